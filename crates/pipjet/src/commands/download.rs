use std::path::PathBuf;

use clap::Args;

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Requirements, TargetPython, path},
};

#[derive(Args, Debug)]
pub(super) struct Download {
    /// Save the archives in this directory.
    #[arg(short, long, aliases = ["destination-dir", "destination-directory"])]
    #[arg(value_name = "dir", default_value = ".", value_parser = path)]
    dest: PathBuf,

    #[command(flatten)]
    target_python: TargetPython,
    #[command(flatten)]
    requirements: Requirements,
}

impl Run for Download {
    const NAME: &str = "download";
    const ABOUT: &str = "Download packages.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        let mut request = self.requirements.into_request(invocation)?;
        request.foreign = self.target_python.into();
        pipjet_ops::download::download(&invocation.context_to_change()?, &request, &self.dest)
    }
}
