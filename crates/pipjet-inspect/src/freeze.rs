//! Lists packages as requirements that would install them again.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_metadata::PackageName;
use pipjet_requirements::TemplateLine;
use pipjet_site::InstalledDist;

use crate::package_fields::{pinned, read_each, single_word};

/// The options of `freeze`.
#[derive(Clone, Debug, Default)]
pub struct FreezeOptions {
    /// `--requirement`: files whose order and comments are kept.
    pub templates: Vec<String>,
    /// `--all`: whether the packaging tools themselves are listed.
    pub include_tools: bool,
    /// `--exclude-editable`
    pub exclude_editable: bool,
    /// `--exclude`
    pub exclude: Vec<PackageName>,
}

/// The lines for `packages`. An editable's comment and requirement are one item of the result.
pub fn freeze(
    context: &Context,
    packages: Vec<InstalledDist>,
    options: &FreezeOptions,
    read_template: impl Fn(&str) -> Result<Vec<TemplateLine>>,
) -> Result<Vec<String>> {
    // A package caches the files that it reads, so this does all of the I/O in parallel.
    read_each(&packages, |package| drop((package.raw_name(), package.direct_url())));
    let mut packages: BTreeMap<_, _> = (packages.into_iter())
        .filter(|package| !options.exclude_editable || package.editable_location().is_none())
        .map(|package| (package.name().clone(), package))
        .collect();
    let mut lines = follow_templates(context, &options.templates, read_template, &mut packages)?;

    let mut rest: Vec<_> = packages.values().collect();
    rest.retain(|package| {
        !options.exclude.contains(package.name())
            && (options.include_tools || !is_seed_package(context, package.name()))
    });
    rest.sort_by_cached_key(|package| package.raw_name().to_lowercase());
    for package in rest {
        lines.push(requirement(context, package)?);
    }
    Ok(lines)
}

/// Whether a new venv comes with `name`. From Python 3.12 on, it comes with pip alone.
fn is_seed_package(context: &Context, name: &PackageName) -> bool {
    let python = context.interpreter.python_version();
    match name.as_str() {
        "pip" | "pipjet" => true,
        "setuptools" | "distribute" | "wheel" => (python.major, python.minor) < (3, 12),
        _ => false,
    }
}

/// The lines that the templates give. Their packages are removed from `packages`.
fn follow_templates(
    context: &Context,
    templates: &[String],
    read_template: impl Fn(&str) -> Result<Vec<TemplateLine>>,
    packages: &mut BTreeMap<PackageName, InstalledDist>,
) -> Result<Vec<String>> {
    let (mut lines, mut copied) = (Vec::new(), BTreeSet::new());
    let mut files_by_name: BTreeMap<_, Vec<&str>> = BTreeMap::new();
    for file in templates {
        for line in read_template(file)? {
            match line {
                TemplateLine::Verbatim(text) => lines.extend(copied.insert(text.clone()).then_some(text)),
                TemplateLine::Unnamed(text) => context.events.warn(format!(
                    "Skipping line in requirement file [{file}] because it's not clear what it \
                     would install: {text}\n  (add #egg=PackageName to the URL to avoid this warning)"
                )),
                TemplateLine::Named { text, requirement: wanted } => {
                    let files = files_by_name.entry(wanted.raw_name.clone()).or_default();
                    if let Some(package) = packages.remove(&wanted.name) {
                        lines.push(requirement(context, &package)?);
                    } else if files.is_empty() {
                        context.events.warn(format!(
                            "Requirement file [{file}] contains {text}, but package '{}' is not \
                             installed",
                            wanted.raw_name
                        ));
                        continue;
                    }
                    files.push(file);
                }
            }
        }
    }
    for (name, files) in files_by_name.into_iter().filter(|(_, files)| files.len() > 1) {
        let files = Vec::from_iter(BTreeSet::from_iter(files)).join(", ");
        context.events.warn(format!("Requirement {name} included multiple times [{files}]"));
    }
    if !templates.is_empty() {
        lines.push("## The following requirements were added by pip freeze:".into());
    }
    Ok(lines)
}

fn requirement(context: &Context, package: &InstalledDist) -> Result<String> {
    let name = single_word(&package.raw_name());
    if let Some(dir) = package.editable_location() {
        let vcs = context.vcs_client(&context.interrupt);
        return Ok(vcs.freeze(&dir, &name, &pinned(package))?.to_string());
    }
    package.direct_url_warning().into_iter().for_each(|warning| context.events.warn(warning));
    Ok(match package.direct_url() {
        Some(direct) => format!("{name} @ {}", direct.pinned_url()),
        None => pinned(package),
    })
}
