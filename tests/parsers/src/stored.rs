//! What is read back from the cache: manifests, and the stored form of index pages.
//!
//! The input is a list of edits, which are applied to a valid file of each kind.

use std::{fs, path::PathBuf};

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::{Algorithm, Digest};
use pipjet_store::{NewWheel, Store};

use crate::{
    accepted, damaged,
    pages::{Index, JSON, examine},
    sandbox::{Sandbox, replace},
};

thread_local! {
    static CACHE: Cache = Cache::fill();
}

struct Cache {
    index: Index,
    store: Store,
    wheel: Digest,
    manifest: Original,
    pages: Vec<Original>,
    sandbox: Sandbox,
}

struct Original {
    path: PathBuf,
    bytes: Vec<u8>,
}

/// Checks one input.
pub fn check(edits: &[u8]) {
    CACHE.with(|cache| {
        cache.check_manifest(edits);
        for Original { path, bytes } in &cache.pages {
            replace(path, &damaged(bytes, edits));
            let finder = cache.index.caching_finder(cache.sandbox.root());
            finder.cached_project(&"a".parse().unwrap()).and_then(accepted).inspect(examine);
            replace(path, bytes);
        }
    });
}

impl Cache {
    fn fill() -> Self {
        let (sandbox, index) = (Sandbox::new(&[]), Index::start());
        let headers = format!("Content-Type: {JSON}\r\nCache-Control: max-age=999999\r\n");
        index.serve(&headers, include_bytes!("../seeds/pages/page.json"));
        index.fetch(&index.caching_finder(sandbox.root())).unwrap();
        let dirs = fs::read_dir(sandbox.root()).unwrap().flatten();
        let files = dirs.flat_map(|dir| fs::read_dir(dir.path()).unwrap().flatten());
        let pages: Vec<_> = files.map(|file| Original::read(file.path())).collect();
        assert_eq!(pages.len(), 2);

        let interrupt = Interrupt::default();
        let store = Store::open(sandbox.root(), &Events::default(), &interrupt).unwrap();
        let archive = include_bytes!("../seeds/archives/deflated.whl");
        let wheel = Algorithm::Sha256.digest(archive);
        let new = NewWheel {
            path: &sandbox.fill(archive),
            filename: &"a-1-py3-none-any.whl".parse().unwrap(),
            location: "a.whl",
            digests: std::slice::from_ref(&wheel),
        };
        let files = store.add_wheel(new, &interrupt).unwrap().files().root().to_owned();
        let manifest = Original::read(files.with_file_name("manifest"));
        Self { index, store, wheel, manifest, pages, sandbox }
    }

    /// Recomputes the checksum after the edits, since a mismatch would stop the input before the
    /// parser.
    fn check_manifest(&self, edits: &[u8]) {
        let (contents, _) = self.manifest.bytes.split_last_chunk::<4>().unwrap();
        let mut bytes = damaged(contents, edits);
        let is_unchanged = bytes == contents;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        replace(&self.manifest.path, &bytes);
        let Some(wheel) = self.store.wheel(&self.wheel) else { return assert!(!is_unchanged) };
        for dir in wheel.files().dirs() {
            for file in dir.files() {
                assert_eq!(file.sha256().len(), 43);
                wheel.files().file(&format!("{}/{}", dir.path(), file.name()));
            }
        }
        assert_eq!(self.store.entries().unwrap().len(), 1);
    }
}

impl Original {
    fn read(path: PathBuf) -> Self {
        Self { bytes: fs::read(&path).unwrap(), path }
    }
}
