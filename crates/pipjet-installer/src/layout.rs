//! Maps each file of a wheel to its install path. No file is accessed.

use std::path::{Path, PathBuf};

use pipjet_platform::path::relative;
use pipjet_site::{Launcher, ScriptEntryPoints, is_wrapper, launchers};
use pipjet_store::{StoredDir, StoredTree};

use crate::{Destination, Error, WheelInstall, destination::DestinationKind};

/// The install paths of one wheel's files.
pub(crate) struct WheelLayout<'a> {
    pub(crate) addition: &'a WheelInstall,
    /// The directory that the `.dist-info` is installed into.
    pub(crate) library: &'a Path,
    /// The mappings in the order in which pip installs them: the wheel's root first, and scripts
    /// last.
    pub(crate) mappings: Vec<SchemeMapping<'a>>,
    pub(crate) launchers: Vec<Launcher<'a>>,
    entry_points: ScriptEntryPoints<'a>,
    destination: &'a Destination,
}

/// Maps a directory of the wheel to the scheme directory that its contents are installed into.
pub(crate) struct SchemeMapping<'a> {
    /// Its path in the wheel.
    pub(crate) source: &'a str,
    pub(crate) dir: PathBuf,
    pub(crate) key: SchemeKey,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SchemeKey {
    Root,
    Data,
    Headers,
    Library,
    Scripts,
}

impl<'a> WheelLayout<'a> {
    pub(crate) fn new(
        addition: &'a WheelInstall,
        destination: &'a Destination,
    ) -> Result<Self, Error> {
        let (wheel, scheme) = (&addition.wheel, &destination.scheme);
        let library = if wheel.root_is_purelib() { &scheme.purelib } else { &scheme.platlib };
        let mut mappings =
            vec![SchemeMapping { source: "", dir: library.clone(), key: SchemeKey::Root }];
        for dir in wheel.files().dirs() {
            mappings.extend(data_mapping(dir, addition, destination)?);
        }
        mappings.sort_by_key(|mapping| mapping.key);

        let entry_points = ScriptEntryPoints::parse(wheel.entry_points().unwrap_or_default());
        let launchers =
            launchers(&entry_points, destination.python_version).map_err(|problem| {
                Error::EntryPoint {
                    package: addition.name.clone(),
                    problem,
                    scripts_dir: scheme.scripts.clone(),
                }
            })?;
        Ok(Self { addition, library, mappings, launchers, entry_points, destination })
    }

    /// The wheel's files, then its bytecode.
    pub(crate) fn trees(&self) -> impl Iterator<Item = &'a StoredTree> {
        [self.addition.wheel.files()].into_iter().chain(&self.addition.bytecode)
    }

    /// Whether `tree`, which is one of [`Self::trees`], is the bytecode.
    pub(crate) fn is_bytecode(&self, tree: &StoredTree) -> bool {
        !std::ptr::eq(tree, self.addition.wheel.files())
    }

    /// The directories of `tree` that `mapping` covers, each with its path relative to the
    /// mapping's source.
    pub(crate) fn dirs(
        &self,
        mapping: &SchemeMapping<'a>,
        tree: &'a StoredTree,
    ) -> impl Iterator<Item = (StoredDir<'a>, &'a str)> {
        let (source, key) = (mapping.source, mapping.key);
        // With `--target`, pip treats `lib` as its own temporary library directory and does not
        // install data files from it.
        let drops_lib = key == SchemeKey::Data && self.destination.kind == DestinationKind::Target;
        tree.dirs().filter_map(move |dir| {
            let inside = match dir.path().strip_prefix(source)? {
                rest if key == SchemeKey::Root => Some(rest).filter(|path| !is_data(path))?,
                "" => "",
                rest => rest.strip_prefix('/')?,
            };
            (!drops_lib || first_component(inside) != "lib").then_some((dir, inside))
        })
    }

    /// Whether `name` in `.data/scripts` is a wrapper that a launcher replaces, or the pyc of one.
    pub(crate) fn is_wrapper(&self, name: &str) -> bool {
        is_wrapper(&self.entry_points, name)
            || pipjet_bytecode::source_name(name)
                .is_some_and(|it| is_wrapper(&self.entry_points, &it))
    }

    /// The prefix that RECORD uses for the files in `dir`: relative to the library directory, with
    /// a trailing slash.
    pub(crate) fn record_prefix(&self, dir: &Path) -> String {
        let relative_dir = relative(self.library, dir);
        relative_dir.iter().map(|part| format!("{}/", part.display())).collect()
    }
}

/// The mapping for `dir`, if its path has the form `NAME.data/KEY`.
fn data_mapping<'a>(
    dir: StoredDir<'a>,
    addition: &WheelInstall,
    destination: &Destination,
) -> Result<Option<SchemeMapping<'a>>, Error> {
    let source = dir.path();
    if !is_data(source) {
        return Ok(None);
    }
    let (wheel, scheme) = (|| addition.wheel.filename().to_owned(), &destination.scheme);
    let first_file = dir.files().next().map(|file| format!("{source}/{}", file.name()));
    let Some((_, inside)) = source.split_once('/') else {
        return first_file.map_or(Ok(None), |path| {
            Err(Error::MissingSchemeKey { package: addition.name.clone(), wheel: wheel(), path })
        });
    };
    let (key, dir) = match first_component(inside) {
        "data" => (SchemeKey::Data, scheme.data.clone()),
        "headers" => (SchemeKey::Headers, scheme.headers(&addition.name)),
        "platlib" => (SchemeKey::Library, scheme.platlib.clone()),
        "purelib" => (SchemeKey::Library, scheme.purelib.clone()),
        "scripts" => (SchemeKey::Scripts, scheme.scripts.clone()),
        key => {
            return first_file.map_or(Ok(None), |path| {
                Err(Error::UnknownSchemeKey {
                    package: addition.name.clone(),
                    wheel: wheel(),
                    key: key.to_owned(),
                    path,
                })
            });
        }
    };
    Ok((!inside.contains('/')).then_some(SchemeMapping { source, dir, key }))
}

fn is_data(path: &str) -> bool {
    first_component(path).ends_with(".data")
}

/// The first component of a path in a wheel.
pub(crate) fn first_component(path: &str) -> &str {
    path.split_once('/').map_or(path, |(first_component, _)| first_component)
}
