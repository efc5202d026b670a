//! Checks that installed files still match their RECORD files.

mod bytecode;
mod files;

use std::collections::BTreeMap;

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_metadata::PackageName;
use pipjet_site::{InstalledDist, InstalledPackages};

pub use self::files::FileDamage;
use self::{
    bytecode::damaged_bytecode,
    files::{FileOwners, RecordedFile},
};
use crate::{error::NOT_INSTALLED, external_managers::ExternalManagers, package_fields::read_each};

/// The result of checking some packages.
#[derive(Debug)]
pub struct VerifyReport {
    /// All the installed packages, including those that were not checked.
    pub installed: InstalledPackages,
    /// Sorted by name.
    packages: Vec<PackageIntegrity>,
    /// How many packages of each external manager were skipped.
    skipped: BTreeMap<String, usize>,
}

/// The result of checking one package.
#[derive(Debug)]
pub struct PackageIntegrity {
    /// The package.
    pub package: InstalledDist,
    /// How many files its RECORD lists, or `None` if it has no RECORD.
    pub file_count: Option<usize>,
    /// The files that do not match.
    pub damaged_files: Vec<DamagedFile>,
    /// The packages that have overwritten its files with their own, and how many files each.
    pub overwritten_by: BTreeMap<PackageName, usize>,
}

/// A file that does not match its RECORD row.
#[derive(Debug)]
pub struct DamagedFile {
    /// Its path, as RECORD spells it.
    pub path: String,
    /// What is wrong with it.
    pub damage: FileDamage,
}

impl VerifyReport {
    /// Checks the packages in `names`. Without any, it checks all but those of conda and the
    /// system, whose packagers patch and strip files after RECORD is written.
    pub fn new(
        context: &Context,
        installed: InstalledPackages,
        names: &[PackageName],
    ) -> Result<Self> {
        let find = |name| {
            let missing = || Diagnostic::new(NOT_INSTALLED, format!("{name} is not installed."));
            installed.get(name).ok_or_else(|| missing().hint("`pipjet list` shows what is."))
        };
        let (managers, mut skipped) =
            (ExternalManagers::detect(&context.interpreter), BTreeMap::new());
        let is_ours = |package: &&InstalledDist| {
            managers
                .manager_of(package)
                .map(|tool| *skipped.entry(tool).or_default() += 1)
                .is_none()
        };
        let mut selected: Vec<_> = match names {
            [] => installed.listed().filter(is_ours).collect(),
            _ => names.iter().map(find).collect::<Result<_>>()?,
        };
        selected.sort_by_key(|package| package.name());
        selected.dedup_by_key(|package| package.name());
        let packages = verify_packages(context, &installed, &selected)?;
        Ok(Self { installed, packages, skipped })
    }

    /// The packages that have damaged files.
    pub fn damaged(&self) -> impl Iterator<Item = &PackageIntegrity> {
        self.packages.iter().filter(|package| !package.damaged_files.is_empty())
    }

    /// Whether no package is damaged.
    pub fn is_ok(&self) -> bool {
        self.damaged().next().is_none()
    }

    /// The findings, followed by a summary.
    pub fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for PackageIntegrity { package, file_count, damaged_files, overwritten_by } in
            &self.packages
        {
            if !damaged_files.is_empty() {
                lines.push(format!("{package} is damaged:"));
                lines.extend(damaged_files.iter().map(|it| format!("  {} {}", it.path, it.damage)));
            } else if file_count.is_none() {
                lines.push(format!("{package} has no RECORD, and was not checked."));
            }
            lines.extend(overwritten_by.iter().map(|(other, files)| {
                format!("{package} has {} that {other} has written over.", count(*files, "file"))
            }));
        }
        lines.extend(self.skipped.iter().map(|(tool, packages)| {
            format!("Left out {} that {tool} installed.", count(*packages, "package"))
        }));
        let counts: Vec<_> = self.packages.iter().filter_map(|it| it.file_count).collect();
        let (files, packages) =
            (count(counts.iter().sum(), "file"), count(counts.len(), "package"));
        let damaged = self.damaged().count();
        lines.push(format!("Checked {files} of {packages}. Damaged packages: {damaged}."));
        lines.extend(self.hard_link_note());
        lines
    }

    /// Explains how a file can be modified although nobody has touched this environment.
    fn hard_link_note(&self) -> Option<String> {
        let is_linked =
            |it: &DamagedFile| it.damage == FileDamage::Modified { is_hard_linked: true };
        let linked = self.damaged().filter(|it| it.damaged_files.iter().any(is_linked));
        let names: Vec<_> = linked.map(|it| it.package.to_string()).collect();
        (!names.is_empty()).then(|| {
            format!(
                "Modified files of {} are hard links. An edit in place, here or in another \
                 environment, changes every environment that shares the file. Run `pipjet verify \
                 --repair` in each, and install with `--link-mode copy` before editing.",
                names.join(", ")
            )
        })
    }
}

/// Checks the files of `packages`. A file that matches the RECORD of another `installed` package
/// counts as overwritten, and not as damaged.
pub fn verify_packages(
    context: &Context,
    installed: &InstalledPackages,
    packages: &[&InstalledDist],
) -> Result<Vec<PackageIntegrity>> {
    let records = read_each(packages, |package| RecordedFile::all_of(package));
    let mut results: Vec<_> =
        packages.iter().zip(&records).map(|(it, files)| PackageIntegrity::new(it, files)).collect();
    // The files of all packages are spread over the threads, since one package may have most of
    // them.
    let all = records
        .iter()
        .enumerate()
        .flat_map(|(owner, files)| files.iter().map(move |it| (owner, it)));
    let all: Vec<(usize, &RecordedFile)> = all.collect();
    let damages = read_each(&all, |(_, file)| context.interrupt.check().map(|()| file.damage()));

    let mut owners = None;
    for ((owner, file), damage) in all.into_iter().zip(damages) {
        let Some(damage) = damage.map_err(|_| Diagnostic::interrupted())? else { continue };
        let result = &mut results[owner];
        match owners.get_or_insert_with(|| FileOwners::read(installed)).overwriter_of(file) {
            Some(other) => *result.overwritten_by.entry(other.clone()).or_default() += 1,
            None => {
                result.damaged_files.push(DamagedFile { path: file.recorded_path.clone(), damage })
            }
        }
    }
    for (owner, path) in damaged_bytecode(context, packages)? {
        results[owner]
            .damaged_files
            .push(DamagedFile { path, damage: FileDamage::InvalidBytecode });
    }
    Ok(results)
}

impl PackageIntegrity {
    /// Checks RECORD itself. Its absence is damage only if a wheel installer wrote the package,
    /// since system package managers leave RECORD out on purpose.
    fn new(package: &InstalledDist, files: &[RecordedFile]) -> Self {
        let dist_info = package.metadata_path().file_name().unwrap_or_default();
        // A RECORD that does not list itself has been truncated.
        let is_complete =
            files.iter().any(|file| file.recorded_path.ends_with(".dist-info/RECORD"));
        let is_from_wheel =
            || matches!(package.installer().as_deref(), Some("pip" | "pipjet" | "uv"));
        let damaged_record = (!is_complete && is_from_wheel()).then(|| DamagedFile {
            path: format!("{}/RECORD", dist_info.display()),
            damage: match files {
                [] => FileDamage::Missing,
                _ => FileDamage::Modified { is_hard_linked: false },
            },
        });
        Self {
            package: package.clone(),
            file_count: (!files.is_empty()).then_some(files.len()),
            damaged_files: Vec::from_iter(damaged_record),
            overwritten_by: BTreeMap::new(),
        }
    }
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
