//! Measures pipjet against uv, pip or another build of pipjet, on a loopback replay of a recorded
//! index. `README.md` in this directory says how to run it.
//!
//! It runs the installers as programs, and must not know how pipjet works inside.

#![allow(clippy::print_stderr, clippy::print_stdout, reason = "it reports to a developer")]

mod case;
mod chart;
mod csv_table;
mod disk_usage;
mod file_tree;
mod floor;
mod generated;
mod markdown_table;
mod measurement;
mod network;
mod recording;
mod replay;
mod run_dirs;
mod stopwatch;
mod tool;
mod trial;
mod upstream;

use std::{
    env::consts,
    num::NonZeroUsize,
    path::{PathBuf, absolute},
    process::ExitCode,
    sync::Arc,
    time::Duration,
};

use anyhow::{Result, ensure};
use case::{Case, Length};
use clap::Parser;
use measurement::Measurement;
use network::LinkSpeed;
use pipjet_platform::parallel::cores;
use pipjet_tests::Python;
use recording::Recording;
use run_dirs::RunDirs;
use tool::{Tool, ToolKind};
use trial::Bench;
use upstream::Upstream;
use xtask::{Oracle, cargo, run, target};

/// Measures pipjet against uv and pip, and prints a Markdown table.
///
/// The pages and files that the tools request are recorded from the upstream index once, and
/// replayed on loopback. xtask/bench/README.md describes the method and the columns.
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct BenchArgs {
    /// The cases to run [default: those of the table in docs/performance.md]
    cases: Vec<String>,
    /// Run every case
    #[arg(long, conflicts_with = "cases")]
    all: bool,
    /// List the cases
    #[arg(long)]
    list: bool,
    /// Run only these workloads
    #[arg(long, short, value_delimiter = ',')]
    workload: Vec<String>,
    /// Timed runs of each tool, after one warm-up run
    #[arg(long, default_value = "3")]
    runs: NonZeroUsize,
    /// Time pip too, once for each case
    #[arg(long)]
    pip: bool,
    /// Write every figure to this CSV file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the ratios in this SVG file
    #[arg(long, value_name = "FILE", conflicts_with = "baseline")]
    chart: Option<PathBuf>,
    /// Save the trace of each case's last pipjet run in this directory
    #[arg(long, value_name = "DIR")]
    traces: Option<PathBuf>,
    /// Measure this pipjet binary [default: a fresh build with the `dist` profile]
    #[arg(long)]
    binary: Option<PathBuf>,
    /// Compare with this other pipjet binary instead of uv, without ceilings or floors
    #[arg(long, value_name = "BINARY")]
    baseline: Option<PathBuf>,
    /// The JSON simple index to record from [default: pip's built-in one]
    #[arg(long, value_name = "URL")]
    upstream: Option<String>,
    /// The round trip of the far link, in milliseconds
    #[arg(long, default_value_t = 40)]
    latency: u64,
    /// The Mbit/s that all connections share on the far link
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..))]
    bandwidth: u32,
    /// The directory for recordings, venvs and caches
    #[arg(long, default_value_os_t = target().join("bench"))]
    dir: PathBuf,
    /// A directory on a different file system from --dir
    #[arg(long, default_value = "/dev/shm")]
    other_file_system: PathBuf,
}

fn main() -> ExitCode {
    xtask::exit(stopwatch::run_if_requested().unwrap_or_else(|| bench(&BenchArgs::parse())))
}

