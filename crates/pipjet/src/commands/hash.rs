use clap::{
    Args,
    builder::{PossibleValuesParser, TypedValueParser},
};
use pipjet_metadata::Algorithm;

use super::{Outcome, Run};
use crate::{help, invocation::Invocation};

#[derive(Args, Debug)]
pub(super) struct Hash {
    #[arg(hide = true)]
    files: Vec<String>,

    /// The hash function.
    #[arg(short, long, value_name = "algorithm", default_value = "sha256")]
    #[arg(value_parser = PossibleValuesParser::new(["sha256", "sha384", "sha512"])
        .try_map(|name| name.parse::<Algorithm>()))]
    algorithm: Algorithm,
}

impl Run for Hash {
    const NAME: &str = "hash";
    const ABOUT: &str = "Compute hashes of package archives.";
    const USAGE: &[&str] = &["<file> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        if self.files.is_empty() {
            invocation.ui.eprint(&help::usage(Some(super::find(Self::NAME)?)));
            invocation.exit_with(1);
        }
        for file in &self.files {
            invocation.say(pipjet_ops::hash::hash(file, self.algorithm, &invocation.interrupt)?);
        }
        Ok(())
    }
}
