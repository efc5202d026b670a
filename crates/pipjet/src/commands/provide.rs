use std::path::PathBuf;

use clap::Args;
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::provide;

use super::{Outcome, Run, Subject};
use crate::{
    CACHE_REQUIRED,
    invocation::Invocation,
    options::{OURS, Providing, path},
};

#[derive(Args, Debug)]
pub(super) struct Provide {
    /// Make the environment in this new or empty directory, and not in the cache.
    #[arg(long, value_name = "dir", value_parser = path, help_heading = OURS)]
    into: Option<PathBuf>,

    #[command(flatten)]
    providing: Providing,
}

impl Run for Provide {
    const NAME: &str = "provide";
    const ABOUT: &str = "Make or find a cached environment, and print its directory.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ...", "--group <name> ..."];
    const SUBJECT: Subject = Subject::Base;
    const SECTION: &str = "install";
    const KEEPS_STDOUT: bool = true;

    fn run(self, invocation: &Invocation) -> Outcome {
        let (mut request, selection, options) = self.providing.split(invocation)?;
        let context = invocation.context()?;
        selection.add_to(&context, &mut request)?;
        let environment = match &self.into {
            Some(dir) => provide::in_dir(&context, &request, &options, dir)?,
            None => provide::cached(&context, &request, &options)?.ok_or_else(|| {
                let message = "The cache is turned off, or cannot be written.";
                Diagnostic::new(CACHE_REQUIRED, message).hint("Name a directory with --into.")
            })?,
        };
        invocation.describe(&environment);
        // A program that reads the result has no use for it, and may be showing this output.
        if invocation.general.result_file.is_none() {
            invocation.print_lines([environment.layout.prefix.display().to_string()]);
        }
        Ok(())
    }
}
