//! Kills real installs, upgrades and uninstalls at random moments, and checks what recovery leaves.

use std::{
    collections::BTreeMap,
    env,
    fs::Permissions,
    hash::{BuildHasher, RandomState},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use fs_err as fs;
use xtask::{cargo, command, output, root, run, target};

const USAGE: &str = "\
usage: cargo xtask kill [--runs N] [--binary PATH] [--requirements FILE] [--find-links DIR]

  --runs          How many commands to kill [default: 200]
  --binary        The pipjet to test [default: a fresh release build]
  --requirements  What to install [default: tests/workloads/jupyter.txt]
  --find-links    A directory of its wheels [default: download them]";

/// The mode and contents of each path in a venv.
type Tree = BTreeMap<PathBuf, (Permissions, Vec<u8>)>;

/// The commands to kill, each with the command that restores the state before it.
///
/// The upgrade reinstalls every package, with bytecode that the old installs lack. A snapshot
/// therefore shows for each package whether it is old or new.
const CHANGES: [Change; 3] = [
    Change { name: "install", setup: "uninstall --yes", killed: "install" },
    Change {
        name: "upgrade",
        setup: "install --force-reinstall --no-compile",
        killed: "install --force-reinstall",
    },
    Change { name: "uninstall", setup: "install --force-reinstall", killed: "uninstall --yes" },
];

struct Change {
    name: &'static str,
    setup: &'static str,
    killed: &'static str,
}

struct KillTest {
    binary: PathBuf,
    requirements: PathBuf,
    wheels: PathBuf,
    dir: PathBuf,
}

/// The outcomes of the kills of one command.
#[derive(Default)]
struct KillCounts {
    old: u32,
    new: u32,
    /// The kills that left an interrupted transaction for the next command to recover.
    recovered: u32,
    /// The kills whose recovery was killed as well.
    twice: u32,
}

pub(crate) fn kill(arguments: &[&str]) -> Result<()> {
    let mut options = BTreeMap::new();
    for pair in arguments.chunks(2) {
        let [name @ ("--runs" | "--binary" | "--requirements" | "--find-links"), value] = *pair
        else {
            bail!(USAGE)
        };
        options.insert(name, value);
    }
    let runs: u32 = options.get("--runs").map_or(Ok(200), |it| it.parse()).context(USAGE)?;
    let test = KillTest::prepare(&options)?;
    for (change, position) in CHANGES.iter().zip(0..) {
        let kills = (position..runs).step_by(CHANGES.len()).len();
        let KillCounts { old, new, recovered, twice } = test.kill_repeatedly(change, kills)?;
        eprintln!(
            "{}: {kills} kills, {old} old trees, {new} new trees; {recovered} needed recovery, \
             of which {twice} had that killed too",
            change.name
        );
    }
    Ok(fs::remove_dir_all(&test.dir)?)
}

impl KillTest {
    fn prepare(options: &BTreeMap<&str, &str>) -> Result<Self> {
        let path = |name, default: PathBuf| options.get(name).map_or(Ok(default), fs::canonicalize);
        let dir = target().join("kill");
        let test = Self {
            binary: path("--binary", target().join("release/pipjet"))?,
            requirements: path("--requirements", root().join("tests/workloads/jupyter.txt"))?,
            wheels: path("--find-links", dir.join("wheels"))?,
            dir,
        };
        if !options.contains_key("--binary") {
            run(&mut cargo("build --release"))?;
        }
        if test.dir.exists() {
            fs::remove_dir_all(&test.dir)?;
        }
        run(command("python3").args(["-m", "venv", "--without-pip"]).arg(test.venv()))?;
        if !options.contains_key("--find-links") {
            run(test.on_workload("download").envs(env::vars_os()).arg("-d").arg(&test.wheels))?;
        }
        output(&mut test.on_workload("install"))?;
        Ok(test)
    }

    fn kill_repeatedly(&self, change: &Change, kills: usize) -> Result<KillCounts> {
        let restore_old_state = || output(&mut self.on_workload(change.setup));
        restore_old_state()?;
        let old = self.tree()?;
        let start = Instant::now();
        output(&mut self.on_workload(change.killed))?;
        let mut duration = start.elapsed();
        let new = self.tree()?;
        ensure!(old != new, "the {} changes nothing", change.name);
        restore_old_state()?;

        let mut counts = KillCounts::default();
        while ((counts.old + counts.new) as usize) < kills {
            if !kill_within(self.on_workload(change.killed), duration)? {
                // The command finished before the kill, so this attempt is not counted.
                duration = duration.mul_f64(0.95);
                restore_old_state()?;
                continue;
            }
            self.recover(duration, &mut counts)?;
            match self.tree()? {
                tree if tree == old => counts.old += 1,
                tree if tree == new => {
                    counts.new += 1;
                    restore_old_state()?;
                }
                tree => bail!(
                    "a killed {} left {} neither old (see {:?}) nor new (see {:?})",
                    change.name,
                    self.venv().display(),
                    first_difference(&tree, &old),
                    first_difference(&tree, &new)
                ),
            }
        }
        Ok(counts)
    }

    /// Runs `freeze`, which recovers an interrupted transaction. Every second recovery is killed
    /// once first.
    fn recover(&self, duration: Duration, counts: &mut KillCounts) -> Result<()> {
        let was_killed =
            counts.recovered % 2 == 1 && kill_within(self.pipjet("freeze"), duration / 4)?;
        let outcome = self.pipjet("freeze").output()?;
        let stderr = String::from_utf8_lossy(&outcome.stderr);
        ensure!(outcome.status.success(), "recovery failed: {stderr}");
        if stderr.contains("an interrupted change") {
            counts.recovered += 1;
            counts.twice += u32::from(was_killed);
        }
        Ok(())
    }

    fn on_workload(&self, line: &str) -> Command {
        let mut command = self.pipjet(line);
        command.arg("-r").arg(&self.requirements);
        if line.starts_with("install") {
            command.args(["--no-index", "--find-links"]).arg(&self.wheels);
        }
        command
    }

    fn pipjet(&self, line: &str) -> Command {
        let mut command = command(&self.binary);
        command
            .env_clear()
            .env("PATH", self.venv().join("bin"))
            .env("PIP_CONFIG_FILE", "/dev/null");
        command.args(line.split(' ')).arg("--python").arg(self.venv());
        command.arg("--cache-dir").arg(self.dir.join("cache"));
        command
    }

    fn venv(&self) -> PathBuf {
        self.dir.join("venv")
    }

    fn tree(&self) -> Result<Tree> {
        let mut tree = Tree::new();
        add_dir(&self.venv(), &mut tree)?;
        Ok(tree)
    }
}

/// Sends SIGKILL at a random moment of `duration`. Returns whether the command was still running.
fn kill_within(mut command: Command, duration: Duration) -> Result<bool> {
    let fraction = f64::from(RandomState::new().hash_one(()) as u32) / f64::from(u32::MAX);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    thread::sleep(duration.mul_f64(fraction));
    child.kill()?;
    let status = child.wait()?;
    ensure!(status.success() || status.code().is_none(), "{command:?} failed ({status})");
    Ok(!status.success())
}

fn add_dir(dir: &Path, tree: &mut Tree) -> Result<()> {
    for entry in fs::read_dir(dir)? {
        let path = entry?.path();
        let metadata = fs::symlink_metadata(&path)?;
        let contents = if metadata.is_dir() {
            add_dir(&path, tree).map(|()| Vec::new())?
        } else if metadata.is_symlink() {
            fs::read_link(&path)?.into_os_string().into_encoded_bytes()
        } else {
            fs::read(&path)?
        };
        tree.insert(path, (metadata.permissions(), contents));
    }
    Ok(())
}

fn first_difference<'a>(a: &'a Tree, b: &'a Tree) -> Option<&'a PathBuf> {
    a.keys().chain(b.keys()).find(|path| a.get(*path) != b.get(*path))
}
