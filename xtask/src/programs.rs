//! Installs the Debian packages that the project's commands need.

use std::env;

use crate::{command, output, run};

/// The programs that the tests and the benchmark drive, with their Debian packages.
const PROGRAMS: [(&str, &str); 15] = [
    ("cc", "build-essential"),
    ("openssl", "openssl"),
    ("ps", "procps"),
    ("setpriv", "util-linux"),
    ("mkfs.ext4", "e2fsprogs"),
    ("mount", "mount"),
    ("strace", "strace"),
    ("git", "git"),
    ("hg", "mercurial"),
    ("svn", "subversion"),
    ("bzr", "bzr"),
    ("tinyproxy", "tinyproxy-bin"),
    ("microsocks", "microsocks"),
    ("nginx", "nginx-light"),
    ("zstd", "zstd"),
];

/// Installs the missing programs, if this is root on a system with `apt-get`. A test whose program
/// is still missing afterwards fails or reports a skip.
pub fn install_programs() {
    let packages: Vec<&str> = missing_programs().map(|(_, package)| package).collect();
    let is_root = || output(command("id").arg("-u")).is_ok_and(|id| id.trim() == "0");
    if packages.is_empty() || !is_on_path("apt-get") || !is_root() {
        return;
    }
    let apt = |arguments: &[&str]| {
        run(command("apt-get").env("DEBIAN_FRONTEND", "noninteractive").arg("-qq").args(arguments))
    };
    let install = [&["install", "--yes", "--no-install-recommends"], &packages[..]].concat();
    if let Err(error) = apt(&["update"]).and_then(|()| apt(&install)) {
        eprintln!("warning: {error:#}");
    }
}

fn missing_programs() -> impl Iterator<Item = (&'static str, &'static str)> {
    PROGRAMS.into_iter().filter(|(program, _)| !is_on_path(program))
}

/// Whether a directory of `PATH` has `program`.
pub fn is_on_path(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|dir| dir.join(program).is_file())
}
