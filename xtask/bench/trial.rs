//! Runs pipjet and the baseline alternately, on one case and one workload.

use std::{
    cell::RefCell,
    collections::HashMap,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use fs_err as fs;
use nix::unistd::sync;
use pipjet_tests::Python;
use tempfile::TempDir;

use crate::{
    case::{CacheState, Case, Length, VenvState},
    disk_usage,
    floor::Floor,
    generated,
    measurement::{Measurement, Sample, median},
    network::{Index, LinkSpeed, Traffic},
    recording::Recording,
    run_dirs::{RunDirs, pause_after_deletion},
    stopwatch::{self, ResourceUsage},
    tool::{RunEnvironment, Tool, ToolKind},
};

/// How often a run may be repeated because it requested something that was not yet recorded.
const MAX_REPEATS: usize = 20;

/// The settings and state that all cases share.
pub(crate) struct Bench {
    /// pipjet, then uv or the other pipjet, then pip.
    pub(crate) tools: [Tool; 3],
    /// Replaces every case's own baseline.
    pub(crate) baseline_override: Option<ToolKind>,
    /// Whether pip is also timed in the cases where it is not the baseline.
    pub(crate) with_pip: bool,
    pub(crate) recording: Arc<Recording>,
    pub(crate) far_link: LinkSpeed,
    pub(crate) runs: usize,
    pub(crate) dir: PathBuf,
    pub(crate) other_file_system: PathBuf,
    /// The directory for pipjet's `--trace` files, if they are wanted.
    pub(crate) traces: Option<PathBuf>,
    pub(crate) run_dirs: RefCell<RunDirs>,
    /// By [`Case::sample_key`]. pip is slow, so cases that run it identically share one sample.
    pub(crate) pip_samples: RefCell<HashMap<String, Sample>>,
}

/// One case on one workload.
struct Trial<'a> {
    bench: &'a Bench,
    case: &'a Case,
    workload: &'a str,
    index: Index,
    link_speed: Option<LinkSpeed>,
    /// Holds a copy of the workloads, and the reused venvs.
    dir: &'a Path,
    /// Holds the home directories whose caches stay warm between runs.
    warm_homes: &'a Path,
}

impl Bench {
    pub(crate) fn measure<'a>(&self, case: &'a Case, workload: &'a str) -> Result<Measurement<'a>> {
        generated::add(&self.recording, workload)?;
        let dir = TempDir::with_prefix_in("trial-", &self.dir)?;
        let workloads = xtask::root().join("tests/workloads");
        xtask::output(xtask::command("cp").arg("-R").arg(workloads).arg(dir.path()))?;
        let other_dir = (case.cache == CacheState::OtherFileSystem)
            .then(|| self.temp_dir_on_other_file_system())
            .transpose()?;
        let link_speed = case.network.link_speed(self.far_link);
        let trial = Trial {
            bench: self,
            case,
            workload,
            index: Index::start(self.recording.clone(), case.metadata, link_speed)?,
            link_speed,
            dir: dir.path(),
            warm_homes: other_dir.as_ref().unwrap_or(&dir).path(),
        };

        let baseline = self.baseline_override.unwrap_or(case.baseline);
        let samples = trial.samples(baseline)?;
        let floor_seconds = match case.floor {
            Some(floor) if self.baseline_override.is_none() => trial.floor(floor, &samples)?,
            _ => None,
        };
        self.run_dirs.borrow_mut().delete_later(dir.keep());
        if case.floor == Some(Floor::Unlink) {
            pause_after_deletion();
        }
        Ok(Measurement { case, workload, baseline, samples, floor_seconds, growth: None })
    }

    fn tool(&self, kind: ToolKind) -> Result<&Tool> {
        let tool = self.tools.iter().find(|tool| tool.kind == kind);
        tool.with_context(|| format!("{} is not set up", kind.name()))
    }

