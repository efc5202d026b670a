//! `freeze`: what is installed, as lines that would install it again.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_metadata::PackageName;
use pipjet_requirements::TemplateLine;
use pipjet_site::InstalledDist;

use crate::{Context, Listing, Result, Search, input::read_with, listing::in_parallel};

/// What to list, and how.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Which packages are covered.
    pub listing: Listing,
    /// Requirements files whose order and comments are to be kept.
    pub templates: Vec<String>,
    /// Whether the packaging tools themselves are listed.
    pub include_tools: bool,
    /// Whether editable packages are left out.
    pub exclude_editable: bool,
    /// Packages to leave out.
    pub exclude: Vec<PackageName>,
}

/// Returns the lines. A package with a comment before it counts as one.
pub fn freeze(context: &Context, options: &Options) -> Result<Vec<String>> {
    let covered = options.listing.read(context)?;
    // A package keeps what was read of it, so this is all of the I/O.
    in_parallel(&covered, |package| drop((package.raw_name(), package.direct_url())));
    let mut packages: BTreeMap<_, _> = (covered.into_iter())
        .filter(|package| !options.exclude_editable || package.editable_location().is_none())
        .map(|package| (package.name().clone(), package))
        .collect();
    let mut lines = follow_templates(context, &options.templates, &mut packages)?;

    let mut rest: Vec<_> = packages.values().collect();
    rest.retain(|package| {
        !options.exclude.contains(package.name())
            && (options.include_tools || !is_tool(context, package.name()))
    });
    rest.sort_by_cached_key(|package| package.raw_name().to_lowercase());
    for package in rest {
        lines.push(line(context, package)?);
    }
    Ok(lines)
}

/// What a new venv comes with is nobody's requirement. From 3.12 on that is pip alone.
fn is_tool(context: &Context, name: &PackageName) -> bool {
    let python = context.interpreter.python_version();
    match name.as_str() {
        "pip" | "pipjet" => true,
        "setuptools" | "distribute" | "wheel" => (python.major, python.minor) < (3, 12),
        _ => false,
    }
}

/// The lines that the templates call for. Their packages are taken out of `packages`.
fn follow_templates(
    context: &Context,
    templates: &[String],
    packages: &mut BTreeMap<PackageName, InstalledDist>,
) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    let mut copied = BTreeSet::new();
    let mut mentions: BTreeMap<_, Vec<&str>> = BTreeMap::new();
    for file in templates {
        for entry in read_with(context, &Search::default(), |reader| reader.template(file))? {
            match entry {
                TemplateLine::Verbatim(text) => {
                    lines.extend(copied.insert(text.clone()).then_some(text));
                }
                TemplateLine::Unnamed(text) => context.events.warn(format!(
                    "Skipping line in requirement file [{file}] because it's not clear what it \
                     would install: {text}\n  (add #egg=PackageName to the URL to avoid this warning)"
                )),
                TemplateLine::Named { text, requirement } => {
                    let files = mentions.entry(requirement.raw_name.clone()).or_default();
                    if let Some(package) = packages.remove(&requirement.name) {
                        lines.push(line(context, &package)?);
                    } else if files.is_empty() {
                        context.events.warn(format!(
                            "Requirement file [{file}] contains {text}, but package '{}' is not \
                             installed",
                            requirement.raw_name
                        ));
                        continue;
                    }
                    files.push(file);
                }
            }
        }
    }
    for (name, files) in mentions.into_iter().filter(|(_, files)| files.len() > 1) {
        let files = Vec::from_iter(BTreeSet::from_iter(files)).join(", ");
        context.events.warn(format!("Requirement {name} included multiple times [{files}]"));
    }
    if !templates.is_empty() {
        lines.push("## The following requirements were added by pip freeze:".into());
    }
    Ok(lines)
}

fn line(context: &Context, package: &InstalledDist) -> Result<String> {
    let name = one_line(&package.raw_name());
    if let Some(dir) = package.editable_location() {
        let vcs = context.vcs(&context.interrupt);
        return Ok(vcs.freeze(&dir, &name, &pinned(package))?.to_string());
    }
    package.direct_url_warning().into_iter().for_each(|warning| context.events.warn(warning));
    Ok(match package.direct_url() {
        Some(direct) => format!("{name} @ {}", direct.pinned_url()),
        None => pinned(package),
    })
}

/// `name==version`, or `===` for a version that is not a valid one.
pub(crate) fn pinned(package: &InstalledDist) -> String {
    one_line(&match package.version() {
        Ok(version) => format!("{}=={version}", package.raw_name()),
        Err(_) => format!("{}==={}", package.raw_name(), package.raw_version()),
    })
}

/// Metadata must not be able to add a line or an option to a requirements file.
fn one_line(text: &str) -> String {
    text.replace(|character: char| character.is_control() || character.is_whitespace(), "_")
}
