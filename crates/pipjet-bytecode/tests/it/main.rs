//! Tests the pool with the real `python3`, and with small scripts that simulate a broken one.
#![allow(clippy::unwrap_used, reason = "a failed set-up should fail the test")]

use std::{
    collections::BTreeMap,
    fs,
    num::NonZero,
    path::Path,
    process::{Command, Stdio},
    thread,
};

use pipjet_bytecode::{BytecodeCompiler, BytecodeTarget, CompileJob, Error, PycInvalidationMode};
use pipjet_diagnostics::Diagnostic;
use pipjet_events::Interrupt;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

struct Fixture(TempDir);

impl Fixture {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn python(&self, script: &str) -> String {
        let mut command = Command::new("python3");
        let output = command.args(["-I", "-c", script]).current_dir(&self.0).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn target(&self, invalidation_mode: PycInvalidationMode) -> BytecodeTarget {
        let fields = self.python(
            "import sys, importlib.util as u\n\
             print(sys.executable, u.MAGIC_NUMBER.hex(), sys.implementation.cache_tag, sep='\\n')",
        );
        let fields: Vec<_> = fields.lines().collect();
        let magic = u32::from_str_radix(fields[1], 16).unwrap().to_be_bytes();
        let optimization = Default::default();
        BytecodeTarget {
            executable: fields[0].into(),
            magic,
            cache_tag: fields[2].into(),
            invalidation_mode,
            optimization,
        }
    }

    /// A target whose Python is a shell script that records its process id and then runs `body`, in
    /// which `$REAL` is the real Python.
    fn wrapped(&self, body: &str) -> BytecodeTarget {
        let real = self.target(PycInvalidationMode::Timestamp);
        let (python, pids) = (real.executable.display(), self.0.path().join("pids"));
        let script =
            format!("#!/bin/sh\nREAL='{python}'\necho $$ >> '{}'\n{body}\n", pids.display());
        // Let a subprocess write the script, because a file that is open for writing cannot be
        // executed.
        self.python(&format!(
            "import os; open('py', 'w').write({script:?}); os.chmod('py', 0o755)"
        ));
        BytecodeTarget { executable: self.0.path().join("py"), ..real }
    }

    fn pids(&self) -> Vec<String> {
        let pids = fs::read_to_string(self.0.path().join("pids")).unwrap_or_default();
        pids.lines().map(String::from).collect()
    }

