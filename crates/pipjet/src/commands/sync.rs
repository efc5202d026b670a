use clap::Args;
use pipjet_ops::sync::{self, SyncOptions};
use pipjet_options::{EditableArgs, InstallerArgs, PIPJET_HEADING, RequirementArgs, SafeguardArgs};
use pipjet_plan::InstallOptions;
use pipjet_platform::os_text;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct SyncCommand {
    /// Show what would be installed and removed, without changing anything.
    #[arg(long)]
    dry_run: bool,

    /// Allow an empty set of requirements, which removes all packages.
    #[arg(long, help_heading = PIPJET_HEADING)]
    allow_empty: bool,

    /// Allow a target Python that is not in a virtual environment.
    #[arg(long, help_heading = PIPJET_HEADING)]
    allow_system: bool,

    /// Do not warn about scripts that are installed outside PATH.
    #[arg(long)]
    no_warn_script_location: bool,

    #[command(flatten)]
    installer: InstallerArgs,
    #[command(flatten)]
    editables: EditableArgs,
    #[command(flatten)]
    safeguards: SafeguardArgs,
    #[command(flatten)]
    requirements: RequirementArgs,
}

impl CliCommand for SyncCommand {
    const NAME: &str = "sync";
    const ABOUT: &str = "Install the requirements, and remove all other packages.";
    const USAGE: &[&str] = &["-r <file> ...", "--group <group> ...", "<requirement> ..."];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let options = SyncOptions {
            install: InstallOptions {
                dry_run: self.dry_run,
                warn_script_location: !self.no_warn_script_location,
                warn_conflicts: true,
                safeguards: (&self.safeguards).into(),
                ..self.installer.options()
            },
            allow_empty: self.allow_empty,
            allow_system: self.allow_system,
        };
        let mut request = self.requirements.into_request(&invocation.options)?;
        self.editables.add_to(&mut request);
        let inputs = &mut request.inputs;
        inputs.files.extend(inputs.arguments.extract_if(.., |word| is_requirements_file(word)));
        if self.dry_run {
            invocation.discard_new_venv();
        }
        let context = invocation.context_for_changes()?;
        sync::sync(&context, request, options)
    }
}

/// Whether a positional argument is a requirements file. This lets `-r` be followed by several
/// files, or be omitted.
fn is_requirements_file(word: &str) -> bool {
    [".txt", ".in", ".toml"].iter().any(|ending| word.ends_with(ending))
        && os_text::to_path(word).is_file()
}
