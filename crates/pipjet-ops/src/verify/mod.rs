//! `verify`: whether installed files are still as their RECORDs describe them.

mod files;
mod repair;

use std::{collections::BTreeMap, fmt};

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::PackageName;
use pipjet_site::{InstalledDist, InstalledPackages};

use self::files::{File, State};
pub use self::repair::repair;
use crate::{Context, Result, error::NOT_INSTALLED, inventory::Stewards, listing::in_parallel};

/// How the packages stand.
#[derive(Debug)]
pub struct Findings {
    site: InstalledPackages,
    /// Sorted by name.
    packages: Vec<Finding>,
    /// How many packages were left out because each of these tools looks after them.
    passed_over: BTreeMap<String, usize>,
}

#[derive(Debug)]
struct Finding {
    package: InstalledDist,
    /// How many files it lists, unless it has no list.
    listed: Option<usize>,
    /// The files that are wrong, as its RECORD spells them.
    flaws: Vec<(Flaw, String)>,
    /// How many of its files each other package has written its own version over.
    overwritten: BTreeMap<PackageName, usize>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Flaw {
    Missing,
    Modified {
        /// Whether it has other hard links, of which the cache's is likely to be one.
        is_linked: bool,
    },
    Unreadable(String),
}

/// Checks the packages in `names`. Without any, it checks all but conda's and the system's, whose
/// makers patch and strip files after RECORD is written.
pub fn verify(context: &Context, names: &[PackageName]) -> Result<Findings> {
    let site = context.recovered_site()?;
    let named = |name| {
        let missing = || Diagnostic::new(NOT_INSTALLED, format!("{name} is not installed."));
        site.get(name).ok_or_else(|| missing().hint("`pipjet list` shows what is."))
    };
    let (stewards, mut passed_over) = (Stewards::of(context), BTreeMap::new());
    let is_ours = |package: &&InstalledDist| {
        stewards.other(package).map(|tool| *passed_over.entry(tool).or_default() += 1).is_none()
    };
    let mut chosen: Vec<_> = match names {
        [] => site.listed().filter(is_ours).collect(),
        _ => names.iter().map(named).collect::<Result<_>>()?,
    };
    chosen.sort_by_key(|package| package.name());
    chosen.dedup_by_key(|package| package.name());
    let packages = examine(context, &site, &chosen)?;
    Ok(Findings { site, packages, passed_over })
}

fn examine(
    context: &Context,
    site: &InstalledPackages,
    packages: &[&InstalledDist],
) -> Result<Vec<Finding>> {
    let lists = in_parallel(packages, |package| files::listed_by(package));
    let mut findings: Vec<_> =
        packages.iter().zip(&lists).map(|(it, list)| Finding::new(it, list)).collect();
    // One list for all, since a single package may have most of the files.
    let all =
        lists.iter().enumerate().flat_map(|(owner, list)| list.iter().map(move |it| (owner, it)));
    let all: Vec<(usize, &File)> = all.collect();
    let states = in_parallel(&all, |(_, file)| context.interrupt.check().map(|()| file.state()));

    let mut rivals = None;
    for ((owner, file), state) in all.into_iter().zip(states) {
        let State::Flawed(flaw) = state.map_err(|_| Diagnostic::interrupted())? else { continue };
        let rivals = rivals.get_or_insert_with(|| files::Claims::of(site));
        match rivals.sound_claim_on(file) {
            Some(rival) => *findings[owner].overwritten.entry(rival.clone()).or_default() += 1,
            None => findings[owner].flaws.push((flaw, file.spelling.clone())),
        }
    }
    Ok(findings)
}

impl Finding {
    /// System package managers leave RECORD out on purpose. Installers of wheels never do.
    fn new(package: &InstalledDist, files: &[File]) -> Self {
        let (dir, listed) = (package.metadata_path().file_name().unwrap_or_default(), files.len());
        let record = format!("{}/RECORD", dir.display());
        // One that does not list itself has been cut short.
        let is_whole = files.iter().any(|file| file.spelling.ends_with(".dist-info/RECORD"));
        let flaw = if listed == 0 { Flaw::Missing } else { Flaw::Modified { is_linked: false } };
        Self {
            package: package.clone(),
            listed: (listed > 0).then_some(listed),
            flaws: Vec::from_iter(
                (!is_whole && is_from_a_wheel(package)).then_some((flaw, record)),
            ),
            overwritten: BTreeMap::new(),
        }
    }

    fn is_damaged(&self) -> bool {
        !self.flaws.is_empty()
    }
}

fn is_from_a_wheel(package: &InstalledDist) -> bool {
    matches!(package.installer().as_deref(), Some("pip" | "pipjet" | "uv"))
}

impl Findings {
    /// Whether no package is damaged.
    pub fn is_sound(&self) -> bool {
        self.damaged().next().is_none()
    }

    /// What is wrong or worth knowing, and a line that sums it up.
    pub fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for Finding { package, listed, flaws, overwritten } in &self.packages {
            if !flaws.is_empty() {
                lines.push(format!("{package} is damaged:"));
                lines.extend(flaws.iter().map(|(flaw, path)| format!("  {path} {flaw}")));
            } else if listed.is_none() {
                lines.push(format!("{package} has no RECORD, and was not checked."));
            }
            lines.extend(overwritten.iter().map(|(rival, files)| {
                format!("{package} has {} that {rival} has written over.", count(*files, "file"))
            }));
        }
        lines.extend(self.passed_over.iter().map(|(tool, packages)| {
            format!("Left out {} that {tool} installed.", count(*packages, "package"))
        }));
        let listed: Vec<_> = self.packages.iter().filter_map(|finding| finding.listed).collect();
        let (files, packages) =
            (count(listed.iter().sum(), "file"), count(listed.len(), "package"));
        lines.push(format!(
            "Checked {files} of {packages}. Damaged packages: {}.",
            self.damaged().count()
        ));
        lines
    }

    fn damaged(&self) -> impl Iterator<Item = &Finding> {
        self.packages.iter().filter(|finding| finding.is_damaged())
    }
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => f.write_str("is missing"),
            Self::Modified { .. } => f.write_str("is modified"),
            Self::Unreadable(reason) => write!(f, "cannot be read: {reason}"),
        }
    }
}
