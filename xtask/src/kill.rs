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

/// The commands that are killed in turn, each with the one that sets the scene for it.
///
/// An upgrade replaces every package. It brings the bytecode that the old ones lack, so each
/// package that is left old or new shows in the tree.
const CHANGES: [Change; 3] = [
    Change { name: "install", before: "uninstall --yes", killed: "install" },
    Change {
        name: "upgrade",
        before: "install --force-reinstall --no-compile",
        killed: "install --force-reinstall",
    },
    Change { name: "uninstall", before: "install --force-reinstall", killed: "uninstall --yes" },
];

struct Change {
    name: &'static str,
    before: &'static str,
    killed: &'static str,
}

struct Trial {
    binary: PathBuf,
    requirements: PathBuf,
    wheels: PathBuf,
    dir: PathBuf,
}

/// How the kills of one command ended.
#[derive(Default)]
struct Tally {
    old: u32,
    new: u32,
    /// Those that left something for the next command to put right.
    recovered: u32,
    /// Those whose recovery was killed as well.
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
    let trial = Trial::prepare(&options)?;
    for (change, position) in CHANGES.iter().zip(0..) {
        let share = (position..runs).step_by(CHANGES.len()).len();
        let Tally { old, new, recovered, twice } = trial.kill_repeatedly(change, share)?;
        eprintln!(
            "{}: {share} kills, {old} old trees, {new} new trees; {recovered} needed recovery, \
             of which {twice} had that killed too",
            change.name
        );
    }
    Ok(fs::remove_dir_all(&trial.dir)?)
}

impl Trial {
    fn prepare(options: &BTreeMap<&str, &str>) -> Result<Self> {
        let path = |name, default: PathBuf| options.get(name).map_or(Ok(default), fs::canonicalize);
        let dir = target().join("kill");
        let trial = Self {
            binary: path("--binary", target().join("release/pipjet"))?,
            requirements: path("--requirements", root().join("tests/workloads/jupyter.txt"))?,
            wheels: path("--find-links", dir.join("wheels"))?,
            dir,
        };
        if !options.contains_key("--binary") {
            run(&mut cargo("build --release"))?;
        }
        if trial.dir.exists() {
            fs::remove_dir_all(&trial.dir)?;
        }
        run(command("python3").args(["-m", "venv", "--without-pip"]).arg(trial.venv()))?;
        if !options.contains_key("--find-links") {
            run(trial.on_workload("download").envs(env::vars_os()).arg("-d").arg(&trial.wheels))?;
        }
        output(&mut trial.on_workload("install"))?;
        Ok(trial)
    }

    fn kill_repeatedly(&self, change: &Change, kills: usize) -> Result<Tally> {
        let set_scene = || output(&mut self.on_workload(change.before));
        set_scene()?;
        let old = self.tree()?;
        let start = Instant::now();
        output(&mut self.on_workload(change.killed))?;
        let mut span = start.elapsed();
        let new = self.tree()?;
        ensure!(old != new, "the {} changes nothing", change.name);
        set_scene()?;

        let mut tally = Tally::default();
        while ((tally.old + tally.new) as usize) < kills {
            if !kill_within(self.on_workload(change.killed), span)? {
                // It was over too soon, and does not count.
                span = span.mul_f64(0.95);
                set_scene()?;
                continue;
            }
            self.recover(span, &mut tally)?;
            match self.tree()? {
                tree if tree == old => tally.old += 1,
                tree if tree == new => {
                    tally.new += 1;
                    set_scene()?;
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
        Ok(tally)
    }

    /// Runs a command that only reads, and so recovers. Every second time, that is killed first.
    fn recover(&self, span: Duration, tally: &mut Tally) -> Result<()> {
        let was_killed = tally.recovered % 2 == 1 && kill_within(self.pipjet("freeze"), span / 4)?;
        let outcome = self.pipjet("freeze").output()?;
        let said = String::from_utf8_lossy(&outcome.stderr);
        ensure!(outcome.status.success(), "recovery failed: {said}");
        if said.contains("an interrupted change") {
            tally.recovered += 1;
            tally.twice += u32::from(was_killed);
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

/// Sends SIGKILL at a random moment of `span`. Returns whether the command was still running.
fn kill_within(mut command: Command, span: Duration) -> Result<bool> {
    let fraction = f64::from(RandomState::new().hash_one(()) as u32) / f64::from(u32::MAX);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    thread::sleep(span.mul_f64(fraction));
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
