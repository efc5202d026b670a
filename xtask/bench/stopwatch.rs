//! Measures a program's time and peak memory, from a new process of the benchmark's executable.
//!
//! The kernel starts a child's peak memory at its parent's. The main process holds the recorded
//! index pages in memory, so it would inflate the figure if it were the parent.

use std::{
    env,
    io::stderr,
    path::Path,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use fs_err as fs;
use nix::sys::resource::{Resource, UsageWho, getrusage, setrlimit};

use crate::disk_usage::BLOCK_BYTES;

const FLAG: &str = "--stopwatch";

/// Linux counts resident memory in kilobytes, and macOS in bytes.
const MEMORY_UNIT: u64 = if cfg!(target_os = "macos") { 1 } else { 1024 };

#[derive(Default)]
pub(crate) struct ResourceUsage {
    pub(crate) time: Duration,
    /// The peak resident memory of the largest single process, in bytes.
    pub(crate) memory: u64,
    /// The bytes that were written to files, even if they were deleted before reaching the disk.
    pub(crate) written: u64,
}

impl ResourceUsage {
    /// The usage of this program and then of `next`.
    pub(crate) fn then(self, next: Self) -> Self {
        Self {
            time: self.time + next.time,
            memory: self.memory.max(next.memory),
            written: self.written + next.written,
        }
    }
}

/// A command that runs its arguments under the stopwatch, as after `ulimit -n max_open_files`.
pub(crate) fn command(max_open_files: Option<u64>) -> Result<Command> {
    let mut command = Command::new(env::current_exe()?);
    command.arg(FLAG).arg(max_open_files.map(|limit| limit.to_string()).unwrap_or_default());
    Ok(command)
}

/// Runs a [`command`], and writes the program's output to `log`.
pub(crate) fn measure(command: &mut Command, log: &Path) -> Result<ResourceUsage> {
    let output =
        command.stdin(Stdio::null()).stderr(fs::File::create(log)?.into_file()).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&fs::read(log)?));
    let text = String::from_utf8(output.stdout)?;
    let numbers: Vec<u64> = text.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
    let [nanoseconds, memory, written] = numbers.try_into().ok().context("no measurement")?;
    Ok(ResourceUsage { time: Duration::from_nanos(nanoseconds), memory, written })
}

/// Acts as the stopwatch, if this process was started as one.
pub(crate) fn run_if_requested() -> Option<Result<()>> {
    let mut arguments = env::args_os().skip(1);
    arguments.next().filter(|first| first == FLAG)?;
    let max_open_files = arguments.next()?.to_str()?.parse().ok();
    Some(time(Command::new(arguments.next()?).args(arguments).stdout(stderr()), max_open_files))
}

fn time(program: &mut Command, max_open_files: Option<u64>) -> Result<()> {
    max_open_files.map_or(Ok(()), |limit| setrlimit(Resource::RLIMIT_NOFILE, limit, limit))?;
    let start = Instant::now();
    let status = program.status()?;
    let time = start.elapsed();
    ensure!(status.success(), "{status}");
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN)?;
    let memory = u64::try_from(usage.max_rss())? * MEMORY_UNIT;
    let written = u64::try_from(usage.block_writes())? * BLOCK_BYTES;
    println!("{} {memory} {written}", time.as_nanos());
    Ok(())
}
