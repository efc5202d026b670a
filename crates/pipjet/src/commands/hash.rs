use clap::{
    Args,
    builder::{PossibleValuesParser, TypedValueParser},
};
use pipjet_metadata::Algorithm;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct HashCommand {
    #[arg(hide = true)]
    files: Vec<String>,

    /// The hash algorithm.
    #[arg(short, long, value_name = "algorithm", default_value = "sha256")]
    #[arg(value_parser = PossibleValuesParser::new(["sha256", "sha384", "sha512"])
        .try_map(|name| name.parse::<Algorithm>()))]
    algorithm: Algorithm,
}

impl CliCommand for HashCommand {
    const NAME: &str = "hash";
    const ABOUT: &str = "Compute hashes of package archives.";
    const USAGE: &[&str] = &["<file> ..."];

    fn run(self, invocation: &Invocation) -> CommandResult {
        if self.files.is_empty() {
            invocation.ui.eprint(&super::help_text::usage(Some(super::find(Self::NAME)?)));
            invocation.set_exit_status(1);
        }
        for file in &self.files {
            invocation.print_unless_quiet(pipjet_ops::hash::hash(
                file,
                self.algorithm,
                &invocation.interrupt,
            )?);
        }
        Ok(())
    }
}
