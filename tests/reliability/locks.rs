//! Concurrent and killed commands, on file systems whose locks are missing or limited.

use std::path::PathBuf;

use fs_err as fs;
use pipjet_tests::{
    Command, Package, Project, Running, Signal, Tool, World, pipjet_binary, repository,
};

use self::FileSystem::{Local, Nfs, NoLocks};
use crate::{find, package_in_every_scheme_dir};

/// Has the kernel stop the command within the system call that first changes the venv's `bin`.
const STOP_IN_COMMIT: &str = "import fcntl, os, signal, sys
watch = os.open('venv/bin', os.O_RDONLY)
os.set_inheritable(watch, True)
fcntl.fcntl(watch, fcntl.F_SETSIG, signal.SIGSTOP)
fcntl.fcntl(watch, fcntl.F_NOTIFY, fcntl.DN_CREATE)
os.execv(sys.argv[1], sys.argv[1:])";

/// Creates the file `started` in the world's directory, and waits for the file `go`.
const PAUSE: &str = "import os, time
world = os.path.dirname(os.environ['HOME'])
open(world + '/started', 'w').close()
while not os.path.exists(world + '/go'): time.sleep(0.01)";

/// How `flock` behaves. See `flock.c`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum FileSystem {
    Local,
    Nfs,
    NoLocks,
}

impl FileSystem {
    fn apply(self, world: &World, command: Command) -> Command {
        if self == Local {
            return command;
        }
        let (library, source) = (world.path("flock.so"), repository().join("tests/reliability"));
        if !library.exists() {
            let compile = world.program("cc", "-shared -fPIC -o flock.so");
            compile.arg(source.join("flock.c")).run().success();
        }
        command.env("LD_PRELOAD", library).env("TEST_FILE_SYSTEM", format!("{self:?}"))
    }

    fn pipjet(self, world: &World, line: &str) -> Command {
        self.apply(world, world.command(Tool::Pipjet, line))
    }

    /// Starts a command, and returns once it has said that it waits for another.
    fn waiting(self, world: &World, line: &str) -> Running {
        let log = world.write("log", "");
        let running = self.pipjet(world, &format!("{line} --log log")).spawn();
        running.until(|| fs::read_to_string(&log).unwrap().contains("Waiting for another"))
    }

    /// Starts a command, and returns once its [`PAUSE`] has begun.
    fn paused(self, world: &World, line: &str) -> Running {
        self.pipjet(world, line).spawn().until(|| world.path("started").exists())
    }

    /// Starts an upgrade of `a`, and returns once it is stopped in the middle of its commit.
    fn stopped_upgrade(self, world: &World, options: &str) -> Running {
        world.write("stop.py", STOP_IN_COMMIT);
        let line = format!("stop.py '{}' install a==2.0 {options}", pipjet_binary().display());
        let is_moved = || {
            let script = fs::read_dir(world.site_packages().join("a/only_2_0"));
            script.is_ok() && world.venv().join("bin/a").exists()
        };
        self.apply(world, world.program("python", &line)).spawn().until(is_moved)
    }
}

/// The file systems of a first and a second process, where a lock on a directory does not help.
const PAIRS: [(FileSystem, FileSystem); 4] =
    [(Local, NoLocks), (NoLocks, Local), (NoLocks, NoLocks), (Nfs, Nfs)];

fn world() -> World {
    let packages = ["1.0", "2.0"].map(|version| package_in_every_scheme_dir("a", version));
    let world = packages.into_iter().fold(World::new(), World::publish).publish("b 1.0");
    world.run("install a==1.0").success();
    world
}

fn lock_files(world: &World) -> Vec<PathBuf> {
    find(&world.path(""), ".pipjet-lock-")
}

#[test]
fn a_running_change_is_neither_recovered_nor_interleaved() {
    for (first, second) in PAIRS {
        let world = world();
        let upgrade = first.stopped_upgrade(&world, "--no-cache-dir");
        let stopped = world.tree();
        second.pipjet(&world, "freeze").run().success().stderr_is("");
        let install = second.waiting(&world, "install b");
        world.tree().assert_equals(&stopped);
        upgrade.signal(Signal::CONT).wait().success();
        install.wait().success().stderr_is("");
        assert_eq!(world.installed(), ["a 2.0", "b 1.0"]);
        assert_eq!(lock_files(&world), [] as [PathBuf; 0]);
    }
}

#[test]
fn a_killed_change_is_recovered() {
    for (first, second) in PAIRS {
        let world = world();
        let old = world.tree();
        first.stopped_upgrade(&world, "--no-cache-dir").signal(Signal::KILL).wait();
        second.pipjet(&world, "freeze").run().success().stderr_has("an interrupted change");
        world.tree().assert_equals(&old);
    }
}

#[test]
fn without_proof_the_user_is_told_what_to_delete() {
    let world = world();
    let old = world.tree();
    NoLocks.stopped_upgrade(&world, "").signal(Signal::KILL).wait();
    let own = &find(&world.venv(), ".pipjet-lock-")[0];
    let other = own.with_file_name(".pipjet-lock-exclusive-unlocked-7.1.elsewhere-0-far.lock");
    fs::rename(own, &other).unwrap();
    let (killed, advice) = (world.tree(), format!("If it is not, delete {}", other.display()));

    NoLocks.pipjet(&world, "freeze").run().success().stderr_has(&advice);
    let install = NoLocks.pipjet(&world, "install b").run().failure();
    install.stderr_has("process 7 on far").stderr_has(&advice);
    world.tree().assert_equals(&killed);

    fs::remove_file(other).unwrap();
    NoLocks.pipjet(&world, "freeze").run().success().stderr_has("is unfinished");
    NoLocks.pipjet(&world, "install a==1.0").run().success().stderr_has("an interrupted change");
    world.tree().assert_equals(&old);
}

