//! A metadata directory that is known only by its path, and the list of files in it. Unlike an
//! [`InstalledDist`](crate::InstalledDist), it needs no interpreter.

use std::{
    convert::Infallible,
    fs,
    path::{Path, PathBuf},
};

use pipjet_metadata::PackageName;
use pipjet_platform::{parallel, path::join_normalized};
use pipjet_record::RecordRow;

/// A `.dist-info` or `.egg-info`. Its package name and version are taken from its path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MetadataDir {
    /// Where it is installed.
    pub path: PathBuf,
}

/// A file that a package lists as its own, with the hash that it records.
#[derive(Debug)]
pub struct RecordedFile {
    /// The package.
    pub owner: MetadataDir,
    /// The absolute path.
    pub path: PathBuf,
    /// The hash, if it is a SHA-256.
    pub sha256: Option<[u8; 32]>,
}

/// The files listed by `owners` whose paths are `wanted`. Each list of files is read once.
pub fn recorded_files(
    owners: &[&MetadataDir],
    wanted: impl Fn(&Path) -> bool + Sync,
) -> Vec<RecordedFile> {
    let Ok(recorded_files) = parallel::try_map(owners, |&owner| {
        let mut recorded_files = Vec::new();
        owner.for_each_file(|path, row| {
            if wanted(path) {
                recorded_files.push(RecordedFile {
                    owner: owner.clone(),
                    path: path.to_owned(),
                    sha256: row.sha256(),
                });
            }
        });
        Ok::<_, Infallible>(recorded_files)
    });
    recorded_files.into_iter().flatten().collect()
}

/// The names and versions of `dirs`, for messages.
pub fn labels<'a>(dirs: impl IntoIterator<Item = &'a MetadataDir>) -> String {
    dirs.into_iter().map(MetadataDir::label).collect::<Vec<_>>().join(", ")
}

impl MetadataDir {
    /// Returns `None` unless `path` names a metadata directory. A name that starts with `~` is a
    /// leftover from an interrupted pip, and is ignored.
    pub fn at(path: &Path) -> Option<Self> {
        let is_metadata = matches!(path.extension()?.to_str()?, "dist-info" | "egg-info");
        (is_metadata && !path.file_name()?.as_encoded_bytes().starts_with(b"~"))
            .then(|| Self { path: path.to_owned() })
    }

    /// The normalised name.
    pub fn name(&self) -> PackageName {
        PackageName::lenient(&self.name_part(0))
    }

    /// Its name, unless it came from a path or URL. The directory is now at `location`.
    pub fn name_on_index(&self, location: &Path) -> Option<PackageName> {
        (!location.join("direct_url.json").exists()).then(|| self.name())
    }

    /// The directory that it is in.
    pub fn library(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    /// The name and version, for messages.
    pub fn label(&self) -> String {
        format!("{} {}", self.name().as_str().escape_debug(), self.name_part(1).escape_debug())
            .trim_end()
            .to_owned()
    }

    /// Calls `visit` with the absolute path and the row of each listed file.
    pub fn for_each_file(&self, visit: impl FnMut(&Path, &RecordRow<'_>)) {
        self.for_each_file_listed_in(&self.path, visit);
    }

    /// Like [`Self::for_each_file`], for a directory that has been moved to `location`.
    pub fn for_each_file_listed_in(
        &self,
        location: &Path,
        mut visit: impl FnMut(&Path, &RecordRow<'_>),
    ) {
        let (list, base) = match self.path.parent() {
            Some(library) if self.path.extension().is_some_and(|kind| kind == "dist-info") => {
                ("RECORD", library)
            }
            _ => ("installed-files.txt", self.path.as_path()),
        };
        let text = fs::read(location.join(list)).unwrap_or_default();
        let mut path = PathBuf::new();
        for row in pipjet_record::rows(&String::from_utf8_lossy(&text)) {
            if row.path.contains("./") {
                path = join_normalized(base, Path::new(&*row.path));
            } else {
                path.clear();
                path.extend([base, Path::new(&*row.path)]);
            }
            visit(&path, &row);
        }
    }

    /// The part of its file name at `index`: the name, and then the version.
    pub fn name_part(&self, index: usize) -> String {
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        stem.split('-').nth(index).unwrap_or_default().to_owned()
    }
}
