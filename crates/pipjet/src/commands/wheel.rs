use std::path::PathBuf;

use clap::Args;
use pipjet_ops::wheel::{self, Verify};

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Editables, Requirements, path},
};

#[derive(Args, Debug)]
pub(super) struct Wheel {
    /// Save the wheels in this directory.
    #[arg(short, long, value_name = "dir", default_value = ".", value_parser = path)]
    wheel_dir: PathBuf,

    /// Do not check that a built wheel has the name and version that it should.
    #[arg(long)]
    no_verify: bool,

    #[command(flatten)]
    editables: Editables,
    #[command(flatten)]
    requirements: Requirements,
}

impl Run for Wheel {
    const NAME: &str = "wheel";
    const ABOUT: &str = "Build wheels from your requirements.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        let mut request = self.requirements.into_request(invocation)?;
        self.editables.add_to(&mut request);
        let verify = if self.no_verify { Verify::Nothing } else { Verify::BuiltWheels };
        wheel::wheel(&invocation.context_to_change()?, &request, &self.wheel_dir, verify)
    }
}
