//! Cheap summaries of packages and files, which show whether they have changed.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use pipjet_metadata::PackageName;
use pipjet_platform::{fs::FileStamp, parallel};
use pipjet_python::{InstallLocation, Interpreter};
use pipjet_site::{InstalledDist, InstalledPackages};
use serde::{Deserialize, Serialize};

/// For fewer packages than this, starting a thread costs more than it saves.
const PACKAGES_PER_THREAD: usize = 32;

/// The name of each metadata directory of a package, with the checksum of its RECORD. RECORD has
/// the hash of every file, including `INSTALLER`, so any other install of the package differs.
#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PackageFingerprint(Vec<(String, u32)>);

/// The size and the modification time of a file.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FileFingerprint(u64, i64, i64);

/// The packages in the directories that pipjet installs into for `interpreter`.
pub(crate) fn read_local_packages(interpreter: &Interpreter) -> InstalledPackages {
    let scheme = interpreter.scheme(&InstallLocation::default());
    let user_site = interpreter.uses_user_site().then(|| interpreter.user_site().to_owned());
    let mut dirs: Vec<PathBuf> =
        user_site.into_iter().chain([scheme.purelib, scheme.platlib]).collect();
    dirs.dedup_by(|a, b| a == b || a.canonicalize().ok() == b.canonicalize().ok());
    InstalledPackages::read_dirs(interpreter, &dirs)
}

/// Every installed copy of the package `name`.
pub(crate) fn copies_of<'a>(
    installed: &'a InstalledPackages,
    name: &'a PackageName,
) -> impl Iterator<Item = &'a InstalledDist> {
    installed
        .get(name)
        .into_iter()
        .chain(installed.shadowed().iter().filter(move |it| it.name() == name))
}

impl PackageFingerprint {
    /// The fingerprint of each of `names`. That of a package which is not installed is empty.
    pub(crate) fn of_all(
        installed: &InstalledPackages,
        names: &[PackageName],
    ) -> BTreeMap<PackageName, Self> {
        let of_copy = |package: &InstalledDist| {
            let dir = package.metadata_path();
            let record = fs::read(dir.join("RECORD")).unwrap_or_default();
            (dir.file_name().unwrap_or_default().display().to_string(), crc32fast::hash(&record))
        };
        let of_package = |name: &PackageName| {
            let mut copies = Vec::from_iter(copies_of(installed, name).map(of_copy));
            copies.sort();
            (name.clone(), Self(copies))
        };
        parallel::map(names, PACKAGES_PER_THREAD, of_package).into_iter().collect()
    }
}

impl FileFingerprint {
    /// `None` unless `path` is a regular file.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let stamp = FileStamp::of_entry(path).ok().filter(FileStamp::is_file)?;
        Some(Self(stamp.size, stamp.modified.seconds, stamp.modified.nanos))
    }
}
