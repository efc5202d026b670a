//! Collects the tests that could not run on this machine, so that none passes unnoticed.

use std::{io::Write, path::PathBuf, process::Command};

use anyhow::{Result, ensure};
use fs_err as fs;

/// What a skipped test means for the run as a whole.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnSkip {
    Report,
    Fail,
}

/// A file to which each skipped test appends a line with its name and the reason.
pub(super) struct SkipLog(PathBuf);

impl SkipLog {
    /// Starts an empty log.
    pub(super) fn create(path: PathBuf) -> Result<Self> {
        fs::write(&path, "")?;
        Ok(Self(path))
    }

    /// Tells the tests that `runner` starts where the log is.
    pub(super) fn attach(&self, runner: &mut Command) {
        runner.env("PIPJET_TEST_SKIPS", &self.0);
    }

    pub(super) fn add(&self, tests: &str, reason: &str) -> Result<()> {
        Ok(writeln!(fs::File::options().append(true).open(&self.0)?, "{tests}: {reason}")?)
    }

    /// Lists the skipped tests.
    pub(super) fn finish(&self, on_skip: OnSkip) -> Result<()> {
        let log = fs::read_to_string(&self.0)?;
        log.lines().for_each(|line| eprintln!("skipped {line}"));
        let count = log.lines().count();
        eprintln!("skipped tests: {count}");
        ensure!(count == 0 || on_skip == OnSkip::Report, "--no-skips allows no skipped test");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::{env, process};

    use super::*;

    #[test]
    fn a_skip_fails_the_run_only_when_skips_are_refused() {
        let path = env::temp_dir().join(format!("pipjet-skips-{}", process::id()));
        let log = SkipLog::create(path).unwrap();
        assert!(log.finish(OnSkip::Fail).is_ok());
        log.add("a::b", "`hg` is not installed").unwrap();
        assert!(log.finish(OnSkip::Report).is_ok());
        assert!(log.finish(OnSkip::Fail).is_err());
        fs::remove_file(log.0).unwrap();
    }
}
