//! Which packages claim which paths, going by their own lists of files.

mod conflicts;
mod restore_source;
mod shared;

use std::{
    convert::Infallible,
    fs,
    path::{Path, PathBuf},
};

pub use conflicts::FileConflict;
pub(crate) use conflicts::Overwrites;
use pipjet_metadata::PackageName;
use pipjet_platform::{parallel, path::join_normalized};
use pipjet_record::RecordRow;
pub use restore_source::RestoreSource;
pub(crate) use restore_source::originals;
pub use shared::OverwrittenPackage;
pub(crate) use shared::Shared;

use crate::{Error, disk};

/// A `.dist-info` or `.egg-info`, known by its path alone.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MetadataDir {
    pub(crate) path: PathBuf,
}

/// One package's word that a file is its own.
#[derive(Debug)]
struct Claim {
    owner: MetadataDir,
    path: PathBuf,
    sha256: Option<[u8; 32]>,
}

/// The packages in `libraries`, at the cost of listing those directories.
pub(crate) fn installed_in<'a>(
    libraries: impl IntoIterator<Item = &'a Path>,
) -> Result<Vec<MetadataDir>, Error> {
    let mut dirs = Vec::new();
    for library in libraries {
        dirs.extend(
            disk::children(library)?.iter().filter_map(|name| MetadataDir::at(&library.join(name))),
        );
    }
    Ok(dirs)
}

/// The claims of `owners` on the paths that are `wanted`. Each list of files is read once.
fn claims(owners: &[&MetadataDir], wanted: impl Fn(&Path) -> bool + Sync) -> Vec<Claim> {
    let Ok(claims) = parallel::try_map(owners, |&owner| {
        let mut claims = Vec::new();
        owner.for_each_file(|path, row| {
            if wanted(path) {
                claims.push(Claim {
                    owner: owner.clone(),
                    path: path.to_owned(),
                    sha256: row.sha256(),
                });
            }
        });
        Ok::<_, Infallible>(claims)
    });
    claims.into_iter().flatten().collect()
}

impl MetadataDir {
    /// A name that starts with `~` is a leftover of pip's.
    pub(crate) fn at(path: &Path) -> Option<Self> {
        let is_metadata = matches!(path.extension()?.to_str()?, "dist-info" | "egg-info");
        (is_metadata && !path.file_name()?.as_encoded_bytes().starts_with(b"~"))
            .then(|| Self { path: path.to_owned() })
    }

    pub(crate) fn name(&self) -> PackageName {
        PackageName::lenient(&self.name_part(0))
    }

    /// The name and version, for messages.
    pub(crate) fn label(&self) -> String {
        format!("{} {}", self.name().as_str().escape_debug(), self.name_part(1).escape_debug())
            .trim_end()
            .to_owned()
    }

    /// Calls `visit` with the absolute path and the row of each listed file.
    pub(crate) fn for_each_file(&self, mut visit: impl FnMut(&Path, &RecordRow<'_>)) {
        let (list, base) = match self.path.parent() {
            Some(library) if self.path.extension().is_some_and(|kind| kind == "dist-info") => {
                ("RECORD", library)
            }
            _ => ("installed-files.txt", self.path.as_path()),
        };
        let text = fs::read(self.path.join(list)).unwrap_or_default();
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

    fn name_part(&self, index: usize) -> String {
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        stem.split('-').nth(index).unwrap_or_default().to_owned()
    }
}
