use std::path::PathBuf;

use clap::Args;
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::provide;
use pipjet_options::{CachedEnvArgs, PIPJET_HEADING, parse_path};
use pipjet_platform::os_text;

use super::{CliCommand, CommandResult, PythonRole};
use crate::{CACHE_REQUIRED, invocation::Invocation};

#[derive(Args, Debug)]
pub(super) struct ProvideCommand {
    /// Create the environment in this new or empty directory instead of in the cache.
    #[arg(long, value_name = "dir", value_parser = parse_path, help_heading = PIPJET_HEADING)]
    into: Option<PathBuf>,

    #[command(flatten)]
    cached_env: CachedEnvArgs,
}

impl CliCommand for ProvideCommand {
    const NAME: &str = "provide";
    const ABOUT: &str = "Create or reuse a cached environment, and print its directory.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ...", "--group <name> ..."];
    const PYTHON_ROLE: PythonRole = PythonRole::Base;
    const CONFIG_SECTION: &str = "install";
    const RESERVES_STDOUT: bool = true;

    fn run(self, invocation: &Invocation) -> CommandResult {
        let (mut request, selection, options) = self.cached_env.into_parts(&invocation.options)?;
        let context = invocation.context()?;
        selection.add_to(&context, &mut request)?;
        let environment = match &self.into {
            Some(dir) => provide::in_dir(&context, &request, &options, dir)?,
            None => provide::cached(&context, &request, &options)?.ok_or_else(|| {
                let message = "The cache is turned off, or cannot be written.";
                Diagnostic::new(CACHE_REQUIRED, message).hint("Name a directory with --into.")
            })?,
        };
        invocation.record_environment(&environment);
        // A caller that uses `--result-file` reads the path from there, and may be showing this
        // output to its own user.
        if invocation.options.general.result_file.is_none() {
            invocation.print_lines([os_text::escape(&environment.layout.prefix).into()]);
        }
        Ok(())
    }
}
