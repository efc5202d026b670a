//! `list`: what is installed, as a table, as JSON or as pins.

use std::collections::BTreeSet;

use pipjet_metadata::{PackageName, text::escape_non_ascii};
use pipjet_site::InstalledDist;
use serde_json::Value;

use crate::{
    Context, Listing, Request, Result, Search, conflicting_options,
    freeze::pinned,
    listing::{dependencies, in_parallel, normal_version, wheel_fields},
    releases::{Latest, Lookup},
};

/// What to list, and how.
#[derive(Clone, Debug)]
pub struct Options {
    /// Which packages are covered.
    pub listing: Listing,
    /// Whether all but editable packages are left out.
    pub only_editable: bool,
    /// Whether editable packages are left out.
    pub exclude_editable: bool,
    /// Whether packages that others need are left out.
    pub not_required: bool,
    /// Packages to leave out.
    pub exclude: Vec<PackageName>,
    /// How they must compare with the index, if at all.
    pub age: Option<Age>,
    /// Where to look for newer releases.
    pub search: Search,
    /// The form of the result.
    pub format: Format,
    /// Whether locations and installers are shown.
    pub verbose: bool,
}

/// How an installed version compares with the latest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Age {
    /// It is older.
    Outdated,
    /// It is the same.
    Current,
}

/// The form of the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A table.
    Columns,
    /// `name==version`
    Freeze,
    /// One line of JSON.
    Json,
}

struct Row {
    package: InstalledDist,
    /// The release that it could be upgraded to, with `--outdated`.
    newer: Option<Latest>,
}

/// Returns the lines.
pub fn list(context: &Context, options: Options) -> Result<Vec<String>> {
    let request = Request { search: options.search.clone(), ..Request::default() };
    request.check()?;
    if options.age == Some(Age::Outdated) && options.format == Format::Freeze {
        let message = "List format 'freeze' cannot be used with the --outdated option.";
        return Err(conflicting_options(message));
    }
    let packages = select(context, &options)?;
    let rows = match options.age {
        Some(age) => of_age(&Lookup::new(context, &request)?, packages, age)?,
        None => packages.into_iter().map(|package| Row { package, newer: None }).collect(),
    };
    Ok(match options.format {
        Format::Columns => columns(&rows, &options),
        Format::Freeze => in_parallel(&rows, |Row { package, .. }| match options.verbose {
            true => format!("{} ({})", pinned(package), package.location().display()),
            false => pinned(package),
        }),
        Format::Json => {
            vec![format!("[{}]", in_parallel(&rows, |row| row.to_json(&options)).join(", "))]
        }
    })
}

fn select(context: &Context, options: &Options) -> Result<Vec<InstalledDist>> {
    let mut packages = options.listing.read(context)?;
    if options.only_editable || options.exclude_editable {
        packages.retain(|package| match package.editable_location() {
            Some(_) => !options.exclude_editable,
            None => !options.only_editable,
        });
    }
    if options.not_required {
        let markers = context.interpreter.markers();
        let needs = in_parallel(&packages, |it| dependencies(it, markers).unwrap_or_default());
        let required: BTreeSet<_> = needs.iter().flatten().map(|it| &it.name).collect();
        packages.retain(|package| !required.contains(package.name()));
    }
    packages.retain(|package| !options.exclude.contains(package.name()));
    packages.sort_by(|a, b| a.name().cmp(b.name()));
    Ok(packages)
}

fn of_age(lookup: &Lookup, packages: Vec<InstalledDist>, age: Age) -> Result<Vec<Row>> {
    packages.iter().for_each(|package| lookup.prefetch(package.name()));
    let mut rows = Vec::new();
    for package in packages {
        let Some(latest) = lookup.latest(package.name())? else { continue };
        // A version that is not a valid one is older than any that is.
        let version = package.version().ok();
        match age {
            Age::Outdated if version < Some(&latest.version) => {
                rows.push(Row { package, newer: Some(latest) });
            }
            Age::Current if version == Some(&latest.version) => {
                rows.push(Row { package, newer: None });
            }
            _ => {}
        }
    }
    Ok(rows)
}

/// A table of the columns that have anything in them. Those of `--verbose` always count.
fn columns(rows: &[Row], options: &Options) -> Vec<String> {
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
    let cells = in_parallel(rows, |row| row.cells(options));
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
    let top = [HEADINGS.map(|it| Some(it.into())), widths.map(|it| Some("-".repeat(it?)))];
    if cells.is_empty() { Vec::new() } else { top.iter().chain(&cells).map(line).collect() }
}

impl Row {
    fn cells(&self, options: &Options) -> [Option<String>; 8] {
        let Self { package, newer } = self;
        [
            Some(package.raw_name().into()),
            Some(package.raw_version().into()),
            newer.as_ref().map(|latest| latest.version.to_string()),
            newer.as_ref().map(|latest| latest.file_type.into()),
            wheel_fields(package).and_then(|fields| Some(fields.get("Build")?.into())),
            package.editable_location().map(|dir| dir.display().to_string()),
            options.verbose.then(|| package.location().display().to_string()),
            options.verbose.then(|| package.installer().unwrap_or_default()),
        ]
    }

    /// An object, spaced and escaped as by Python's `json.dumps`, since scripts use `grep` on it.
    fn to_json(&self, options: &Options) -> String {
        let [name, _, latest, file_type, _, editable, location, installer] = self.cells(options);
        let fields = [
            ("name", name),
            ("version", Some(normal_version(&self.package))),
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
