//! Lists packages as a table, as JSON or as pins.

use std::collections::BTreeSet;

use pipjet_metadata::{MarkerEnvironment, PackageName, Version, text::escape_non_ascii};
use pipjet_site::InstalledDist;
use serde_json::Value;

use crate::package_fields::{dependencies, normalized_version, pinned, read_each, wheel_fields};

/// Which packages are left out of a list.
#[derive(Clone, Debug)]
pub struct ListFilter {
    /// `--editable`
    pub only_editable: bool,
    /// `--exclude-editable`
    pub exclude_editable: bool,
    /// `--not-required`
    pub not_required: bool,
    /// `--exclude`
    pub exclude: Vec<PackageName>,
}

/// The format of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListFormat {
    /// A table.
    Columns,
    /// `name==version`
    Freeze,
    /// One line of JSON.
    Json,
}

/// One package in a list.
pub struct ListRow {
    /// The package.
    pub package: InstalledDist,
    /// The release that it could be upgraded to, under `--outdated`.
    pub newer: Option<NewerRelease>,
}

/// A release that is newer than the installed one.
pub struct NewerRelease {
    /// Its version.
    pub version: Version,
    /// Whether it has a compatible wheel.
    pub has_wheel: bool,
}

impl ListFilter {
    /// The `packages` that pass, sorted by name.
    pub fn apply(
        &self,
        mut packages: Vec<InstalledDist>,
        markers: &MarkerEnvironment,
    ) -> Vec<InstalledDist> {
        if self.only_editable || self.exclude_editable {
            packages.retain(|package| match package.editable_location() {
                Some(_) => !self.exclude_editable,
                None => !self.only_editable,
            });
        }
        if self.not_required {
            let all = read_each(&packages, |it| dependencies(it, markers).unwrap_or_default());
            let required: BTreeSet<_> = all.iter().flatten().map(|it| &it.name).collect();
            packages.retain(|package| !required.contains(package.name()));
        }
        packages.retain(|package| !self.exclude.contains(package.name()));
        packages.sort_by(|a, b| a.name().cmp(b.name()));
        packages
    }
}

/// The lines of the list. `verbose` adds each package's location and installer.
pub fn format_list(rows: &[ListRow], format: ListFormat, verbose: bool) -> Vec<String> {
    match format {
        ListFormat::Columns => columns(rows, verbose),
        ListFormat::Freeze => read_each(rows, |ListRow { package, .. }| match verbose {
            true => format!("{} ({})", pinned(package), package.location().display()),
            false => pinned(package),
        }),
        ListFormat::Json => {
            vec![format!("[{}]", read_each(rows, |row| row.to_json(verbose)).join(", "))]
        }
    }
}

/// A table without its empty columns. The columns of `--verbose` are never empty.
fn columns(rows: &[ListRow], verbose: bool) -> Vec<String> {
    const HEADINGS: [&str; 8] = [
        "Package",
        "Version",
        "Latest",
        "Type",
        "Build",
        "Editable project location",
        "Location",
        "Installer",
    ];
    let cells = read_each(rows, |row| row.cells(verbose));
    let widths: [Option<usize>; 8] = std::array::from_fn(|column| {
        let filled = cells.iter().filter_map(|row| row[column].as_deref());
        filled.map(|cell| cell.chars().count().max(HEADINGS[column].len())).max()
    });
    let line = |cells: &[Option<String>; 8]| {
        let padded = cells.iter().zip(widths).filter_map(|(cell, width)| {
            Some(format!("{:1$} ", cell.as_deref().unwrap_or_default(), width?))
        });
        padded.collect::<String>().trim_end().to_owned()
    };
    let header = [HEADINGS.map(|it| Some(it.into())), widths.map(|it| Some("-".repeat(it?)))];
    if cells.is_empty() { Vec::new() } else { header.iter().chain(&cells).map(line).collect() }
}

impl ListRow {
    fn cells(&self, verbose: bool) -> [Option<String>; 8] {
        let Self { package, newer } = self;
        [
            Some(package.raw_name().into()),
            Some(package.raw_version().into()),
            newer.as_ref().map(|newer| newer.version.to_string()),
            newer.as_ref().map(|newer| if newer.has_wheel { "wheel" } else { "sdist" }.into()),
            wheel_fields(package).and_then(|fields| Some(fields.get("Build")?.into())),
            package.editable_location().map(|dir| dir.display().to_string()),
            verbose.then(|| package.location().display().to_string()),
            verbose.then(|| package.installer().unwrap_or_default()),
        ]
    }

    /// An object that is spaced and escaped as by Python's `json.dumps`, since scripts `grep` it.
    fn to_json(&self, verbose: bool) -> String {
        let [name, _, latest, file_type, _, editable, location, installer] = self.cells(verbose);
        let fields = [
            ("name", name),
            ("version", Some(normalized_version(&self.package))),
            ("location", location),
            ("installer", installer),
            ("latest_version", latest),
            ("latest_filetype", file_type),
            ("editable_project_location", editable),
        ];
        let pair = |(key, value): (&str, Option<String>)| {
            Some(format!("\"{key}\": {}", Value::from(value?)))
        };
        let pairs: Vec<_> = fields.into_iter().filter_map(pair).collect();
        escape_non_ascii(&format!("{{{}}}", pairs.join(", ")))
    }
}
