//! Runs the tools in turn on one case and one workload.

use std::{
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::Arc,
    thread,
    time::Duration,
};

use anyhow::{Result, bail, ensure};
use fs_err as fs;
use nix::{sys::statvfs::statvfs, unistd::sync};
use pipjet_tests::{
    Python,
    http::{Exchange, Server},
};
use tempfile::TempDir;

use crate::{
    case::{Cache, Case, Distance, Venv},
    large_wheel,
    recording::Recording,
    replay::{self, Link},
    tool::{Place, Tool},
};

/// How often a run is repeated because it asked for something not yet recorded.
const MAX_REPEATS: usize = 20;

/// ext4 without a journal avoids inodes freed in the last five seconds, which slows every `mkdir`
/// and `creat` after a large deletion. So runs are deleted only after the trial, before this pause.
const SETTLE: Duration = Duration::from_secs(6);

/// With less disk space than this, finished runs are deleted early.
const MIN_FREE_BYTES: u128 = 10 << 30;

pub(crate) struct Bench {
    pub(crate) tools: Vec<Tool>,
    pub(crate) recording: Arc<Recording>,
    pub(crate) far: Link,
    pub(crate) runs: usize,
    pub(crate) folder: PathBuf,
    pub(crate) other_file_system: PathBuf,
}

/// One timed run.
pub(crate) struct Sample {
    pub(crate) seconds: f64,
    pub(crate) requests: f64,
    pub(crate) bytes: f64,
    pub(crate) memory: f64,
}

struct Trial<'a> {
    bench: &'a Bench,
    case: &'a Case,
    workload: &'a str,
    server: Server,
    /// Holds the workloads and reused venvs.
    scratch: TempDir,
    /// Holds the warm caches.
    homes: TempDir,
    finished: Vec<TempDir>,
}

impl Bench {
    /// The samples of each tool, in the order of `tools`.
    pub(crate) fn measure(&self, case: &Case, workload: &str) -> Result<Vec<Vec<Sample>>> {
        let samples = Trial::new(self, case, workload)?.run();
        settle();
        samples
    }
}

impl<'a> Trial<'a> {
    fn new(bench: &'a Bench, case: &'a Case, workload: &'a str) -> Result<Self> {
        if let Some(megabytes) = case.generate_megabytes {
            large_wheel::add(&bench.recording, workload, megabytes)?;
        }
        let scratch = TempDir::with_prefix_in("trial-", &bench.folder)?;
        let workloads = xtask::root().join("tests/workloads");
        xtask::output(xtask::command("cp").arg("-R").arg(workloads).arg(scratch.path()))?;
        let homes = if case.cache == Cache::OtherFileSystem {
            let other = &bench.other_file_system;
            let apart = fs::metadata(other)?.dev() != fs::metadata(&bench.folder)?.dev();
            ensure!(apart, "{} is on the same file system as the venvs", other.display());
            TempDir::with_prefix_in("pipjet-bench-", other)?
        } else {
            TempDir::new_in(scratch.path())?
        };
        let link = (case.link == Distance::Far).then_some(bench.far);
        let server = replay::start(bench.recording.clone(), case.metadata, link);
        Ok(Self { bench, case, workload, server, scratch, homes, finished: Vec::new() })
    }

    fn run(mut self) -> Result<Vec<Vec<Sample>>> {
        let tools = &self.bench.tools;
        for tool in tools {
            self.run_once(tool)?;
        }
        let mut samples: Vec<Vec<Sample>> = tools.iter().map(|_| Vec::new()).collect();
        for round in 0..self.bench.runs {
            // Each round starts with another tool.
            for index in (0..tools.len()).map(|turn| (round + turn) % tools.len()) {
                samples[index].push(self.sample(&tools[index])?);
            }
        }
        Ok(samples)
    }

    /// A run that needed nothing from upstream.
    fn sample(&mut self, tool: &Tool) -> Result<Sample> {
        for _ in 0..MAX_REPEATS {
            let misses = self.bench.recording.settled_misses();
            let sample = self.run_once(tool)?;
            if self.bench.recording.settled_misses() == misses {
                return Ok(sample);
            }
        }
        bail!("{} still asked for unrecorded files after {MAX_REPEATS} runs", tool.name())
    }

    fn run_once(&mut self, tool: &Tool) -> Result<Sample> {
        if free_bytes(self.scratch.path())? < MIN_FREE_BYTES && !self.finished.is_empty() {
            self.finished.clear();
            settle();
        }
        let fresh = TempDir::new_in(self.scratch.path())?;
        let place = Place {
            folder: match self.case.venv {
                Venv::Fresh => fresh.path().into(),
                Venv::Reused => self.scratch.path().join(tool.name()),
            },
            home: match self.case.cache {
                Cache::Cold => fresh.path().join("home"),
                Cache::Warm | Cache::OtherFileSystem => self.homes.path().join(tool.name()),
            },
            workloads: &self.scratch.path().join("workloads"),
            index: &self.server.url("/simple/"),
        };
        self.finished.push(fresh);
        self.prepare(tool, &place)?;

        sync();
        self.server.take_log();
        let reading = tool.run(&self.case.command(tool.kind, self.workload), &place)?;
        let log = self.server.take_log();
        ensure!(log.iter().all(|exchange| exchange.status < 500), "the recording is incomplete");
        Ok(Sample {
            seconds: reading.time.as_secs_f64(),
            requests: log.len() as f64,
            bytes: log.iter().map(Exchange::bytes).sum::<u64>() as f64,
            memory: reading.memory as f64,
        })
    }

    fn prepare(&self, tool: &Tool, place: &Place) -> Result<()> {
        let venv = place.folder.join("venv");
        if venv.exists() {
            return Ok(());
        }
        fs::create_dir_all(&place.home)?;
        fs::create_dir_all(place.folder.join("tmp"))?;
        Python::host().create_venv(&venv);
        if let Some(line) = self.case.before(tool.kind, self.workload) {
            tool.run(&line, place)?;
        }
        Ok(())
    }
}

fn settle() {
    sync();
    thread::sleep(SETTLE);
}

fn free_bytes(folder: &Path) -> Result<u128> {
    let stats = statvfs(folder)?;
    Ok(u128::from(stats.blocks_available()) * u128::from(stats.fragment_size()))
}
