use std::{io::Read, net::TcpListener, thread, time::Duration};

use pipjet_build::{BuildSettings, Error};

use crate::{Fixture, error_text};

fn with_build_hook(body: &str) -> Fixture {
    Fixture::new(&format!(
        "import subprocess, sys, tempfile, time\ndef build_wheel(directory, *_):\n {body}"
    ))
}

#[test]
fn a_failure_shows_its_output_once_in_order() {
    let fixture = with_build_hook(
        "print('one https://me:secret@example.org'); os.system('echo two >&2'); sys.exit(7)",
    );
    fixture.failure(&[
        "Building wheel for app (pyproject.toml) did not run successfully.\nexit code: 7\n\
         [2 lines of output]\none https://me:****@example.org\ntwo\n[end of output]",
        "Failed building wheel for app",
    ]);
    let streamed = fixture
        .build(BuildSettings { output_is_shown: true, ..fixture.settings() }, fixture.request());
    assert!(!streamed.unwrap_err().contains("two"));
}

#[test]
fn a_forked_hook_fails_like_any_other() {
    let fixture = Fixture::new(
        "def prepare_metadata_for_build_wheel(*_):\n os.write(1, b'\\xff cut'); os.kill(os.getpid(), 9)",
    ).posing_as_setuptools();
    let error = error_text(fixture.start().metadata(&fixture).unwrap_err());
    for phrase in ["exit code: -9", "\u{fffd} cut\n", "metadata-generation-failed", "memory"] {
        assert!(error.contains(phrase), "{error}");
    }
}

#[test]
fn long_output_is_truncated_to_its_last_lines() {
    let error = with_build_hook("print('x\\n' * 20000 + 'the cause'); sys.exit(1)")
        .failure(&["the last 5000 of 20001", "the cause"]);
    assert!(error.len() < 20_000);
}

#[test]
fn missing_tools_headers_and_modules_get_a_hint() {
    for (line, phrase) in [
        (
            "error: command 'x86_64-linux-gnu-gcc' failed: No such file or directory",
            Some("C++ compiler"),
        ),
        ("error: linker `cc` not found", Some("C++ compiler")),
        ("a.c:1:10: fatal error: Python.h: No such file or directory", Some("python3-dev")),
        ("a.c:1:10: fatal error: 'ffi.h' file not found", Some("header ffi.h")),
        ("error: can't find Rust compiler", Some("Rust toolchain")),
        ("Error: pg_config executable not found.", Some("libpq-dev")),
        ("ModuleNotFoundError: No module named 'torch'", Some("--no-build-isolation")),
        ("gcc: error: a.c: No such file or directory", None),
        ("error: command '/usr/bin/gcc' failed with exit code 1", None),
    ] {
        let error = with_build_hook(&format!("sys.exit({line:?})")).failure(&[]);
        let hint = error.split_once("hint: ").map(|(_, hint)| hint);
        assert_eq!(hint.is_some(), phrase.is_some(), "{error}");
        assert!(hint.unwrap_or_default().contains(phrase.unwrap_or_default()), "{error}");
    }
}

#[test]
fn invalid_hook_results_are_rejected() {
    with_build_hook("return WHEEL").failure(&["left no such file"]);
    with_build_hook("return None").failure(&["returned null, not a file name"]);
    with_build_hook("sys.exit(0)").failure(&["without giving a result"]);
    with_build_hook("Path(directory, WHEEL).write_text('no zip'); return WHEEL")
        .failure(&["build_wheel hook is invalid"]);
    Fixture::new("del build_wheel").failure(&["no such hook"]);
    Fixture::new("REQUIRES = 'tool'").failure(&["not a list of strings"]);
    Fixture::new("REQUIRES = ['a b']").failure(&["invalid requirement"]);
    Fixture::new("WHEEL = 'app.whl'").failure(&["Invalid wheel filename"]);
    let renamed = Fixture::new(
        "WHEEL, DIST_INFO, METADATA = (it.lower().replace('app', 'other') for it in (WHEEL, DIST_INFO, METADATA))",
    );
    renamed.failure(&["expected 'app', got 'other'"]);
    let misnumbered = Fixture::new("WHEEL = WHEEL.replace('1.0', '2.0')");
    misnumbered.failure(&["expected '1.0', got '2.0'"]);
    misnumbered
        .build(BuildSettings { verify: false, ..misnumbered.settings() }, misnumbered.request())
        .unwrap();
}

/// A hook that forks a child, which holds a connection to `listener` and ignores SIGTERM. The hook
/// then runs `next`.
fn with_child_ignoring_sigterm(listener: &TcpListener, next: &str) -> Fixture {
    let port = listener.local_addr().expect("an address").port();
    Fixture::new(&format!(
        "import signal, socket, time
def get_requires_for_build_wheel(_):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    held = socket.create_connection(('127.0.0.1', {port}))
    if os.fork() == 0: time.sleep(600)
    {next}"
    ))
}

/// The connection closes only when every process that holds it is gone.
fn assert_nothing_is_left(fixture: &Fixture, mut connection: std::net::TcpStream) {
    connection.set_read_timeout(Some(Duration::from_secs(60))).expect("a socket");
    assert_eq!(connection.read(&mut [0]).ok(), Some(0));
    assert!(fixture.is_clean());
}

#[test]
fn an_interrupt_leaves_no_process_or_directory() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let fixture = with_child_ignoring_sigterm(&listener, "time.sleep(600)");
    thread::scope(|scope| {
        let build = scope.spawn(|| fixture.start().wheel(&fixture));
        let (connection, _) = listener.accept().unwrap();
        fixture.interrupt.raise();
        assert!(matches!(build.join().unwrap(), Err(Error::Interrupted)));
        assert_nothing_is_left(&fixture, connection);
    });
}

#[test]
fn a_failure_leaves_no_process_or_directory() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let fixture = with_child_ignoring_sigterm(&listener, "raise ValueError('oops')");
    fixture.failure(&["ValueError: oops", "when getting requirements to build wheel"]);
    assert_nothing_is_left(&fixture, listener.accept().unwrap().0);
}
