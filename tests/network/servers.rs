//! Real programs, started on loopback for one test.

use std::{
    env,
    net::{TcpListener, TcpStream},
    path::PathBuf,
};

use pipjet_tests::{Command, Running, World};

/// A program that listens at `address` until it is dropped.
pub(crate) struct Daemon {
    pub(crate) address: String,
    _running: Running,
}

impl Daemon {
    /// `command` is given the port to listen on.
    pub(crate) fn start(command: impl FnOnce(u16) -> Command) -> Self {
        let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let running = command(free.port()).spawn().until(|| TcpStream::connect(free).is_ok());
        Self { address: free.to_string(), _running: running }
    }
}

/// Where a program is, or a note that the test is skipped.
#[expect(clippy::print_stderr, reason = "a skipped test must say so")]
pub(crate) fn program(name: &str) -> Option<PathBuf> {
    let dirs = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&dirs).map(|dir| dir.join(name)).find(|it| it.is_file());
    if found.is_none() {
        eprintln!("skipped: {name} is not installed");
    }
    found
}

/// Installs real tools into the world's venv.
pub(crate) fn install_tools(world: &World, names: &str) {
    let wheelhouse = env::var("PIPJET_TEST_WHEELHOUSE").expect("run this by `cargo xtask test`");
    world.run(&format!("install --no-compile --no-index -f '{wheelhouse}' {names}")).success();
}

/// An address that refuses connections. Only root could listen there.
pub(crate) const CLOSED: &str = "127.0.0.1:1";
