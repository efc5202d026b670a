//! Runs the tools in turn on one case and one workload.

use std::{
    cell::RefCell,
    collections::HashMap,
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
    floor::Floor,
    generated,
    recording::Recording,
    replay::{self, Link},
    table::{Row, median},
    tool::{Kind, Place, Tool},
    tree,
};

/// How often a run is repeated because it asked for something not yet recorded.
const MAX_REPEATS: usize = 20;

/// How many times as many runs a brief case gets.
pub(crate) const BRIEF_FACTOR: usize = 7;

/// ext4 without a journal avoids inodes freed in the last five seconds, which slows every `mkdir`
/// and `creat` after a large deletion. So trials are kept while there is room, and a deletion is
/// followed by this pause.
const SETTLE: Duration = Duration::from_secs(6);

/// With less disk space than this, finished runs lose their large files, or else are deleted.
const MIN_FREE_BYTES: u128 = 10 << 30;

pub(crate) struct Bench {
    /// One of each [`Kind`], in its order.
    pub(crate) tools: [Tool; 3],
    /// Whether pip is timed where it is not the peer.
    pub(crate) with_pip: bool,
    pub(crate) recording: Arc<Recording>,
    pub(crate) far: Link,
    pub(crate) runs: usize,
    pub(crate) dir: PathBuf,
    pub(crate) other_file_system: PathBuf,
    /// Where pipjet's timelines go, if they are wanted.
    pub(crate) traces: Option<PathBuf>,
    pub(crate) kept: RefCell<Kept>,
}

/// What outlasts a trial.
#[derive(Default)]
pub(crate) struct Kept {
    finished: Vec<Finished>,
    /// Those that have lost their large files.
    lightened: Vec<Finished>,
    /// pip is slow, so cases that are the same to it share one run.
    pip: HashMap<String, Sample>,
}

/// A directory that is deleted on drop.
struct Finished(PathBuf);

impl Drop for Finished {
    fn drop(&mut self) {
        if let Err(error) = tree::remove_tree(&self.0) {
            eprintln!("warning: {} was not removed: {error}", self.0.display());
        }
    }
}

/// One timed run.
#[derive(Clone, Copy)]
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
    index: String,
    /// Holds the workloads and reused venvs.
    scratch: &'a Path,
    /// Holds the warm caches.
    homes: &'a Path,
}

impl Bench {
    pub(crate) fn measure<'a>(&self, case: &'a Case, workload: &'a str) -> Result<Row<'a>> {
        generated::add(&self.recording, workload)?;
        let scratch = TempDir::with_prefix_in("trial-", &self.dir)?;
        let workloads = xtask::root().join("tests/workloads");
        xtask::output(xtask::command("cp").arg("-R").arg(workloads).arg(scratch.path()))?;
        let elsewhere = (case.cache == Cache::OtherFileSystem).then(|| self.elsewhere());
        let elsewhere = elsewhere.transpose()?;
        let link = (case.link == Distance::Far).then_some(self.far);
        let server = replay::start(self.recording.clone(), case.metadata, link);
        let (index, homes) =
            (server.url("/simple/"), elsewhere.as_ref().unwrap_or(&scratch).path());
        let trial =
            Trial { bench: self, case, workload, server, index, scratch: scratch.path(), homes };

        let samples = trial.samples()?;
        let floor = case.floor.map(|floor| trial.floor(floor, &samples)).transpose()?.flatten();
        self.kept.borrow_mut().finished.push(Finished(scratch.keep()));
        if case.floor == Some(Floor::Unlink) {
            settle();
        }
        Ok(Row { case, workload, samples, floor })
    }

    fn tool(&self, kind: Kind) -> &Tool {
        &self.tools[kind as usize]
    }

    fn elsewhere(&self) -> Result<TempDir> {
        let other = &self.other_file_system;
        let apart = fs::metadata(other)?.dev() != fs::metadata(&self.dir)?.dev();
        ensure!(apart, "{} is on the same file system as the venvs", other.display());
        Ok(TempDir::with_prefix_in("pipjet-bench-", other)?)
    }

    /// An empty directory that is deleted once the disk runs short, or else at the end.
    fn fresh_dir(&self) -> Result<PathBuf> {
        let Kept { finished, lightened, .. } = &mut *self.kept.borrow_mut();
        if free_bytes(&self.dir)? < MIN_FREE_BYTES && !finished.is_empty() {
            finished.iter().try_for_each(|dir| tree::remove_large_files(&dir.0))?;
            lightened.append(finished);
            if free_bytes(&self.dir)? < MIN_FREE_BYTES {
                lightened.clear();
            }
            settle();
        }
        let path = TempDir::with_prefix_in("run-", &self.dir)?.keep();
        finished.push(Finished(path.clone()));
        Ok(path)
    }
}

