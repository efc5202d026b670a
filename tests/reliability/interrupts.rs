//! Ctrl-C ends a run in every phase, and no child process outlives a killed run.
//!
//! Each run is held in a state that would never end by itself, so no test depends on a timing.

use std::{
    fs::File,
    net::TcpListener,
    path::Path,
    thread,
    time::{Duration, Instant},
};

use fs_err as fs;
use pipjet_tests::{Package, Project, Signal, Tool, World};

/// Creates a named pipe, and starts a thread that opens it for writing and never writes. The thread
/// ends when the run has opened the pipe, and its result keeps the run's read blocked.
fn silent_pipe(world: &World, name: &str) -> thread::JoinHandle<File> {
    let path = world.path(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    world.program("mkfifo", name).run().success();
    thread::spawn(move || File::options().write(true).open(path).unwrap())
}

#[test]
fn ctrl_c_ends_a_run_that_is_blocked_in_a_system_call() {
    let phases = [
        ("requirements.txt", "install -r requirements.txt"),
        ("index/a/index.html", "install -i index a"),
        ("archive.tar.gz", "hash archive.tar.gz"),
    ];
    for (pipe, line) in phases {
        let world = World::new().publish("a 1.0");
        world.run("install a").success();
        let (old, writer) = (world.tree(), silent_pipe(&world, pipe));
        let line = line.replace("install", "install -U") + " --result-file result.json";
        let running = world.command(Tool::Pipjet, &line).spawn().until(|| writer.is_finished());
        running.signal(Signal::INT).wait().failure().stderr_has("Operation cancelled by user");
        let result = fs::read_to_string(world.path("result.json")).unwrap();
        assert!(result.contains(r#""code": "interrupted""#), "{result}");
        world.tree().assert_equals(&old);
    }
}

/// Whether the process exists and is not a zombie.
fn is_running(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

#[track_caller]
fn assert_all_end(pids: &[String]) {
    assert!(!pids.is_empty());
    let start = Instant::now();
    while let Some(pid) = pids.iter().find(|pid| is_running(pid)) {
        assert!(start.elapsed() < Duration::from_secs(60), "process {pid} outlived the run");
        thread::sleep(Duration::from_millis(20));
    }
}

/// The running processes whose command lines contain `text`.
fn processes_with(text: &str) -> Vec<String> {
    let has_text = |pid: &String| {
        let line = fs::read(Path::new("/proc").join(pid).join("cmdline")).unwrap_or_default();
        String::from_utf8_lossy(&line).contains(text)
    };
    let names = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.file_name());
    names.filter_map(|name| name.into_string().ok()).filter(has_text).collect()
}

/// Kills pipjet alone, as the kernel does when memory runs out. `marker` is on its command line.
fn kill_only_pipjet(world: &World, marker: &str) {
    let pids = processes_with(marker).join(" ");
    world.program("/bin/sh", &format!("-c 'kill -9 {pids}'")).run().success();
}

/// A backend that ignores SIGTERM, with a child in its group and another in a session of its own.
const STUBBORN_BACKEND: &str = "
import os, signal, subprocess, time
def build_wheel(*args, **kwargs):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    children = [subprocess.Popen(['sleep', '120'], start_new_session=it) for it in (False, True)]
    home = os.environ['HOME']
    with open(home + '/new', 'w') as file:
        print(os.getpid(), *[child.pid for child in children], file=file)
    os.rename(home + '/new', home + '/pids')
    time.sleep(120)
";

#[test]
fn a_backend_and_its_children_end_with_a_killed_run() {
    let project = Project::new(Package::new("a 1.0")).backend_code(STUBBORN_BACKEND);
    let world = World::new().publish(project.sdist());
    let pids = world.path("home/pids");
    let running = world.command(Tool::Pipjet, "install a").spawn().until(|| pids.exists());
    running.signal(Signal::KILL).wait();
    let pids = fs::read_to_string(pids).unwrap();
    assert_all_end(&Vec::from_iter(pids.split_whitespace().map(String::from)));
}

#[test]
fn git_and_its_helper_end_with_a_killed_run() {
    let (world, silent) = (World::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}/repository", silent.local_addr().unwrap());
    silent.set_nonblocking(true).unwrap();
    let (line, mut connection) = (format!("install git+{url}"), None);
    let running = world.command(Tool::Pipjet, &line).spawn().until(|| {
        connection = connection.take().or_else(|| silent.accept().ok());
        connection.is_some()
    });
    let all = processes_with(&url);
    assert!(all.len() >= 3, "expected pipjet, git and git-remote-http, but found {all:?}");
    kill_only_pipjet(&world, &format!("git+{url}"));
    running.wait();
    assert_all_end(&all);
}

#[test]
fn a_bytecode_worker_ends_with_a_killed_run() {
    let world = World::new().publish("a 1.0");
    let (python, pid_file) = (world.venv().join("bin/python"), world.path("pid"));
    // It stands in for a worker that is too busy to notice that its socket has closed. It
    // sends the handshake, and waits for its first job.
    world.write(
        "worker.py",
        "import importlib.util, os, time\n\
         os.write(0, importlib.util.MAGIC_NUMBER); os.read(0, 1)\n\
         with open('pid', 'w') as file: print(os.getpid(), file=file)\n\
         time.sleep(120)",
    );
    let wrapper = format!(
        "#!/bin/sh\ncase \"$*\" in '-I -S -B'*) exec '{1}' worker.py;; esac\n\
         PYTHONEXECUTABLE='{0}' exec '{1}' \"$@\"\n",
        python.display(),
        fs::canonicalize(&python).unwrap().display()
    );
    fs::remove_file(&python).unwrap();
    world.write(&python, wrapper);
    world.program("chmod", "+x venv/bin/python").run().success();
    let pid = || fs::read_to_string(&pid_file).unwrap_or_default();
    let running = world.command(Tool::Pipjet, "install a").spawn().until(|| pid().ends_with('\n'));
    running.signal(Signal::KILL).wait();
    assert_all_end(&[pid().trim().into()]);
}