    fn temp_dir_on_other_file_system(&self) -> Result<TempDir> {
        let other = &self.other_file_system;
        let differs = fs::metadata(other)?.dev() != fs::metadata(&self.dir)?.dev();
        ensure!(differs, "{} is on the same file system as the venvs", other.display());
        Ok(TempDir::with_prefix_in("pipjet-bench-", other)?)
    }
}

impl Trial<'_> {
    fn samples(&self, baseline: ToolKind) -> Result<Vec<(ToolKind, Sample)>> {
        let compared = [ToolKind::Pipjet, baseline];
        if let Some(command) = self.case.create_inputs_command(self.workload) {
            let environment = self.prepare(ToolKind::Pipjet)?;
            self.bench.tool(ToolKind::Pipjet)?.run(&command, &environment)?;
        }
        if self.case.length != Length::Long {
            compared.into_iter().try_for_each(|kind| self.warm_up(kind))?;
        }
        let mut samples = Vec::new();
        for round in 0..self.case.length.runs(self.bench.runs) {
            // The order alternates, so that neither tool always runs first.
            for kind in [compared[round % 2], compared[1 - round % 2]] {
                samples.push((kind, self.sample(kind)?));
            }
        }
        let times_pip = self.case.times_pip && self.case.length != Length::Long;
        if self.bench.with_pip && baseline != ToolKind::Pip && times_pip {
            samples.push((ToolKind::Pip, self.sample_pip()?));
        }
        Ok(samples)
    }

    fn sample_pip(&self) -> Result<Sample> {
        let key = self.case.sample_key(ToolKind::Pip, self.workload);
        if let Some(sample) = self.bench.pip_samples.borrow().get(&key) {
            return Ok(*sample);
        }
        let has_setup = self.case.setup_command(ToolKind::Pip, self.workload).is_some();
        if self.case.cache != CacheState::Cold && !has_setup {
            self.warm_up(ToolKind::Pip)?;
        }
        let sample = self.sample(ToolKind::Pip)?;
        self.bench.pip_samples.borrow_mut().insert(key, sample);
        Ok(sample)
    }

    /// Repeats a run until it is served entirely from the recording, so that the upstream index's
    /// speed is never measured.
    fn sample(&self, kind: ToolKind) -> Result<Sample> {
        for _ in 0..MAX_REPEATS {
            let misses = self.bench.recording.miss_count();
            let sample = self.run_once(kind)?;
            if self.bench.recording.miss_count() == misses {
                return Ok(sample);
            }
        }
        bail!("{} still requested unrecorded files after {MAX_REPEATS} runs", kind.name())
    }

    /// A run that is not counted, and that fills the cache.
    fn warm_up(&self, kind: ToolKind) -> Result<()> {
        let environment = self.prepare(kind)?;
        self.bench.tool(kind)?.run(&self.case.command(kind, self.workload), &environment)?;
        if self.case.cache == CacheState::Restored {
            self.tar("--create", kind, &environment)?;
        }
        Ok(())
    }

    fn run_once(&self, kind: ToolKind) -> Result<Sample> {
        let environment = self.prepare(kind)?;
        sync();
        self.index.take_traffic();
        let (tool, command) = (self.bench.tool(kind)?, self.case.command(kind, self.workload));
        let (usage, peak_disk) = disk_usage::peak_during(&environment.dir, || {
            let restoring = match self.case.cache {
                CacheState::Restored => self.tar("--extract", kind, &environment)?,
                _ => ResourceUsage::default(),
            };
            Ok(restoring.then(tool.run(&command, &environment)?))
        })?;
        let Traffic { requests, bytes_sent } = self.index.take_traffic();
        ensure!(requests.iter().all(|it| it.status < 500), "the recording is incomplete");
        Ok(Sample {
            seconds: usage.time.as_secs_f64(),
            requests: requests.len() as f64,
            bytes: bytes_sent as f64,
            memory: usage.memory as f64,
            written: usage.written as f64,
            peak_disk: peak_disk as f64,
            cache: disk_usage::tree_bytes(&environment.home)? as f64,
        })
    }

    /// Saves the cache of `kind` as an archive, or restores it.
    fn tar(
        &self,
        operation: &str,
        kind: ToolKind,
        environment: &RunEnvironment,
    ) -> Result<ResourceUsage> {
        let archive = self.dir.join(format!("{}.tar.zst", kind.name()));
        let mut tar = stopwatch::command(None)?;
        tar.args(["tar", operation, "--zstd", "--file"]).arg(archive).arg(".");
        stopwatch::measure(tar.current_dir(&environment.home), &environment.dir.join("log"))
    }

    fn prepare(&self, kind: ToolKind) -> Result<RunEnvironment<'_>> {
        // Otherwise a run would find the page cache full of the one before it.
        if self.case.length == Length::Long {
            self.bench.run_dirs.borrow_mut().remove_large_files()?;
            pause_after_deletion();
        }
        let (case, run_dir) = (self.case, self.bench.run_dirs.borrow_mut().create()?);
        let traces = self.bench.traces.as_ref().filter(|_| kind == ToolKind::Pipjet);
        let environment = RunEnvironment {
            home: match case.cache {
                CacheState::Cold | CacheState::Restored => run_dir.join("home"),
                CacheState::Warm | CacheState::OtherFileSystem => {
                    self.warm_homes.join("homes").join(kind.name())
                }
            },
            dir: match case.venv {
                VenvState::Fresh => run_dir,
                VenvState::Reused => self.dir.join(kind.name()),
            },
            workloads: self.dir.join("workloads"),
            index: &self.index,
            max_open_files: case.max_open_files.filter(|_| kind.is_pipjet()),
            trace: traces.map(|dir| dir.join(format!("{}-{}.json", case.name, self.workload))),
        };
        if !environment.venv().exists() {
            fs::create_dir_all(&environment.home)?;
            fs::create_dir_all(environment.dir.join("tmp"))?;
            Python::host().create_venv(&environment.venv());
            // pipjet sets up pip's venv, since it installs the same files much faster.
            let installer = if kind == ToolKind::Pip { ToolKind::Pipjet } else { kind };
            if let Some(command) = case.setup_command(installer, self.workload) {
                self.bench.tool(installer)?.run(&command, &environment)?;
            }
        }
        Ok(environment)
    }

    fn floor(&self, floor: Floor, samples: &[(ToolKind, Sample)]) -> Result<Option<f64>> {
        let own_samples = samples.iter().filter(|(kind, _)| *kind == ToolKind::Pipjet);
        let bytes = median(own_samples.map(|(_, sample)| sample.bytes).collect()).unwrap_or(0.0);
        let transfer_seconds =
            self.link_speed.map_or(0.0, |link| bytes * 8e-6 / f64::from(link.megabits));
        if floor == Floor::Transfer {
            return Ok(Some(transfer_seconds));
        }
        let environment = self.prepare(ToolKind::Pipjet)?;
        if self.case.setup_command(ToolKind::Pipjet, self.workload).is_none() {
            // The compile floor reads only the sources, so installing bytecode would waste time.
            let no_compile = if floor == Floor::Compile { " --no-compile" } else { "" };
            let command = self.case.command(ToolKind::Pipjet, self.workload) + no_compile;
            let untraced = RunEnvironment { trace: None, ..environment.clone() };
            self.bench.tool(ToolKind::Pipjet)?.run(&command, &untraced)?;
        }
        let site_packages = Python::host().site_packages(&environment.venv());
        let runs = if floor == Floor::Compile { 1 } else { self.bench.runs };
        let measure_once = |_| {
            let temp_dir = tempfile::tempdir_in(&environment.dir)?.keep();
            floor.measure(&site_packages, &temp_dir, transfer_seconds)
        };
        Ok(median((0..runs).map(measure_once).collect::<Result<_>>()?))
    }
}
