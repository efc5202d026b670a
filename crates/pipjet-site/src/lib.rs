//! What is installed in an environment, as pip sees it, and which files belong to each package.
//!
//! Reading a [`InstalledPackages`] lists directories and little else: an [`InstalledDist`] package opens its files
//! only when asked. This crate never changes an environment, and knows nothing of wheels or
//! indexes.

mod bounds;
mod egg_info;
mod entry_points;
mod error;
mod installed;
mod listing;
mod marks;
mod read_ahead;
mod removal;
mod scan;
mod stamps;

use std::path::PathBuf;

use pipjet_metadata::PackageName;
use pipjet_python::Interpreter;
use rustc_hash::FxHashMap;

pub use entry_points::ScriptEntryPoints;
pub use error::{CODES, Error};
pub use installed::{InstalledDist, MetadataFormat};
pub use listing::{SummaryDetail, SummarySection};
pub use marks::InstallReason;
pub use read_ahead::with_metadata_prefetch;
pub use removal::{PthEdit, UninstallPathSet};
use stamps::Stamps;

/// Parts of old standard libraries that came with metadata. pip's listings leave them out.
const STDLIB_PACKAGES: [&str; 3] = ["argparse", "python", "wsgiref"];

/// The packages of an environment at one moment. Of several with one name, the first counts.
#[derive(Clone, Debug, Default)]
pub struct InstalledPackages {
    packages: Vec<InstalledDist>,
    by_name: FxHashMap<PackageName, usize>,
    shadowed: Vec<InstalledDist>,
    warnings: Vec<String>,
    stamps: Stamps,
}

impl InstalledPackages {
    /// Reads every directory on the interpreter's `sys.path`. One that cannot be read counts as
    /// empty.
    pub fn read(interpreter: &Interpreter) -> Self {
        // These decide the rest of the path, and are on it only once they exist.
        let sites = Stamps::of(interpreter.site_dirs().chain([interpreter.user_site()]));
        let path = interpreter.sys_path();
        let stamps = sites.and(Stamps::of(path.iter().map(PathBuf::as_path)));
        Self { stamps, ..Self::read_dirs(interpreter, &path) }
    }

    /// What [`Self::read`] finds now, if those are no longer these packages.
    pub fn reread_if_changed(&self, interpreter: &Interpreter) -> Option<Self> {
        let now = (!self.stamps.still_hold()).then(|| Self::read(interpreter))?;
        let is_same = now
            .iter()
            .map(InstalledDist::metadata_path)
            .eq(self.iter().map(InstalledDist::metadata_path));
        (!is_same).then_some(now)
    }

    /// Reads `dirs` in place of `sys.path`, as `--path` asks.
    pub fn read_dirs(interpreter: &Interpreter, dirs: &[PathBuf]) -> Self {
        let (found, warnings) = scan::scan(interpreter, dirs);
        let mut site = Self { warnings, ..Self::default() };
        site.by_name.reserve(found.len());
        for package in found {
            let next = site.packages.len();
            if *site.by_name.entry(package.name().clone()).or_insert(next) == next {
                site.packages.push(package);
            } else {
                site.shadowed.push(package);
            }
        }
        site
    }

    /// The same without the packages that are not `wanted`.
    pub fn filtered(&self, wanted: impl Fn(&InstalledDist) -> bool) -> Self {
        let packages: Vec<_> = self.iter().filter(|package| wanted(package)).cloned().collect();
        let by_name = packages.iter().map(|package| package.name().clone()).zip(0..).collect();
        Self { packages, by_name, ..Self::default() }
    }

    /// The package that Python would find under `name`.
    pub fn get(&self, name: &PackageName) -> Option<&InstalledDist> {
        self.by_name.get(name).map(|&index| &self.packages[index])
    }

    /// Each package once, in the order found.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &InstalledDist> {
        self.packages.iter()
    }

    /// The packages that `list`, `freeze` and `inspect` show.
    pub fn listed(&self) -> impl Iterator<Item = &InstalledDist> {
        self.iter().filter(|package| !STDLIB_PACKAGES.contains(&package.name().as_str()))
    }

    /// The packages that an earlier one of the same name hides.
    pub fn shadowed(&self) -> &[InstalledDist] {
        &self.shadowed
    }

    /// A warning for each package that has a second `.dist-info` in the same directory.
    pub fn duplicate_warnings(&self) -> impl Iterator<Item = String> {
        self.shadowed.iter().filter_map(|hidden| {
            let used = self.get(hidden.name())?;
            let is_duplicate = used.location() == hidden.location()
                && [used, hidden]
                    .iter()
                    .all(|package| package.format() == MetadataFormat::DistInfo);
            let [used, ignored] = [used, hidden].map(|it| it.metadata_path().file_name());
            is_duplicate.then_some(format!(
                "{} is recorded twice in {}. Using {} and ignoring {}. To repair it, uninstall it \
                 twice and install it again.",
                hidden.name(),
                hidden.location().display(),
                used?.display(),
                ignored?.display()
            ))
        })
    }

    /// pip's warnings about what was skipped, without the `WARNING:` prefix.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
