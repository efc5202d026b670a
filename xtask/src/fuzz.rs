//! Runs every fuzz target in parallel, and reports how many inputs each tried.

use std::{path::Path, process::Child};

use anyhow::{Context, Result, ensure};
use fs_err as fs;
use xtask::{cargo, output, root, run};

/// The stable compiler has no sanitizers. `fuzz/Cargo.toml` lists the crates that `--dev`
/// optimises.
const BUILD: &str = "--dev --sanitizer none";
/// An input counts as a hang after a minute, and as a leak past 2 GiB.
const LIMITS: &str = "-max_len=8192 -timeout=60 -rss_limit_mb=2048 -print_final_stats=1";

pub(crate) fn fuzz(seconds: u32) -> Result<()> {
    let targets = output(&mut cargo("fuzz list")).context("try `cargo install cargo-fuzz`")?;
    // The fuzz targets use the same versions of the dependencies as the program.
    fs::copy(root().join("Cargo.lock"), root().join("fuzz/Cargo.lock"))?;
    run(&mut cargo(&format!("fuzz build {BUILD}")))?;

    let log = |target: &str| root().join(format!("fuzz/target/{target}.log"));
    let started = targets.lines().map(|target| start(target, seconds, &log(target)));
    let mut failed = Vec::new();
    for (target, child) in targets.lines().zip(started.collect::<Vec<_>>()) {
        let passed = child?.wait()?.success();
        let text = String::from_utf8_lossy(&fs::read(log(target))?).into_owned();
        let count = text.lines().find_map(|it| it.strip_prefix("stat::number_of_executed_units:"));
        let result = if passed { "ok" } else { "FAILED" };
        eprintln!("{target:14}{:>10} inputs  {result}", count.unwrap_or("?").trim());
        failed.extend((!passed).then(|| log(target).display().to_string()));
    }
    ensure!(failed.is_empty(), "see {}", failed.join(", "));
    Ok(())
}

/// New inputs are saved in the target's corpus, from which its next run starts.
fn start(target: &str, seconds: u32, log: &Path) -> Result<Child> {
    let corpus = format!("fuzz/corpus/{target}");
    fs::create_dir_all(root().join(&corpus))?;
    let line = format!(
        "fuzz run {BUILD} {target} {corpus} tests/parsers/seeds/{target} -- \
         -max_total_time={seconds} {LIMITS}"
    );
    Ok(cargo(&line).stderr(fs::File::create(log)?.into_file()).spawn()?)
}
