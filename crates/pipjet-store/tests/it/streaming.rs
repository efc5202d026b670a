//! A wheel that is unpacked while it arrives is stored exactly as one that is unpacked afterwards.

use std::{
    fs, io,
    path::Path,
    sync::atomic::{AtomicUsize, Ordering::SeqCst},
};

use pipjet_archive::ReadAt;
use pipjet_events::Interrupt;
use pipjet_store::{ArrivingArchive, Error, NewWheel, Store, StoredWheel};

use crate::world::{TestWheel, World, count};

/// An archive that counts as complete once it has been asked that `polls` times.
struct Arriving {
    bytes: Vec<u8>,
    polls: AtomicUsize,
}

impl ReadAt for Arriving {
    fn size(&self) -> io::Result<u64> {
        self.bytes.as_slice().size()
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.bytes.as_slice().fill_at(buffer, offset)
    }
}

impl ArrivingArchive for Arriving {
    fn is_complete(&self) -> bool {
        self.polls.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_err()
    }
}

/// Streams `archive` and adds it. Also returns how many files had been unpacked in between.
fn stream(archive: &TestWheel, store: &Store, polls: usize) -> (usize, Result<StoredWheel, Error>) {
    let arriving = Arriving { bytes: fs::read(&archive.path).unwrap(), polls: polls.into() };
    let stop = Interrupt::default();
    let streamed = store.stream_wheel(&arriving, None, &stop);
    let early = listing(&store.root().join("scratch")).matches("/files/").count();
    let filename = &"demo-1-py3-none-any.whl".parse().unwrap();
    let (path, digests) = (&archive.path, &archive.digests);
    let new = NewWheel { path, filename, location: "demo.whl", digests };
    (early, store.add_streamed_wheel(new, streamed.files, &stop))
}

/// The path, mode and contents of every file under `dir`.
fn listing(dir: &Path) -> String {
    let mut paths =
        Vec::from_iter(dir.read_dir().into_iter().flatten().map(|it| it.unwrap().path()));
    paths.sort();
    let describe = |path: &Path| match path.is_dir() {
        true => listing(path),
        false => {
            let (mode, bytes) = (path.metadata().unwrap().permissions(), fs::read(path).unwrap());
            format!("{} {mode:?} {bytes:?}\n", path.display())
        }
    };
    paths.iter().map(|path| describe(path)).collect()
}

/// The files on disk and the manifest, or the error.
fn describe(result: Result<StoredWheel, Error>) -> String {
    let tree = match &result {
        Ok(wheel) => wheel.files(),
        Err(error) => return error.to_string(),
    };
    assert_eq!(tree.find_modified_file(), None);
    let rows = tree.dirs().flat_map(|dir| dir.files().map(move |file| (dir.path(), file)));
    let rows = rows.map(|(dir, it)| (dir, it.name(), it.sha256(), it.mode(), it.is_executable()));
    let on_disk = listing(tree.root()).replace(tree.root().to_str().unwrap(), "");
    format!("{on_disk}{} {:?}", count(tree.root()), Vec::from_iter(rows))
}

/// Asserts that streaming changes nothing, wherever the download ends. Returns the most files that
/// were unpacked early.
#[track_caller]
fn assert_same_when_streamed(script: &str) -> usize {
    let world = World::new();
    // The comment makes the archive large enough for its number of files.
    let archive = world.wheel(&format!("{script}\nz.comment = bytes(5000)"));
    let expected = describe(archive.try_add(&world.open(), &Interrupt::default()));
    let each = (0..12).map(|polls| {
        let cache = World::new();
        let (early, result) = stream(&archive, &cache.open(), polls);
        assert_eq!(describe(result), expected, "after {polls} polls of {script}");
        early
    });
    each.max().unwrap()
}

#[test]
fn an_ordinary_wheel_is_unpacked_from_its_local_headers() {
    let script = "add('p/'); add('p/a.py', 'a'); add('p/q/run', 'b', 0o100755); add('./b.py')\n\
                  z.writestr('deflated', 'text ' * 999, zipfile.ZIP_DEFLATED)\n\
                  with z.open('zip64', 'w', force_zip64=True) as file: file.write(b'c')";
    assert_eq!(assert_same_when_streamed(script), 7);
}

#[test]
fn the_central_directory_decides_what_a_wheel_contains() {
    for script in [
        "add('hidden/a.py', 'a'); add('b.py'); del z.filelist[2]",
        "add('a.py', 'first'); add('a.py', 'second')",
        "add('a.py', 'first'); add('./a.py', 'second'); z.filelist.reverse()",
        "add('a.py', 'a'); z.filelist[2].filename = 'b.py'",
        "add('a.py', 'a'); z.filelist[2].CRC ^= 1",
        "add('a.py', 'ab'); i = z.filelist[2]; i.file_size = 1; i.CRC = zipfile.crc32(b'a')",
        "add('a.py', 'a'); z.filelist[2].flag_bits |= 1",
        "add('a.py', 'a'); z.filelist[2].compress_type = 8",
        "add('a.py', 'a'); add('b.py', 'b'); z.filelist[3].header_offset -= 1",
    ] {
        assert!(assert_same_when_streamed(script) >= 3, "{script}");
    }
}

#[test]
fn streaming_stops_at_a_member_that_needs_more_checks() {
    for script in [
        "add('../outside'); add('a.py')",
        "add('/absolute'); add('a.py')",
        "add('d/' * 200 + 'deep'); add('a.py')",
        "z.writestr('bzip2', 'text', zipfile.ZIP_BZIP2); add('a.py')",
        "z._seekable = False; add('descriptor', 'text'); add('a.py')",
        "z.writestr('bomb', bytes(2_000_000), zipfile.ZIP_DEFLATED); del z.filelist[2]",
    ] {
        assert_eq!(assert_same_when_streamed(script), 2, "{script}");
    }
    assert_same_when_streamed("add('a'); add('a/b')");
    assert_same_when_streamed("add('a/b'); add('a')");
}
