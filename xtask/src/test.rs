//! Sets up what the tests need, and runs them.

mod python;
mod recent_pythons;
mod skips;

use std::env;

use anyhow::Result;
use xtask::{Oracle, cargo, command, output, run, target};

pub(crate) use self::skips::OnSkip;
use self::{python::Pythons, skips::SkipLog};
use crate::EVERYTHING;

/// The programs that tests drive, with their Debian packages.
const PROGRAMS: [(&str, &str); 14] = [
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
];

/// Which workloads to install from the public index.
#[derive(Clone, Copy)]
pub(crate) enum Workloads {
    Web,
    All,
}

pub(crate) fn test(workloads: Workloads, on_skip: OnSkip) -> Result<()> {
    let oracle = Oracle::ensure(&[])?;
    let wheelhouse = oracle.wheelhouse()?;
    install_programs();
    let recent_pythons = recent_pythons::ensure()?;
    // With all targets, the binary and the tests share one build of every dependency.
    run(&mut cargo(&format!("build {EVERYTHING} --all-targets")))?;

    let named = env::var_os("PIPJET_TEST_BINARY").map(std::path::absolute).transpose()?;
    let binary = named.unwrap_or_else(|| target().join("debug/pipjet"));
    let skips = SkipLog::create(target().join("skipped-tests.txt"))?;
    let test = |options: &str| {
        let mut test = cargo(&format!("test {EVERYTHING} --no-fail-fast{options}"));
        skips.attach(&mut test);
        test.env("PIPJET_TEST_WHEELHOUSE", &wheelhouse).env("PIPJET_TEST_BINARY", &binary);
        run(test.env("PIPJET_TEST_ORACLE", oracle.program("python")))
    };
    let on_loopback = test("");
    let pythons = Pythons::find(&recent_pythons);
    let in_python = pythons.test(&binary, &skips);
    let on_real_index = match workloads {
        Workloads::Web => test(" --test real_index -- --ignored --exact web"),
        Workloads::All => {
            test(" --test real_index -- --ignored").and(pythons.test_on_real_index(&binary, &skips))
        }
    };
    on_loopback.and(in_python).and(on_real_index).and(skips.finish(on_skip))
}

/// Installs the missing programs, if this is root on a system with `apt-get`. A test whose program
/// is still missing afterwards fails or reports a skip.
pub(crate) fn install_programs() {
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

fn is_on_path(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|dir| dir.join(program).is_file())
}