fn bench(args: &BenchArgs) -> Result<()> {
    let cases = Case::all()?;
    if args.list {
        for Case { name, about, workloads, .. } in cases {
            println!("{name:24}{about} ({})", workloads.join(", "));
        }
        return Ok(());
    }
    let selection = args.select(&cases)?;
    let bench = args.set_up()?;

    println!("{}\n\n{}", describe_setup(&bench)?, markdown_table::header());
    let (mut measurements, mut failed) = (Vec::<Measurement>::new(), Vec::new());
    for (case, workload) in selection {
        match bench.measure(case, workload) {
            Ok(mut measurement) => {
                measurement.growth = measurements.last().and_then(|it| measurement.growth_from(it));
                println!("{}", markdown_table::rows(&measurement));
                measurements.push(measurement);
            }
            Err(error) => {
                println!("| {} | {workload} | **FAILED** |", case.name);
                eprintln!("{error:#}");
                failed.push(format!("{} ({workload})", case.name));
            }
        }
    }
    if let Some(path) = &args.csv {
        fs_err::write(path, csv_table::render(&measurements))?;
    }
    if let Some(path) = &args.chart {
        fs_err::write(path, chart::render(&measurements))?;
    }
    ensure!(failed.is_empty(), "these cases failed: {}", failed.join(", "));
    Ok(())
}

/// The versions, machine and settings that published figures must state.
fn describe_setup(bench: &Bench) -> Result<String> {
    let versions: Vec<String> = bench.tools.iter().map(Tool::version).collect::<Result<_>>()?;
    Ok(format!(
        "{}; Python {}; {} {}, {} cores.\n\
         Times are in seconds: medians of {} runs, of {} for the shortest cases and of {} for \
         the longest.\n\
         The far link has a round trip of {} ms and {} Mbit/s.\n\
         Requests, MB sent and peak MB are pipjet's / the baseline's.",
        versions.join(", "),
        Python::host().version,
        consts::OS,
        consts::ARCH,
        cores(),
        bench.runs,
        Length::Short.runs(bench.runs),
        Length::Long.runs(bench.runs),
        bench.far_link.round_trip.as_millis(),
        bench.far_link.megabits,
    ))
}

impl BenchArgs {
    fn select<'a>(&self, cases: &'a [Case]) -> Result<Vec<(&'a Case, &'a str)>> {
        let wanted = |names: &[String], name| names.is_empty() || names.contains(name);
        let mut selection = Vec::new();
        let is_selected = |case: &&Case| match self.cases.is_empty() {
            true => self.all || case.is_default,
            false => self.cases.contains(&case.name),
        };
        for case in cases.iter().filter(is_selected) {
            let workloads = case.workloads.iter().filter(|name| wanted(&self.workload, name));
            selection.extend(workloads.map(|workload| (case, workload.as_str())));
        }
        for name in self.cases.iter().chain(&self.workload) {
            let used = selection.iter().any(|(case, load)| case.name == *name || load == name);
            ensure!(used, "`{name}` selects nothing: see --list");
        }
        Ok(selection)
    }

    fn set_up(&self) -> Result<Bench> {
        xtask::install_programs();
        let oracle = Oracle::ensure(if self.baseline.is_some() { &[] } else { &["uv"] })?;
        let pipjet = match &self.binary {
            Some(binary) => absolute(binary)?,
            None => {
                run(&mut cargo("build --profile dist --package pipjet"))?;
                target().join("dist/pipjet")
            }
        };
        let tools = [
            Tool { kind: ToolKind::Pipjet, program: pipjet },
            match &self.baseline {
                Some(binary) => Tool { kind: ToolKind::OtherPipjet, program: absolute(binary)? },
                None => Tool { kind: ToolKind::Uv, program: oracle.program("uv") },
            },
            Tool { kind: ToolKind::Pip, program: oracle.pip_runner()? },
        ];
        self.traces.iter().try_for_each(fs_err::create_dir_all)?;
        let upstream = self.upstream.clone().map_or_else(|| oracle.public_index(), Ok)?;
        let dir = absolute(&self.dir)?;
        Ok(Bench {
            tools,
            baseline_override: self.baseline.is_some().then_some(ToolKind::OtherPipjet),
            with_pip: self.pip,
            recording: Arc::new(Recording::open(&dir, Upstream::new(&upstream)?)?),
            far_link: LinkSpeed::new(Duration::from_millis(self.latency), self.bandwidth),
            runs: self.runs.get(),
            run_dirs: RunDirs::new(dir.clone()).into(),
            dir,
            other_file_system: absolute(&self.other_file_system)?,
            traces: self.traces.as_ref().map(absolute).transpose()?,
            pip_samples: Default::default(),
        })
    }
}
