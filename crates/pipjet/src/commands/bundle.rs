use std::path::PathBuf;

use clap::Args;
use pipjet_ops::bundle::{self, Sdists};

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Editables, OURS, Requirements, TargetPython, path},
};

#[derive(Args, Debug)]
// Elsewhere `--source` is one of pip's old spellings of `--src`.
#[command(mut_arg("src", |option| option.alias(None)))]
pub(super) struct Bundle {
    /// Write the bundle to this file, whose name ends in .pybundle.
    #[arg(short, long, value_name = "file", value_parser = path, help_heading = OURS)]
    output: Option<PathBuf>,

    /// Keep sdists as they are, and add what it takes to build them.
    #[arg(long, help_heading = OURS)]
    source: bool,

    #[command(flatten)]
    editables: Editables,
    #[command(flatten)]
    target_python: TargetPython,
    #[command(flatten)]
    requirements: Requirements,
}

impl Run for Bundle {
    const NAME: &str = "bundle";
    const ABOUT: &str = "Save everything that an install needs in one file.";
    const USAGE: &[&str] = &["-o <file> <requirement> ...", "-o <file> -r <file> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        let missing = || super::bad_arguments("Name the file to write, as in -o app.pybundle.");
        let output = self.output.ok_or_else(missing)?;
        let mut request = self.requirements.into_request(invocation)?;
        request.foreign = self.target_python.into();
        self.editables.add_to(&mut request);
        let sdists = if self.source { Sdists::Keep } else { Sdists::Build };
        bundle::bundle(&invocation.context_to_change()?, request, &output, sdists)
    }
}
