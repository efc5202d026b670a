//! A temporary cache directory, and helpers that build wheels to store in it.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::{Algorithm, Digest};
use pipjet_store::{Error, NewWheel, Store, StoredTree, StoredWheel};
use tempfile::TempDir;

pub(crate) struct World(TempDir);

pub(crate) struct TestWheel {
    pub(crate) path: PathBuf,
    pub(crate) digests: Vec<Digest>,
}

impl World {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn open(&self) -> Store {
        Store::open(&self.path("cache"), &Events::default(), &Interrupt::default()).unwrap()
    }

    /// A wheel of `demo` with whatever `script` passes to `add(name, text, mode)`.
    pub(crate) fn wheel(&self, script: &str) -> TestWheel {
        let path = self.path(Algorithm::Md5.digest(script.as_bytes()).hex());
        python(
            self.0.path(),
            &format!(
                "import zipfile\nz = zipfile.ZipFile({path:?}, 'w')\n\
                 def add(name, text='', mode=0o100644):\n \
                   i = zipfile.ZipInfo(name); i.external_attr = mode << 16; z.writestr(i, text)\n\
                 add('demo-1.dist-info/WHEEL', 'Wheel-Version: 1.0\\nRoot-Is-Purelib: true')\n\
                 add('demo-1.dist-info/METADATA', 'Name: demo')\n{script}\nz.close()"
            ),
        );
        TestWheel { digests: vec![Algorithm::Sha256.digest(&fs::read(&path).unwrap())], path }
    }
}

impl TestWheel {
    pub(crate) fn try_add(&self, store: &Store, stop: &Interrupt) -> Result<StoredWheel, Error> {
        let filename = &"demo-1-py3-none-any.whl".parse().unwrap();
        let (path, digests) = (&self.path, &self.digests);
        store.add_wheel(NewWheel { path, filename, location: "demo.whl", digests }, stop)
    }

    pub(crate) fn add(&self, store: &Store) -> StoredWheel {
        self.try_add(store, &Interrupt::default()).unwrap()
    }

    pub(crate) fn find(&self, store: &Store) -> Option<StoredWheel> {
        store.wheel(&self.digests[0])
    }
}

pub(crate) fn python(dir: &Path, script: &str) -> String {
    let output = Command::new("python3").args(["-I", "-c", script]).current_dir(dir).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The path of each file, in the manifest's order.
pub(crate) fn paths(tree: &StoredTree) -> Vec<String> {
    let files = tree.dirs().flat_map(|dir| dir.files().map(move |file| (dir, file)));
    files.map(|(dir, file)| Path::new(dir.path()).join(file.name()).display().to_string()).collect()
}

pub(crate) fn count(dir: &Path) -> usize {
    fs::read_dir(dir).unwrap().count()
}
