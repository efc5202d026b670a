//! The fixtures that were recorded from each release.

use std::path::{Path, PathBuf};

use fs_err as fs;
use pipjet_tests::repository;
use serde::de::DeserializeOwned;

/// The directory of one release's fixtures.
pub(crate) struct Release(PathBuf);

/// Every recorded release.
pub(crate) fn releases() -> Vec<Release> {
    let entries = fs::read_dir(repository().join("tests/released")).unwrap();
    let dirs = entries.map(|entry| entry.unwrap().path());
    let is_commit = |dir: &PathBuf| {
        dir.file_name().unwrap().as_encoded_bytes().iter().all(u8::is_ascii_hexdigit)
    };
    let releases: Vec<_> = dirs.filter(is_commit).map(Release).collect();
    assert!(releases.iter().any(|release| release.0.ends_with("99c7bca")));
    releases
}

impl Release {
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub(crate) fn json<T: DeserializeOwned>(&self, name: &str) -> T {
        serde_json::from_slice(&fs::read(self.path(name)).unwrap()).unwrap()
    }

    /// One fact about the machine that the release was recorded on: `python` or `platform`.
    pub(crate) fn host(&self, key: &str) -> String {
        self.json::<serde_json::Value>("host.json")[key].as_str().unwrap().into()
    }

    /// Unpacks an archive with its modes and modification times, which the store checks.
    pub(crate) fn unpack(&self, name: &str, dir: &Path) {
        let mut archive = tar::Archive::new(fs::File::open(self.path(name)).unwrap());
        archive.set_preserve_permissions(true);
        archive.unpack(dir).unwrap();
    }
}
