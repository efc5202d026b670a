//! All the packages that are installed in an environment.

use std::path::PathBuf;

use pipjet_metadata::PackageName;
use pipjet_python::Interpreter;
use rustc_hash::FxHashMap;

use crate::{InstalledDist, MetadataFormat, dir_mtimes::DirMtimes, scan};

/// Modules of old standard libraries that had their own metadata. pip does not list them.
const STDLIB_PACKAGES: [&str; 3] = ["argparse", "python", "wsgiref"];

/// A snapshot of the packages in an environment. If several have the same name, the first on
/// `sys.path` shadows the others.
#[derive(Clone, Debug, Default)]
pub struct InstalledPackages {
    packages: Vec<InstalledDist>,
    by_name: FxHashMap<PackageName, usize>,
    shadowed: Vec<InstalledDist>,
    warnings: Vec<String>,
    mtimes: DirMtimes,
}

impl InstalledPackages {
    /// Reads every directory on the interpreter's `sys.path`. An unreadable directory is treated as
    /// empty.
    pub fn read(interpreter: &Interpreter) -> Self {
        // The site directories are watched too: their `.pth` files determine the rest of
        // `sys.path`, and they are on it only once they exist.
        let sites = DirMtimes::of(interpreter.site_dirs().chain([interpreter.user_site()]));
        let path = interpreter.sys_path();
        let mtimes = sites.merge(DirMtimes::of(path.iter().map(PathBuf::as_path)));
        Self { mtimes, ..Self::read_dirs(interpreter, &path) }
    }

    /// Reads the environment again, and returns the result only if the set of packages has changed.
    pub fn reread_if_changed(&self, interpreter: &Interpreter) -> Option<Self> {
        let now = (!self.mtimes.are_unchanged()).then(|| Self::read(interpreter))?;
        let is_same = now
            .iter()
            .map(InstalledDist::metadata_path)
            .eq(self.iter().map(InstalledDist::metadata_path));
        (!is_same).then_some(now)
    }

    /// Reads `dirs` instead of `sys.path`, for the `--path` option.
    pub fn read_dirs(interpreter: &Interpreter, dirs: &[PathBuf]) -> Self {
        let (found, warnings) = scan::scan(interpreter, dirs);
        let mut installed = Self { warnings, ..Self::default() };
        installed.by_name.reserve(found.len());
        for package in found {
            let next = installed.packages.len();
            if *installed.by_name.entry(package.name().clone()).or_insert(next) == next {
                installed.packages.push(package);
            } else {
                installed.shadowed.push(package);
            }
        }
        installed
    }

    /// A copy that has only the packages for which `wanted` returns true.
    pub fn filtered(&self, wanted: impl Fn(&InstalledDist) -> bool) -> Self {
        let packages: Vec<_> = self.iter().filter(|package| wanted(package)).cloned().collect();
        let by_name = packages.iter().map(|package| package.name().clone()).zip(0..).collect();
        Self { packages, by_name, ..Self::default() }
    }

    /// The package that Python would find under `name`.
    pub fn get(&self, name: &PackageName) -> Option<&InstalledDist> {
        self.by_name.get(name).map(|&index| &self.packages[index])
    }

    /// The packages that are not shadowed, in the order in which they were found.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &InstalledDist> {
        self.packages.iter()
    }

    /// The packages that `list`, `freeze` and `inspect` show.
    pub fn listed(&self) -> impl Iterator<Item = &InstalledDist> {
        self.iter().filter(|package| !STDLIB_PACKAGES.contains(&package.name().as_str()))
    }

    /// The packages that are shadowed by an earlier package of the same name.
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

    /// pip's warnings about metadata that was skipped, without the `WARNING:` prefix.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
