use std::path::Path;

use clap::Args;
use pipjet_ops::{install, sync};

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Editables, OURS, Placement, Requirements, Safeguards},
};

#[derive(Args, Debug)]
pub(super) struct Sync {
    /// Say what would be installed and removed, and change nothing.
    #[arg(long)]
    dry_run: bool,

    /// Go ahead even if the requirements ask for no package, which empties the environment.
    #[arg(long, help_heading = OURS)]
    allow_empty: bool,

    /// Go ahead even if the Python is not in a virtual environment.
    #[arg(long, help_heading = OURS)]
    allow_system: bool,

    /// Do not warn about scripts that land outside PATH.
    #[arg(long)]
    no_warn_script_location: bool,

    #[command(flatten)]
    placement: Placement,
    #[command(flatten)]
    editables: Editables,
    #[command(flatten)]
    safeguards: Safeguards,
    #[command(flatten)]
    requirements: Requirements,
}

impl Run for Sync {
    const NAME: &str = "sync";
    const ABOUT: &str = "Make the environment hold the requirements, and nothing else.";
    const USAGE: &[&str] = &["-r <file> ...", "--group <group> ...", "<requirement> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        let options = sync::Options {
            install: install::Options {
                dry_run: self.dry_run,
                warn_script_location: !self.no_warn_script_location,
                warn_conflicts: true,
                safeguards: (&self.safeguards).into(),
                ..self.placement.options()
            },
            allow_empty: self.allow_empty,
            allow_system: self.allow_system,
        };
        let mut request = self.requirements.into_request(invocation)?;
        self.editables.add_to(&mut request);
        let inputs = &mut request.inputs;
        inputs.files.extend(inputs.arguments.extract_if(.., |word| is_requirements_file(word)));
        if self.dry_run {
            invocation.leave_no_environment();
        }
        let context = invocation.context_to_change()?;
        let _bundles = pipjet_ops::bundle::open(&context, &mut request)?;
        sync::sync(&context, &request, &options)
    }
}

/// So that `-r` may be followed by several files, or be left out.
fn is_requirements_file(word: &str) -> bool {
    [".txt", ".in", ".toml"].iter().any(|ending| word.ends_with(ending))
        && Path::new(word).is_file()
}
