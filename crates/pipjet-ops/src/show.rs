//! `show`: what is known of some installed packages, in the form of mail headers.

use pipjet_metadata::{PackageName, Requirement, SyntaxError};
use pipjet_site::InstalledDist;

use crate::{
    Context, Result,
    listing::{dependencies, in_parallel},
    metadata_json::values,
};

/// What to show beyond the usual fields.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The installed files.
    pub files: bool,
    /// The installer, classifiers, entry points and URLs.
    pub verbose: bool,
}

type Needs = std::result::Result<Vec<Requirement>, SyntaxError>;

/// Returns the lines. There are none if none of `names` is installed.
pub fn show(context: &Context, names: &[String], options: Options) -> Result<Vec<String>> {
    let site = context.recovered_site()?;
    let find = |name: &String| site.get(&PackageName::lenient(name));
    let mut missing: Vec<_> = names.iter().filter(|it| find(it).is_none()).cloned().collect();
    if !missing.is_empty() {
        missing.sort();
        context.events.warn(format!("Package(s) not found: {}", missing.join(", ")));
    }
    if missing.len() == names.len() {
        return Ok(Vec::new());
    }

    let markers = context.interpreter.markers();
    let all: Vec<_> = site.iter().collect();
    let needs = in_parallel(&all, |package| dependencies(package, markers));
    let mut blocks = Vec::new();
    for package in names.iter().filter_map(find) {
        let mut lines = description(package);
        lines.push(format!("Requires: {}", requires(package, dependencies(package, markers))));
        lines.push(format!("Required-by: {}", required_by(package, &all, &needs)));
        if options.verbose {
            lines.extend(details(package));
        }
        if options.files {
            lines.extend(files(package)?);
        }
        blocks.push(lines);
    }
    Ok(blocks.join(&"---".to_owned()))
}

fn description(package: &InstalledDist) -> Vec<String> {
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

/// The field itself, or else the URL whose label is `homepage` by the rules of PEP 753.
fn home_page(package: &InstalledDist) -> String {
    let labelled = values(package.headers(), "Project-URL").find_map(|entry| {
        let (label, url) = entry.split_once(',')?;
        let label = label.replace(|it: char| it.is_ascii_punctuation() || it.is_whitespace(), "");
        label.eq_ignore_ascii_case("homepage").then(|| url.trim().to_owned())
    });
    Some(field(package, "Home-page")).filter(|it| !it.is_empty()).or(labelled).unwrap_or_default()
}

/// The names that it needs, or its dependencies as they are written if one cannot be read.
fn requires(package: &InstalledDist, needs: Needs) -> String {
    in_order(match needs {
        Ok(needs) => needs.iter().map(|it| it.raw_name.to_string()).collect(),
        Err(_) => package.headers().get_all("Requires-Dist").map(Into::into).collect(),
    })
}

fn required_by(package: &InstalledDist, all: &[&InstalledDist], needs: &[Needs]) -> String {
    let mut names = Vec::new();
    for (other, needs) in all.iter().zip(needs) {
        let Ok(needs) = needs else { return "#N/A".into() };
        if needs.iter().any(|it| it.name == *package.name()) {
            names.push(other.raw_name().into());
        }
    }
    in_order(names)
}

fn in_order(mut names: Vec<String>) -> String {
    names.sort_by_cached_key(|name| (name.to_lowercase(), name.clone()));
    names.dedup();
    names.join(", ")
}

fn details(package: &InstalledDist) -> Vec<String> {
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
