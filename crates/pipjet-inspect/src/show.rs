//! Shows the details of installed packages, in the form of email headers.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_metadata::{PackageName, Requirement, SyntaxError};
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::{
    metadata_json::values,
    package_fields::{dependencies, read_each},
};

/// What to show beyond the usual fields.
#[derive(Clone, Copy, Debug)]
pub struct ShowOptions {
    /// The installed files.
    pub files: bool,
    /// The installer, classifiers, entry points and URLs.
    pub verbose: bool,
}

type Dependencies = Result<Vec<Requirement>, SyntaxError>;

/// The lines for the packages in `names`. There are none if none of those is installed.
pub fn show(
    context: &Context,
    installed: &InstalledPackages,
    names: &[String],
    options: ShowOptions,
) -> Result<Vec<String>> {
    let find = |name: &String| installed.get(&PackageName::lenient(name));
    let mut missing: Vec<_> = names.iter().filter(|it| find(it).is_none()).cloned().collect();
    if !missing.is_empty() {
        missing.sort();
        context.events.warn(format!("Package(s) not found: {}", missing.join(", ")));
    }
    if missing.len() == names.len() {
        return Ok(Vec::new());
    }

    let markers = context.interpreter.markers();
    let all: Vec<_> = installed.iter().collect();
    let declared = read_each(&all, |package| dependencies(package, markers));
    let mut blocks = Vec::new();
    for package in names.iter().filter_map(find) {
        let mut lines = basic_fields(package);
        lines.push(format!("Requires: {}", requires(package, dependencies(package, markers))));
        lines.push(format!("Required-by: {}", required_by(package, &all, &declared)));
        if options.verbose {
            lines.extend(verbose_fields(package));
        }
        if options.files {
            lines.extend(files(package)?);
        }
        blocks.push(lines);
    }
    Ok(blocks.join(&"---".to_owned()))
}

fn basic_fields(package: &InstalledDist) -> Vec<String> {
    let line = |name| format!("{name}: {}", field(package, name));
    let format: Vec<u32> =
        field(package, "Metadata-Version").split('.').flat_map(str::parse).collect();
    let has_expression = format >= vec![2, 4] && !field(package, "License-Expression").is_empty();
    let mut lines = vec![
        format!("Name: {}", package.raw_name()),
        format!("Version: {}", package.raw_version()),
        line("Summary"),
        format!("Home-page: {}", home_page(package)),
        line("Author"),
        line("Author-email"),
        line(if has_expression { "License-Expression" } else { "License" }),
        format!("Location: {}", package.location().display()),
    ];
    let editable = package.editable_location();
    lines.extend(editable.map(|it| format!("Editable project location: {}", it.display())));
    lines
}

/// The `Home-page` field, or else the URL whose label is `homepage` by the rules of PEP 753.
fn home_page(package: &InstalledDist) -> String {
    let labelled = values(package.headers(), "Project-URL").find_map(|entry| {
        let (label, url) = entry.split_once(',')?;
        let label = label.replace(|it: char| it.is_ascii_punctuation() || it.is_whitespace(), "");
        label.eq_ignore_ascii_case("homepage").then(|| url.trim().to_owned())
    });
    Some(field(package, "Home-page")).filter(|it| !it.is_empty()).or(labelled).unwrap_or_default()
}

/// The names of its dependencies. If one cannot be parsed, all are shown as they are written.
fn requires(package: &InstalledDist, declared: Dependencies) -> String {
    sorted_list(match declared {
        Ok(declared) => declared.iter().map(|it| it.raw_name.to_string()).collect(),
        Err(_) => package.headers().get_all("Requires-Dist").map(Into::into).collect(),
    })
}

fn required_by(
    package: &InstalledDist,
    all: &[&InstalledDist],
    declared: &[Dependencies],
) -> String {
    let mut names = Vec::new();
    for (other, declared) in all.iter().zip(declared) {
        let Ok(declared) = declared else { return "#N/A".into() };
        if declared.iter().any(|it| it.name == *package.name()) {
            names.push(other.raw_name().into());
        }
    }
    sorted_list(names)
}

fn sorted_list(mut names: Vec<String>) -> String {
    names.sort_by_cached_key(|name| (name.to_lowercase(), name.clone()));
    names.dedup();
    names.join(", ")
}

fn verbose_fields(package: &InstalledDist) -> Vec<String> {
    let indented = |name| values(package.headers(), name).map(|value| format!("  {value}"));
    let entry_points = package.entry_points().unwrap_or_default();
    let mut lines = vec![
        format!("Metadata-Version: {}", field(package, "Metadata-Version")),
        format!("Installer: {}", package.installer().unwrap_or_default()),
        "Classifiers:".into(),
    ];
    lines.extend(indented("Classifier"));
    lines.push("Entry-points:".into());
    lines.extend(entry_points.lines().map(|line| format!("  {}", line.trim())));
    lines.push("Project-URLs:".into());
    lines.extend(indented("Project-URL"));
    lines
}

fn files(package: &InstalledDist) -> Result<Vec<String>> {
    let mut lines = match package.declared_files()? {
        Some(files) => files.iter().map(|path| format!("  {}", path.display())).collect(),
        None => vec!["Cannot locate RECORD or installed-files.txt".to_owned()],
    };
    lines.sort();
    lines.insert(0, "Files:".into());
    Ok(lines)
}

fn field(package: &InstalledDist, name: &str) -> String {
    values(package.headers(), name).next().unwrap_or_default()
}
