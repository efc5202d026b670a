//! Checks that the installed packages satisfy one another, and support this platform.

use pipjet_context::Context;
use pipjet_metadata::Headers;
use pipjet_resolver::broken_requirements;
use pipjet_site::{Error, InstalledPackages};
use pipjet_tags::{TagOverrides, Tags};

use crate::package_fields::{normalized_version, read_each, wheel_fields};

/// What is wrong with an environment.
#[derive(Debug)]
pub struct CheckReport {
    /// One line for each unsatisfied dependency or unsupported wheel.
    pub problems: Vec<String>,
    /// Whether there are no problems, and all metadata could be read.
    pub is_ok: bool,
}

/// Checks all the `installed` packages.
pub fn check(context: &Context, installed: &InstalledPackages) -> CheckReport {
    let tags = context.interpreter.tags(&TagOverrides::default());
    let packages: Vec<_> = installed.iter().collect();
    let examined = read_each(&packages, |&package| {
        let is_unsupported =
            package.is_local() && wheel_fields(package).is_some_and(|it| !is_supported(&it, &tags));
        (package, package.metadata(), is_unsupported)
    });

    let (mut readable, mut unsupported) = (Vec::new(), Vec::new());
    for (package, metadata, is_unsupported) in examined {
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
        if is_unsupported {
            let (name, version) = (package.raw_name(), normalized_version(package));
            unsupported.push(format!("{name} {version} is not supported on this platform"));
        }
    }
    let broken = broken_requirements(&readable, context.interpreter.markers());
    let problems: Vec<_> = broken.iter().map(ToString::to_string).chain(unsupported).collect();
    CheckReport { is_ok: problems.is_empty() && readable.len() == packages.len(), problems }
}

fn is_supported(wheel: &Headers, tags: &Tags) -> bool {
    wheel.get_all("Tag").any(|tag| match tag.split('-').collect::<Vec<_>>()[..] {
        [python, abi, platform] => tags.rank(python, abi, platform).is_some(),
        _ => false,
    })
}
