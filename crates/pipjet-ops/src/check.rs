//! `check`: whether what is installed fits together, and fits this platform.

use pipjet_metadata::Headers;
use pipjet_resolver::broken_requirements;
use pipjet_site::Error;
use pipjet_tags::{TagOverrides, Tags};

use crate::{
    Context, Result,
    listing::{in_parallel, normal_version, wheel_fields},
};

/// What is wrong with an environment.
#[derive(Debug)]
pub struct Findings {
    /// One line for each unmet requirement or foreign wheel.
    pub problems: Vec<String>,
    /// Whether there are none of those, and all metadata could be read.
    pub is_sound: bool,
}

/// Checks every package on the Python's path.
pub fn check(context: &Context) -> Result<Findings> {
    let site = context.recovered_site()?;
    let tags = context.interpreter.tags(&TagOverrides::default());
    let packages: Vec<_> = site.iter().collect();
    let examined = in_parallel(&packages, |&package| {
        let is_foreign =
            package.is_local() && wheel_fields(package).is_some_and(|it| !fits(&it, &tags));
        (package, package.metadata(), is_foreign)
    });

    let (mut readable, mut foreign) = (Vec::new(), Vec::new());
    for (package, metadata, is_foreign) in examined {
        match metadata {
            Ok(metadata) => readable.push(metadata),
            Err(error) => {
                let reason = match error {
                    Error::Invalid { reason, .. } => reason,
                    other => other.to_string(),
                };
                let name = package.name();
                context.events.warn(format!("Error parsing dependencies of {name}: {reason}"));
            }
        }
        if is_foreign {
            let (name, version) = (package.raw_name(), normal_version(package));
            foreign.push(format!("{name} {version} is not supported on this platform"));
        }
    }
    let broken = broken_requirements(&readable, context.interpreter.markers());
    let problems: Vec<_> = broken.iter().map(ToString::to_string).chain(foreign).collect();
    Ok(Findings { is_sound: problems.is_empty() && readable.len() == packages.len(), problems })
}

fn fits(wheel: &Headers, tags: &Tags) -> bool {
    wheel.get_all("Tag").any(|tag| match tag.split('-').collect::<Vec<_>>()[..] {
        [python, abi, platform] => tags.rank(python, abi, platform).is_some(),
        _ => false,
    })
}
