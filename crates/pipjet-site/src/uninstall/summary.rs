//! The summary of an [`UninstallPathSet`] that the user is asked to confirm.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use super::UninstallPathSet;

/// A heading such as `Would remove:`, and the sorted lines under it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SummarySection {
    /// pip's heading.
    pub heading: &'static str,
    /// The paths. One that ends in `/*` represents all the files of a directory.
    pub lines: Vec<String>,
}

/// How much detail a summary has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SummaryDetail {
    /// A line for each package directory, and no bytecode.
    Dirs,
    /// Every file, for `--verbose`.
    Files,
}

impl UninstallPathSet {
    /// The non-empty sections of pip's confirmation prompt.
    pub fn summary(&self, detail: SummaryDetail) -> Vec<SummarySection> {
        let (removed, unlisted_files) = match detail {
            SummaryDetail::Dirs => self.by_dir(),
            SummaryDetail::Files => {
                (self.files().chain(self.dirs()).map(Into::into).collect(), vec![])
            }
        };
        let sections = [
            ("Would remove:", removed),
            ("Would not remove (might be manually added):", unlisted_files),
            ("Would not remove (shared with other packages):", Vec::from_iter(self.shared.clone())),
            ("Would not remove (outside of prefix):", Vec::from_iter(self.outside.clone())),
        ];
        let section = |(heading, paths): (_, Vec<PathBuf>)| {
            let mut lines: Vec<_> = paths.iter().map(|path| path.display().to_string()).collect();
            lines.sort();
            SummarySection { heading, lines }
        };
        sections.into_iter().filter(|(_, paths)| !paths.is_empty()).map(section).collect()
    }

    /// Returns the paths to remove, with each package directory collapsed to one entry, and the
    /// files in those directories that will be kept.
    fn by_dir(&self) -> (Vec<PathBuf>, Vec<PathBuf>) {
        let markers = self.files().filter(|file| file.ends_with("__init__.py"));
        let dist_info = self.dirs().filter(|f| f.extension() == Some("dist-info".as_ref()));
        let packages: BTreeSet<&Path> = markers.filter_map(Path::parent).chain(dist_info).collect();
        let is_covered = |path: &Path| path.ancestors().any(|up| packages.contains(up));

        let loose = self.files().chain(self.dirs()).filter(|p| !is_covered(p) && !is_bytecode(p));
        let mut removed: Vec<PathBuf> = loose.map(Into::into).collect();
        let mut unlisted_files = Vec::new();
        for package in packages.iter().filter(|package| !package.parent().is_some_and(is_covered)) {
            removed.push(package.join("*"));
            self.find_unlisted_files(package, &mut unlisted_files);
        }
        (removed, unlisted_files)
    }

    fn find_unlisted_files(&self, dir: &Path, unlisted_files: &mut Vec<PathBuf>) {
        if self.dirs.contains(dir) {
            return;
        }
        for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
            let path = entry.path();
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                self.find_unlisted_files(&path, unlisted_files);
            } else if !is_bytecode(&path) && !self.has_file(&path) && path.is_file() {
                unlisted_files.push(path);
            }
        }
    }
}

fn is_bytecode(path: &Path) -> bool {
    path.extension() == Some("pyc".as_ref())
}