#[test]
fn simultaneous_installs_all_take_effect() {
    for file_system in [Nfs, NoLocks] {
        let names = ["a", "b", "c", "d", "e", "f"];
        let packages = names.map(|name| package_in_every_scheme_dir(name, "1.0").requires("base"));
        let world = packages.into_iter().fold(World::new().publish("base 1.0"), World::publish);
        let commands = names.map(|it| file_system.pipjet(&world, &format!("install -E new {it}")));
        for running in commands.map(Command::spawn) {
            running.wait().success().stderr_is("");
        }
        assert_eq!(world.installed_in("new").len(), 7);
        world.run("verify -E new").success();
        assert_eq!(lock_files(&world), [] as [PathBuf; 0]);
    }
}

#[test]
fn a_command_with_nothing_to_do_writes_no_lock_file() {
    let world = world();
    let modified = || world.site_packages().metadata().unwrap().modified().unwrap();
    let before = modified();
    world.run("install a").success();
    assert_eq!(modified(), before);
}

#[test]
fn a_running_build_keeps_its_environment_and_the_cache() {
    for (first, second) in PAIRS {
        let project = Project::new(Package::new("app 1.0")).build_requires(&["b"]);
        let world = world().publish(project.backend_code(&format!("{PAUSE}\nimport b")));
        let build = first.paused(&world, "install app");
        second.pipjet(&world, "install -E other a==2.0").run().success();
        let purge = second.waiting(&world, "cache purge");
        assert!(!find(&world.cache(), "a-2.0.dist-info").is_empty());
        world.write("go", "");
        build.wait().success();
        purge.wait().success();
        assert_eq!(find(&world.cache(), ".dist-info"), [] as [PathBuf; 0]);
    }
}

#[test]
fn the_lock_files_of_a_killed_build_are_removed() {
    for (first, second) in PAIRS {
        let project = Project::new(Package::new("app 1.0")).build_requires(&["b"]);
        let world = world().publish(project.backend_code(PAUSE));
        first.paused(&world, "install app").signal(Signal::KILL).wait();
        world.write("go", "");
        assert!(first != NoLocks || !lock_files(&world).is_empty());
        second.pipjet(&world, "cache prune").run().success().stderr_is("");
        second.pipjet(&world, "install b").run().success();
        assert_eq!(lock_files(&world), [] as [PathBuf; 0]);
    }
}

#[test]
fn nfs_clients_build_in_one_source_tree_in_turn() {
    let world = World::new();
    Project::new(Package::new("app 1.0")).backend_code(PAUSE).write(&world.path("app"));
    let first = Nfs.paused(&world, "install ./app");
    let second = Nfs.waiting(&world, "install -E other ./app");
    world.write("go", "");
    first.wait().success();
    second.wait().success();
}

#[test]
fn a_cached_environment_is_kept_while_it_is_used() {
    for (first, second) in PAIRS {
        let world = world();
        world.write("pause.py", format!("{PAUSE}\nimport b"));
        let line = format!("run --index-url {} --with b pause.py", world.index().url());
        let program = first.paused(&world, &line);
        second.pipjet(&world, "cache purge").run().success();
        world.write("go", "");
        program.wait().success();

        let purge = second.pipjet(&world, "cache purge").run().success();
        assert_eq!(purge.stderr.contains("Delete it yourself"), second == NoLocks);
        assert_eq!(find(&world.cache(), "pyvenv.cfg").is_empty(), second != NoLocks);
    }
}

#[test]
fn a_git_repository_is_purged_only_once_it_is_known_to_be_unused() {
    let world = World::new();
    let head = world.write(world.cache().join("pipjet/git-v1/key/HEAD"), "");
    let lock = fs::File::create(world.cache().join("pipjet/git-v1/key.lock")).unwrap();
    lock.file().lock().unwrap();
    for file_system in [Local, Nfs, NoLocks] {
        file_system.pipjet(&world, "cache purge").run().success();
        assert!(head.exists());
    }
    lock.file().unlock().unwrap();
    Nfs.pipjet(&world, "cache purge").run().success();
    assert_eq!(find(&world.cache(), "key"), [] as [PathBuf; 0]);
}

#[test]
fn a_failed_command_keeps_its_new_venv_if_another_is_using_it() {
    for second in ["install -E e", "install --python e"] {
        let waits_for = |name: &str, file: &str| {
            let code = PAUSE.replace("/started", &format!("/{name}")).replace("/go", file);
            Project::new(Package::new(&format!("{name} 1.0"))).backend_code(&code)
        };
        let failing = waits_for("started", "/good").backend_code("raise SystemExit(1)");
        let world = World::new().publish(failing).publish(waits_for("good", "/go"));
        let first = Local.paused(&world, "install -E e started");
        let second = Local.pipjet(&world, &format!("{second} good")).spawn();
        first.wait().failure();
        world.write("go", "");
        second.wait().success();
        world.program(world.path("e/bin/python"), "-c 'import good'").run().success();
        assert_eq!(find(&world.path("e"), "pyvenv.cfg"), [world.path("e/pyvenv.cfg")]);
    }
}
