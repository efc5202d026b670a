use std::{
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use pipjet_archive::{Error, unpack_sdist};
use pipjet_diagnostics::Diagnostic;
use pipjet_events::Interrupt;
use tempfile::TempDir;

const PRELUDE: &str = r#"
import io, lzma, tarfile, zipfile
from tarfile import DIRTYPE, FIFOTYPE, LNKTYPE, SYMTYPE
def add(name, text="", **fields):
    info = tarfile.TarInfo(name)
    info.size = len(text)
    for key, value in fields.items(): setattr(info, key, value)
    t.addfile(info, io.BytesIO(text.encode()))
def link(name, target, type=SYMTYPE): add(name, type=type, linkname=target)
"#;

struct Sdist(TempDir);

impl Sdist {
    /// Runs `script`, which must open the file `a` as the archive `t` and add its members.
    fn build(script: &str) -> Self {
        let dir = tempfile::tempdir().unwrap();
        crate::python(dir.path(), &format!("{PRELUDE}\n{script}\nt.close()"));
        Self(dir)
    }

    fn tar(members: &str) -> Self {
        Self::build(&format!("t = tarfile.open('a', 'w:gz')\n{members}"))
    }

    fn archive(&self) -> PathBuf {
        self.0.path().join("a")
    }

    fn unpack_with(&self, interrupt: &Interrupt) -> Result<PathBuf, Error> {
        let dir = self.0.path().join("out");
        unpack_sdist(&self.archive(), "a", &dir, interrupt).map(|()| dir)
    }

    fn unpack(&self) -> PathBuf {
        self.unpack_with(&Interrupt::default()).unwrap()
    }

    fn assert_rejected(&self, message: &str) {
        let error = Diagnostic::from(self.unpack_with(&Interrupt::default()).unwrap_err());
        assert!(error.to_string().contains(message), "{error}");
        assert_eq!(
            fs::read_dir(self.0.path()).unwrap().count(),
            2,
            "a file was written outside the destination"
        );
    }
}

fn text(dir: &Path, name: &str) -> String {
    fs::read_to_string(dir.join(name)).unwrap()
}

#[test]
fn unpacks_every_format_and_strips_the_leading_directory() {
    let members = "add('p', type=DIRTYPE); add('p/src/' + 'n' * 120, 'x')";
    let tar = |opening| format!("t = tarfile.open({opening}); {members}");
    for script in [
        tar("'a', 'w'"),
        tar("'a', 'w:gz', pax_headers={'comment': 'from git'}"),
        tar("'a', 'w:bz2', format=tarfile.GNU_FORMAT"),
        tar("'a', 'w:xz'"),
        tar("mode='w', fileobj=(f := lzma.open('a', 'w', format=2))") + "; t.close(); t = f",
        "t = zipfile.ZipFile('a', 'w'); t.writestr('p/src/' + 'n' * 120, 'x')".into(),
    ] {
        assert_eq!(text(&Sdist::build(&script).unpack().join("src"), &"n".repeat(120)), "x");
    }
}

#[test]
fn strips_nothing_without_a_common_leading_directory() {
    assert_eq!(text(&Sdist::tar("add('p/a', 'a'); add('setup.py')").unpack(), "p/a"), "a");
    assert_eq!(text(&Sdist::tar("add('setup.py', 's')").unpack(), "setup.py"), "s");
}

#[test]
fn modes_are_reset_and_times_are_clamped_to_the_zip_range() {
    let sdist = Sdist::tar("add('a', mode=0, mtime=0); add('b', mode=0o4700, mtime=1500000000)");
    let (dir, default) = (sdist.unpack(), sdist.archive().metadata().unwrap().mode());
    let [a, b] = ["a", "b"].map(|name| dir.join(name).metadata().unwrap());
    assert_eq!((a.mode(), b.mode()), (default, default | 0o111));
    assert_eq!((a.mtime(), b.mtime()), (315_619_200, 1_500_000_000));
}

#[test]
fn preserves_links_within_the_archive() {
    let sdist = Sdist::tar(
        "add('p/d/a', 'old'); add('p/d/a', 'a'); link('p/e/soft', '../d/a'); link('p/alias', 'd')\n\
         add('p/alias/b', 'b'); link('p/hard', 'p/d/a', LNKTYPE); link('p/loose', 'missing')",
    );
    let dir = sdist.unpack();
    assert_eq!(["e/soft", "hard", "d/b"].map(|name| text(&dir, name)), ["a", "a", "b"]);
    assert!(dir.join("e/soft").is_symlink() && dir.join("loose").is_symlink());
}

#[test]
fn rejects_members_that_escape_the_destination() {
    for (members, message) in [
        ("add('p/../x')", "Invalid member in the tar file a: 'p/../x' would be extracted outside"),
        ("link('p/l', '../x')", "would link to a path outside"),
        ("link('p/l', '../a', LNKTYPE); add('q')", "would link to a path outside"),
        ("link('p/l', '/nowhere')", "is a link to an absolute path"),
        ("link('p/here', '.'); add('p/here/../x')", "would be extracted outside"),
        ("link('p/l', 'later/..'); link('p/later', '.')", "would link to a path outside"),
        ("link('p/l', 'later/..'); link('p/later', '.'); add('p/l/x')", "extracted outside"),
        ("add('p/pipe', type=FIFOTYPE)", "is a special file"),
    ] {
        Sdist::tar(members).assert_rejected(message);
    }
    Sdist::build("t = zipfile.ZipFile('a', 'w'); t.writestr('p/../x', '')")
        .assert_rejected("The zip file (a) has a file (p/../x) trying to install outside");
}

#[test]
fn reports_why_a_file_is_not_a_valid_archive() {
    let sdist = Sdist::tar("add('p/a', str(list(range(9999))))");
    let whole = fs::read(sdist.archive()).unwrap();
    for (bytes, message) in [
        (&whole[..whole.len() / 2], "damaged or cut short"),
        (b"", "empty"),
        (b"<html>Sign in", "HTML page"),
        (b"words", "neither a tar nor a zip"),
    ] {
        fs::write(sdist.archive(), bytes).unwrap();
        sdist.assert_rejected(message);
    }
}

#[test]
fn rejects_an_archive_that_exceeds_a_limit() {
    let header = "t = open('a', 'wb'); i = tarfile.TarInfo('a')";
    let write = "t.write(i.tobuf(tarfile.GNU_FORMAT))";
    Sdist::build(&format!("{header}; i.size = 1 << 40; {write}"))
        .assert_rejected("limit on unpacked size");
    Sdist::build(&format!(
        "{header}; i.size = 1 << 30; i.type = b'L'; {write}; t.truncate(1 << 27)"
    ))
    .assert_rejected("limit on metadata size");
}

#[test]
fn stops_when_interrupted() {
    let interrupt = Interrupt::default();
    interrupt.raise();
    assert!(matches!(Sdist::tar("add('a')").unpack_with(&interrupt), Err(Error::Interrupted(_))));
}
