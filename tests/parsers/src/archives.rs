//! Wheels and source archives.

use std::{fs, io, path::Path};

use pipjet_archive::{MemberPath, ReadAt, Wheel, WheelInfo, unpack_sdist};
use pipjet_events::Interrupt;

use crate::{accepted, sandbox::Sandbox};

/// Where a source archive is unpacked. It is deep, so that an escape would stay in the sandbox.
const DIR: &str = "1/2/3/4/out";

thread_local! {
    static SANDBOX: Sandbox = Sandbox::new(&[]);
}

/// Checks one input.
pub fn check(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    MemberPath::new(&text).inspect(is_contained);
    let _ = WheelInfo::parse(&text);
    accepted(Wheel::new(Memory(bytes), &"a".parse().unwrap(), "a.whl")).inspect(wheel);
    SANDBOX.with(|sandbox| {
        let dir = sandbox.path(DIR);
        accepted(unpack_sdist(&sandbox.fill(bytes), "a.tar", &dir, &Interrupt::default()));
        links_stay_in(&dir, &dir);
        let _ = fs::remove_dir_all(&dir);
        let beside = fs::read_dir(dir.parent().unwrap()).into_iter().flatten().next();
        assert!(beside.is_none(), "{beside:?} is left outside the directory");
    });
}

fn wheel(wheel: &Wheel<Memory<'_>>) {
    accepted(wheel.metadata());
    accepted(wheel.entry_points());
    let mut reader = wheel.zip().reader();
    for file in accepted(wheel.files()).unwrap_or_default() {
        is_contained(&file.path);
        let mut size = 0;
        let _ = reader.stream(file.member, |piece| {
            size += piece.len() as u64;
            Ok(())
        });
        assert!(size <= file.member.size(), "it gave more than it declared");
    }
}

fn is_contained(path: &MemberPath) {
    let is_plain = |part| !matches!(part, "" | "." | "..");
    assert!(path.as_str().is_empty() || path.as_str().split('/').all(is_plain), "{path:?}");
}

fn links_stay_in(root: &Path, dir: &Path) {
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            links_stay_in(root, &entry.path());
        } else if let Ok(real) = entry.path().canonicalize() {
            assert!(real.starts_with(root), "{entry:?} leads to {real:?}");
        }
    }
}

struct Memory<'a>(&'a [u8]);

impl ReadAt for Memory<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    /// A read past the end panics, since the zip reader promises to make none.
    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        Ok(())
    }
}
