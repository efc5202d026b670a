//! Measures pipjet against uv and pip, on a loopback replay of a recorded index.
//!
//! It knows all three only as programs.

#![allow(clippy::print_stderr, clippy::print_stdout, reason = "it reports to a developer")]

mod case;
mod chart;
mod floor;
mod generated;
mod recording;
mod replay;
mod stopwatch;
mod table;
mod tool;
mod tree;
mod trial;
mod upstream;

use std::{num::NonZeroUsize, path::PathBuf, process::ExitCode, sync::Arc, time::Duration};

use anyhow::{Result, ensure};
use case::Case;
use clap::Parser;
use recording::Recording;
use replay::Link;
use tool::{Kind, Tool};
use trial::Bench;
use upstream::Upstream;
use xtask::{Oracle, cargo, run, target};

/// Measures pipjet against uv and pip, and prints a Markdown table.
///
/// What the tools ask for is recorded from the upstream index once, and replayed on loopback.
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Options {
    /// The cases to run [default: all]
    cases: Vec<String>,
    /// List the cases
    #[arg(long)]
    list: bool,
    /// Run only these workloads
    #[arg(long, short, value_delimiter = ',')]
    workload: Vec<String>,
    /// Timed runs of each tool, after one to warm up
    #[arg(long, default_value = "5")]
    runs: NonZeroUsize,
    /// Time pip too, once for each case
    #[arg(long)]
    pip: bool,
    /// Draw the ratios in this SVG file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Save the timeline of each case's last pipjet run in this directory
    #[arg(long, value_name = "DIR")]
    traces: Option<PathBuf>,
    /// Measure this pipjet rather than a fresh release build
    #[arg(long)]
    binary: Option<PathBuf>,
    /// The JSON simple index to record from [default: pip's built-in one]
    #[arg(long, value_name = "URL")]
    upstream: Option<String>,
    /// Milliseconds that each request waits on the far link
    #[arg(long, default_value_t = 40)]
    latency: u64,
    /// Mbit/s that all requests share on the far link
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..))]
    bandwidth: u32,
    /// Where recordings, venvs and caches go
    #[arg(long, default_value_os_t = target().join("bench"))]
    dir: PathBuf,
    /// A directory on another file system than that
    #[arg(long, default_value = "/dev/shm")]
    other_file_system: PathBuf,
}

fn main() -> ExitCode {
    xtask::exit(stopwatch::serve().unwrap_or_else(|| bench(&Options::parse())))
}

fn bench(options: &Options) -> Result<()> {
    let cases = Case::all()?;
    if options.list {
        for Case { name, about, workloads, .. } in cases {
            println!("{name:24}{about} ({})", workloads.join(", "));
        }
        return Ok(());
    }
    let selection = options.select(&cases)?;
    let bench = options.set_up()?;

    println!("{}", table::heading(&bench)?);
    let (mut rows, mut failed) = (Vec::new(), Vec::new());
    for (case, workload) in selection {
        match bench.measure(case, workload) {
            Ok(row) => {
                println!("{}", row.line());
                if let Some(growth) = rows.last().and_then(|smaller| row.growth(smaller)) {
                    println!("{growth}");
                }
                rows.push(row);
            }
            Err(error) => {
                println!("| {} | {workload} | **FAILED** |", case.name);
                eprintln!("{error:#}");
                failed.push(format!("{} ({workload})", case.name));
            }
        }
    }
    if let Some(path) = &options.chart {
        fs_err::write(path, chart::chart(&rows))?;
    }
    ensure!(failed.is_empty(), "these cases failed: {}", failed.join(", "));
    Ok(())
}

impl Options {
    fn select<'a>(&self, cases: &'a [Case]) -> Result<Vec<(&'a Case, &'a str)>> {
        let wanted = |names: &[String], name| names.is_empty() || names.contains(name);
        let mut selection = Vec::new();
        for case in cases.iter().filter(|case| wanted(&self.cases, &case.name)) {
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
        let oracle = Oracle::ensure(&["uv"])?;
        let pipjet = match &self.binary {
            Some(binary) => std::path::absolute(binary)?,
            None => {
                run(&mut cargo("build --release --package pipjet"))?;
                target().join("release/pipjet")
            }
        };
        let tools = [
            Tool { kind: Kind::Pipjet, program: pipjet },
            Tool { kind: Kind::Uv, program: oracle.program("uv") },
            Tool { kind: Kind::Pip, program: oracle.pip_runner()? },
        ];
        self.traces.iter().try_for_each(fs_err::create_dir_all)?;
        let upstream = self.upstream.clone().map_or_else(|| oracle.public_index(), Ok)?;
        let dir = std::path::absolute(&self.dir)?;
        Ok(Bench {
            tools,
            with_pip: self.pip,
            traces: self.traces.as_ref().map(std::path::absolute).transpose()?,
            kept: Default::default(),
            recording: Arc::new(Recording::open(&dir, Upstream::new(&upstream)?)?),
            far: Link { latency: Duration::from_millis(self.latency), megabits: self.bandwidth },
            runs: self.runs.get(),
            dir,
            other_file_system: std::path::absolute(&self.other_file_system)?,
        })
    }
}