    fn job(&self, name: &str, source: &str) -> CompileJob {
        let path = self.0.path().join(name);
        fs::write(&path, source).unwrap();
        let mtime = std::os::unix::fs::MetadataExt::mtime(&path.metadata().unwrap());
        let sha256 = Sha256::digest(source).into();
        CompileJob { path, name: name.into(), size: source.len() as u64, mtime, sha256 }
    }
}

/// Returns each pyc with the name of its source, in the order of completion.
fn compile(
    compiler: &BytecodeCompiler,
    jobs: &[CompileJob],
) -> Result<Vec<(String, Vec<u8>)>, Error> {
    let mut pycs = Vec::new();
    compiler.compile(jobs.into(), &Interrupt::default(), |index, pyc| {
        pycs.push((jobs[index].name.clone(), pyc.into()));
        Ok(())
    })?;
    Ok(pycs)
}

fn pool(target: BytecodeTarget, workers: usize) -> BytecodeCompiler {
    BytecodeCompiler::with_workers(target, NonZero::new(workers).unwrap())
}

fn is_running(pid: &str) -> bool {
    Command::new("sh")
        .args(["-c", "kill -0 $0", pid])
        .stderr(Stdio::null())
        .status()
        .unwrap()
        .success()
}

#[test]
fn a_pyc_has_the_header_and_code_that_py_compile_gives() {
    for (invalidation_mode, mode) in [
        (PycInvalidationMode::Timestamp, "TIMESTAMP"),
        (PycInvalidationMode::CheckedHash, "CHECKED_HASH"),
    ] {
        let fixture = Fixture::new();
        let source =
            "# coding: latin-1\n'doc'\nassert 'é' in {'a', None, 'b'}\ndef f(x: int): pass";
        let pycs = compile(
            &BytecodeCompiler::new(fixture.target(invalidation_mode)),
            &[fixture.job("m.py", source)],
        );
        fs::write(fixture.0.path().join("ours"), &pycs.unwrap()[0].1).unwrap();
        let comparison = fixture.python(&format!(
            "import marshal, py_compile as p\n\
             p.compile('m.py', 'theirs', invalidation_mode=p.PycInvalidationMode.{mode})\n\
             a, b = (open(name, 'rb').read() for name in ('ours', 'theirs'))\n\
             code = marshal.loads(a[16:])\n\
             print(a[:16] == b[:16], code == marshal.loads(b[16:]), code.co_filename)"
        ));
        assert_eq!(comparison, "True True m.py\n");
    }
}

#[test]
fn compiles_largest_first_and_skips_invalid_sources() {
    let fixture = Fixture::new();
    let jobs = [
        fixture.job("empty.py", ""),
        fixture.job("syntax.py", "print 'two'"),
        fixture.job("large.py", &format!("x = '{}'", "x".repeat(1 << 20))),
        fixture.job("nul.py", "\0"),
        fixture.job("codec.py", "# coding: big5"),
        fixture.job("warns.py", &"x = '\\d' is 1\n".repeat(2000)),
    ];
    let pycs = compile(&pool(fixture.target(PycInvalidationMode::Timestamp), 1), &jobs).unwrap();
    let names: Vec<_> = pycs.iter().map(|(name, _)| name).collect();
    assert_eq!(names, ["large.py", "warns.py", "empty.py"]);
}

#[test]
fn checked_hash_pycs_do_not_depend_on_earlier_jobs() {
    let fixture = Fixture::new();
    let jobs = [
        fixture.job("a.py", "é = ñ = 1\nimport sys\ndef ü(name): return name in {'a', 'b', None}"),
        fixture.job("b.py", "x = 'é', 'ñ', '', '\\N{EM DASH}' if 0 else 'ü'"),
        fixture.job("c.py", "x = 'é', 'ü', 'normalize', '*', 'NFKC'"),
        fixture.job("d.py", "from x import *\nx in {'p', 'q', 'r', 's', None}"),
    ];
    let target = fixture.target(PycInvalidationMode::CheckedHash);
    let together = BTreeMap::from_iter(compile(&pool(target.clone(), 1), &jobs).unwrap());
    let alone =
        |job: &CompileJob| compile(&pool(target.clone(), 1), std::slice::from_ref(job)).unwrap();
    assert_eq!(together, jobs.iter().flat_map(alone).collect());
    assert_eq!(together.len(), 4);
}

#[test]
fn workers_are_shared_start_lazily_and_stop_with_the_pool() {
    let fixture = Fixture::new();
    let compiler = pool(fixture.wrapped(r#"exec "$REAL" "$@""#), 2);
    assert_eq!((compile(&compiler, &[]).unwrap().len(), fixture.pids().len()), (0, 0));
    thread::scope(|scope| {
        for caller in 0..6 {
            let jobs: Vec<_> =
                (0..20).map(|n| fixture.job(&format!("{caller}_{n}.py"), "")).collect();
            let compiler = &compiler;
            scope.spawn(move || assert_eq!(compile(compiler, &jobs).unwrap().len(), 20));
        }
    });
    drop(compiler);
    assert!(matches!(fixture.pids().len(), 1 | 2));
    assert!(!fixture.pids().iter().any(|pid| is_running(pid)));
}

#[test]
fn python_env_vars_have_no_effect() {
    let fixture = Fixture::new();
    let target = fixture.wrapped(r#"PYTHONHOME=/nowhere PYTHONOPTIMIZE=2 exec "$REAL" "$@""#);
    let pycs = compile(&pool(target, 1), &[fixture.job("m.py", "'kept docstring'")]).unwrap();
    assert!(String::from_utf8_lossy(&pycs[0].1).contains("kept docstring"));
}

#[test]
fn a_changed_source_is_not_compiled() {
    let fixture = Fixture::new();
    let (compiler, job) =
        (pool(fixture.target(PycInvalidationMode::Timestamp), 1), fixture.job("m.py", "a = 1"));
    fs::write(&job.path, "a = 2").unwrap();
    assert!(matches!(compile(&compiler, &[job]), Err(Error::SourceChanged { .. })));
}

#[test]
fn a_worker_that_dies_is_an_error_and_is_replaced() {
    let fixture = Fixture::new();
    let compiler = pool(fixture.wrapped(r#"exec "$REAL" "$@""#), 1);
    let jobs = [fixture.job("m.py", "")];
    compile(&compiler, &jobs).unwrap();
    Command::new("sh").args(["-c", "kill -9 $0", &fixture.pids()[0]]).status().unwrap();
    let error = compile(&compiler, &jobs).unwrap_err().to_string();
    assert!(error.contains("SIGKILL") && error.ends_with("while compiling m.py"), "{error}");
    assert_eq!(compile(&compiler, &jobs).unwrap().len(), 1);
}

#[test]
fn a_broken_python_is_reported_with_its_cause() {
    let fixture = Fixture::new();
    let real = fixture.target(PycInvalidationMode::Timestamp);
    for (target, message) in [
        (fixture.wrapped("echo no libpython >&2; exit 7"), "no libpython"),
        (
            BytecodeTarget { executable: Path::new("/nowhere/python").into(), ..real.clone() },
            "not start",
        ),
        (BytecodeTarget { magic: [0; 4], ..real }, "no longer the Python"),
    ] {
        let error = compile(&pool(target, 1), &[fixture.job("m.py", "")]).unwrap_err();
        let error = Diagnostic::from(error).to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_stuck_worker_can_be_interrupted() {
    let fixture = Fixture::new();
    let (compiler, interrupt) = (pool(fixture.wrapped("exec sleep 600"), 1), Interrupt::default());
    compiler.warm_up();
    while fixture.pids().is_empty() {
        thread::sleep(Interrupt::POLL_INTERVAL);
    }
    interrupt.raise();
    let result = compiler.compile(vec![fixture.job("m.py", "")], &interrupt, |_, _| Ok(()));
    assert!(matches!(result, Err(Error::Interrupted(_))));
    drop(compiler);
    assert!(!is_running(&fixture.pids()[0]));
}
