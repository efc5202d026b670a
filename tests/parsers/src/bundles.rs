//! Bundles. The input is the lock file of a bundle that is otherwise valid.

use std::{
    fs,
    io::{Cursor, Write},
};

use pipjet_events::Interrupt;
use pipjet_metadata::Algorithm;
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use crate::{accepted, sandbox::Sandbox};

/// The archives are empty files, to match the hashes in the seed.
const ARCHIVES: [&str; 2] = ["a-1-py3-none-any.whl", "b-2.tar.gz"];

thread_local! {
    static SANDBOX: Sandbox = Sandbox::new(&[]);
}

/// Checks one input.
pub fn check(lock: &[u8]) {
    SANDBOX.with(|sandbox| {
        let (dir, interrupt) = (sandbox.path("unpacked"), Interrupt::default());
        fs::create_dir_all(&dir).unwrap();
        let unpack = |bundle: &_| pipjet_bundle::unpack(bundle, &dir, &interrupt);
        let Some(contents) = accepted(unpack(&sandbox.fill(&bundle_with_lock(lock)))) else {
            return assert_ne!(lock, include_bytes!("../seeds/bundles/pylock.toml"));
        };
        assert!(contents.archives().all(|archive| archive.path.parent() == Some(&dir)));
        let mut requirements = contents.requirements.iter().chain(&contents.overrides);
        assert!(requirements.all(|requirement| requirement.link().is_none()));
    });
}

fn bundle_with_lock(lock: &[u8]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
    ARCHIVES.iter().for_each(|name| zip.start_file(name, options).unwrap());
    zip.start_file("pylock.toml", options).unwrap();
    zip.write_all(lock).unwrap();
    zip.set_comment(format!("sha256:{:64}", "")).unwrap();
    let mut bytes = zip.finish().unwrap().into_inner();
    bytes.truncate(bytes.len() - 64);
    bytes.extend(Algorithm::Sha256.digest(&bytes).hex().as_bytes());
    bytes
}