impl Trial<'_> {
    fn samples(&self) -> Result<Vec<(Kind, Sample)>> {
        let rivals = [Kind::Pipjet, self.case.peer];
        for kind in rivals {
            self.run_once(kind)?;
        }
        let mut samples = Vec::new();
        for round in 0..self.bench.runs * if self.case.is_brief { BRIEF_FACTOR } else { 1 } {
            // Each round starts with the other tool.
            for kind in [rivals[round % 2], rivals[1 - round % 2]] {
                samples.push((kind, self.sample(kind)?));
            }
        }
        if self.bench.with_pip && self.case.peer != Kind::Pip && self.case.suits_pip {
            samples.push((Kind::Pip, self.sample_pip()?));
        }
        Ok(samples)
    }

    fn sample_pip(&self) -> Result<Sample> {
        let key = self.case.conditions(Kind::Pip, self.workload);
        if let Some(sample) = self.bench.kept.borrow().pip.get(&key) {
            return Ok(*sample);
        }
        if self.case.cache != Cache::Cold && self.case.before(Kind::Pip, self.workload).is_none() {
            self.run_once(Kind::Pip)?;
        }
        let sample = self.sample(Kind::Pip)?;
        self.bench.kept.borrow_mut().pip.insert(key, sample);
        Ok(sample)
    }

    /// A run that needed nothing from upstream.
    fn sample(&self, kind: Kind) -> Result<Sample> {
        for _ in 0..MAX_REPEATS {
            let misses = self.bench.recording.settled_misses();
            let sample = self.run_once(kind)?;
            if self.bench.recording.settled_misses() == misses {
                return Ok(sample);
            }
        }
        bail!("{} still asked for unrecorded files after {MAX_REPEATS} runs", kind.name())
    }

    fn run_once(&self, kind: Kind) -> Result<Sample> {
        let place = self.prepare(kind)?;
        sync();
        self.server.take_log();
        let reading = self.bench.tool(kind).run(&self.case.command(kind, self.workload), &place)?;
        let log = self.server.take_log();
        ensure!(log.iter().all(|exchange| exchange.status < 500), "the recording is incomplete");
        Ok(Sample {
            seconds: reading.time.as_secs_f64(),
            requests: log.len() as f64,
            bytes: log.iter().map(Exchange::bytes).sum::<u64>() as f64,
            memory: reading.memory as f64,
        })
    }

    fn prepare(&self, kind: Kind) -> Result<Place<'_>> {
        let (case, fresh) = (self.case, self.bench.fresh_dir()?);
        let trace = format!("{}-{}.json", case.name, self.workload);
        let place = Place {
            home: match case.cache {
                Cache::Cold => fresh.join("home"),
                Cache::Warm | Cache::OtherFileSystem => self.homes.join("homes").join(kind.name()),
            },
            dir: match case.venv {
                Venv::Fresh => fresh,
                Venv::Reused => self.scratch.join(kind.name()),
            },
            workloads: self.scratch.join("workloads"),
            index: &self.index,
            open_files: case.open_files.filter(|_| kind == Kind::Pipjet),
            trace: self.bench.traces.as_ref().map(|dir| dir.join(trace)),
        };
        if !place.venv().exists() {
            fs::create_dir_all(&place.home)?;
            fs::create_dir_all(place.dir.join("tmp"))?;
            Python::host().create_venv(&place.venv());
            // pipjet fills pip's venv too, as pip would have.
            let filler = if kind == Kind::Uv { kind } else { Kind::Pipjet };
            if let Some(line) = case.before(filler, self.workload) {
                self.bench.tool(filler).run(&line, &place)?;
            }
        }
        Ok(place)
    }

    fn floor(&self, floor: Floor, samples: &[(Kind, Sample)]) -> Result<Option<f64>> {
        let bytes = samples.iter().filter(|(kind, _)| *kind == Kind::Pipjet).map(|it| it.1.bytes);
        let wire =
            median(bytes.collect()).unwrap_or(0.0) * 8e-6 / f64::from(self.bench.far.megabits);
        if floor == Floor::Wire {
            return Ok(Some(wire));
        }
        let place = self.prepare(Kind::Pipjet)?;
        if self.case.before(Kind::Pipjet, self.workload).is_none() {
            // Bytecode is left out where it would only be waited for.
            let spare = if floor == Floor::Compile { " --no-compile" } else { "" };
            let line = self.case.command(Kind::Pipjet, self.workload) + spare;
            self.bench.tool(Kind::Pipjet).run(&line, &Place { trace: None, ..place.clone() })?;
        }
        let site = Python::host().site_packages(&place.venv());
        let runs = if floor == Floor::Compile { 1 } else { self.bench.runs };
        let once =
            |_| floor.measure(&site, tempfile::tempdir_in(&place.dir)?.keep().as_ref(), wire);
        Ok(median((0..runs).map(once).collect::<Result<_>>()?))
    }
}

fn settle() {
    sync();
    thread::sleep(SETTLE);
}

fn free_bytes(dir: &Path) -> Result<u128> {
    let stats = statvfs(dir)?;
    Ok(u128::from(stats.blocks_available()) * u128::from(stats.fragment_size()))
}
