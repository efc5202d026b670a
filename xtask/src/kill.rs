//! Runs the trials of `tests/reliability/trials`, which interrupt real commands, in large numbers.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use xtask::{Oracle, cargo, run, target};

use crate::EVERYTHING;

const USAGE: &str = "\
usage: cargo xtask kill [--trials N] [--seed N] [--first N] [--binary PATH]

Of every 20 trials, 11 kill a command, 4 also run pip before the recovery, 4 make locks fail, and 1
shuts a file system down. Mounting that file system takes root.

  --trials  How many trials to run [default: 2000]
  --seed    Decides what each trial does [default: 1]
  --first   The number of the first trial, to repeat one that failed [default: 0]
  --binary  The pipjet to test [default: a fresh release build]";

pub(crate) fn kill(arguments: &[&str]) -> Result<()> {
    let mut numbers = BTreeMap::from([("trials", 2000_u32), ("seed", 1), ("first", 0)]);
    let mut binary = None;
    for pair in arguments.chunks(2) {
        let [option, value] = *pair else { bail!(USAGE) };
        match option.strip_prefix("--").and_then(|name| numbers.get_mut(name)) {
            Some(number) => *number = value.parse().context(USAGE)?,
            None if option == "--binary" => binary = Some(fs_err::canonicalize(value)?),
            None => bail!(USAGE),
        }
    }
    if binary.is_none() {
        run(&mut cargo("build --release"))?;
    }
    xtask::install_programs();
    let filter = "--ignored --exact --nocapture trials::many";
    let mut test = cargo(&format!("test {EVERYTHING} --test reliability -- {filter}"));
    for (name, number) in numbers {
        test.env(format!("PIPJET_KILL_{}", name.to_uppercase()), number.to_string());
    }
    test.env("PIPJET_TEST_BINARY", binary.unwrap_or_else(|| target().join("release/pipjet")));
    run(test.env("PIPJET_TEST_ORACLE", Oracle::ensure(&[])?.program("python")))
}
