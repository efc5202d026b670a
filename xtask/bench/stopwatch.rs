//! Times a program from a fresh copy of this one.
//!
//! The kernel starts a child's peak memory at its parent's, and the parent here holds the
//! recording's pages.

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

const FLAG: &str = "--stopwatch";

/// Linux counts resident memory in kilobytes, and macOS in bytes.
const MEMORY_UNIT: u64 = if cfg!(target_os = "macos") { 1 } else { 1024 };

pub(crate) struct Reading {
    pub(crate) time: Duration,
    /// The peak of the largest single process, in bytes.
    pub(crate) memory: u64,
}

/// A command that runs its arguments under the stopwatch, as after `ulimit -n open_files`.
pub(crate) fn command(open_files: Option<u64>) -> Result<Command> {
    let mut command = Command::new(env::current_exe()?);
    command.arg(FLAG).arg(open_files.map(|limit| limit.to_string()).unwrap_or_default());
    Ok(command)
}

/// Runs a [`command`], with the program's output going to `log`.
pub(crate) fn read(command: &mut Command, log: &Path) -> Result<Reading> {
    let output =
        command.stdin(Stdio::null()).stderr(fs::File::create(log)?.into_file()).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&fs::read(log)?));
    let text = String::from_utf8(output.stdout)?;
    let (nanoseconds, memory) = text.trim().split_once(' ').context("no reading")?;
    Ok(Reading { time: Duration::from_nanos(nanoseconds.parse()?), memory: memory.parse()? })
}

/// Acts as the stopwatch, if this process was started as one.
pub(crate) fn serve() -> Option<Result<()>> {
    let mut arguments = env::args_os().skip(1);
    arguments.next().filter(|first| first == FLAG)?;
    let open_files = arguments.next()?.to_str()?.parse().ok();
    Some(time(Command::new(arguments.next()?).args(arguments).stdout(stderr()), open_files))
}

fn time(program: &mut Command, open_files: Option<u64>) -> Result<()> {
    open_files.map_or(Ok(()), |limit| setrlimit(Resource::RLIMIT_NOFILE, limit, limit))?;
    let start = Instant::now();
    let status = program.status()?;
    let time = start.elapsed();
    ensure!(status.success(), "{status}");
    let memory = u64::try_from(getrusage(UsageWho::RUSAGE_CHILDREN)?.max_rss())? * MEMORY_UNIT;
    println!("{} {memory}", time.as_nanos());
    Ok(())
}
