//! Decides where each file of a wheel goes. Nothing here touches the disk.

use std::path::{Path, PathBuf};

use pipjet_platform::path::relative;
use pipjet_site::ScriptEntryPoints;
use pipjet_store::{StoredDir, StoredTree};

use crate::{
    Destination, Error, WheelInstall,
    destination::Kind,
    scripts::{self, Launcher},
};

/// The places of one wheel's files.
pub(crate) struct Layout<'a> {
    pub(crate) addition: &'a WheelInstall,
    /// The directory that gets the `.dist-info`.
    pub(crate) library: &'a Path,
    /// In the order in which pip writes them: the top of the wheel first, and scripts last.
    pub(crate) mounts: Vec<Mount<'a>>,
    pub(crate) launchers: Vec<Launcher<'a>>,
    entry_points: ScriptEntryPoints<'a>,
    destination: &'a Destination,
}

/// A directory of the wheel whose contents go to one directory of the environment.
pub(crate) struct Mount<'a> {
    /// Its path in the wheel.
    pub(crate) source: &'a str,
    pub(crate) dir: PathBuf,
    pub(crate) key: Key,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    Top,
    Data,
    Headers,
    Library,
    Scripts,
}

impl<'a> Layout<'a> {
    pub(crate) fn new(
        addition: &'a WheelInstall,
        destination: &'a Destination,
    ) -> Result<Self, Error> {
        let (wheel, scheme) = (&addition.wheel, &destination.scheme);
        let library = if wheel.root_is_purelib() { &scheme.purelib } else { &scheme.platlib };
        let mut mounts = vec![Mount { source: "", dir: library.clone(), key: Key::Top }];
        for dir in wheel.files().dirs() {
            mounts.extend(data_mount(dir, addition, destination)?);
        }
        mounts.sort_by_key(|mount| mount.key);

        let entry_points = ScriptEntryPoints::parse(wheel.entry_points().unwrap_or_default());
        let launchers = scripts::launchers(&entry_points, destination.python_version)
            .map_err(|problem| Error::EntryPoint { package: addition.name.clone(), problem })?;
        Ok(Self { addition, library, mounts, launchers, entry_points, destination })
    }

    /// The wheel's files, then its bytecode.
    pub(crate) fn trees(&self) -> impl Iterator<Item = &'a StoredTree> {
        [self.addition.wheel.files()].into_iter().chain(&self.addition.bytecode)
    }

    /// Tells the two [`Self::trees`] apart.
    pub(crate) fn is_bytecode(&self, tree: &StoredTree) -> bool {
        !std::ptr::eq(tree, self.addition.wheel.files())
    }

    /// The directories of `tree` that `mount` installs, each with its path from the mount.
    pub(crate) fn dirs(
        &self,
        mount: &Mount<'a>,
        tree: &'a StoredTree,
    ) -> impl Iterator<Item = (StoredDir<'a>, &'a str)> {
        let (source, key) = (mount.source, mount.key);
        // With `--target`, pip takes `lib` for the place where it had put the packages.
        let drops_lib = key == Key::Data && self.destination.kind == Kind::Target;
        tree.dirs().filter_map(move |dir| {
            let inside = match dir.path().strip_prefix(source)? {
                rest if key == Key::Top => Some(rest).filter(|path| !is_data(path))?,
                "" => "",
                rest => rest.strip_prefix('/')?,
            };
            (!drops_lib || top(inside) != "lib").then_some((dir, inside))
        })
    }

    /// Whether `name` in `.data/scripts` is a script that gives way to a launcher, or its pyc.
    pub(crate) fn is_wrapper(&self, name: &str) -> bool {
        scripts::is_wrapper(&self.entry_points, name)
            || pipjet_bytecode::source_name(name)
                .is_some_and(|it| scripts::is_wrapper(&self.entry_points, &it))
    }

    /// How RECORD spells the start of the paths in `dir`.
    pub(crate) fn record_prefix(&self, dir: &Path) -> String {
        let way = relative(self.library, dir);
        way.iter().map(|part| format!("{}/", part.display())).collect()
    }
}

/// The mount for `dir`, if it is one like `NAME.data/KEY`.
fn data_mount<'a>(
    dir: StoredDir<'a>,
    addition: &WheelInstall,
    destination: &Destination,
) -> Result<Option<Mount<'a>>, Error> {
    let source = dir.path();
    if !is_data(source) {
        return Ok(None);
    }
    let (wheel, scheme) = (|| addition.wheel.filename().to_owned(), &destination.scheme);
    let first_file = dir.files().next().map(|file| format!("{source}/{}", file.name()));
    let Some((_, inside)) = source.split_once('/') else {
        return first_file
            .map_or(Ok(None), |path| Err(Error::MissingSchemeKey { wheel: wheel(), path }));
    };
    let (key, dir) = match top(inside) {
        "data" => (Key::Data, scheme.data.clone()),
        "headers" => (Key::Headers, scheme.headers(&addition.name)),
        "platlib" => (Key::Library, scheme.platlib.clone()),
        "purelib" => (Key::Library, scheme.purelib.clone()),
        "scripts" => (Key::Scripts, scheme.scripts.clone()),
        key => {
            return first_file.map_or(Ok(None), |path| {
                Err(Error::UnknownSchemeKey { wheel: wheel(), key: key.to_owned(), path })
            });
        }
    };
    Ok((!inside.contains('/')).then_some(Mount { source, dir, key }))
}

fn is_data(path: &str) -> bool {
    top(path).ends_with(".data")
}

/// The first part of a path in a wheel.
pub(crate) fn top(path: &str) -> &str {
    path.split_once('/').map_or(path, |(top, _)| top)
}
