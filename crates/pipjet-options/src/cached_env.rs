//! The options that define the contents of a cached environment.

use clap::Args;
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::provide::ProvideOptions;
use pipjet_project_env::ProjectSelection;
use pipjet_resolve::Request;

use crate::{EditableArgs, InstallerArgs, PIPJET_HEADING, ParsedOptions, RequirementArgs};

/// The options that `run` and `provide` share.
#[derive(Args, Debug)]
pub struct CachedEnvArgs {
    /// Resolve again and use the newest versions, even if the environment is cached.
    #[arg(short = 'U', long, alias = "force-reinstall")]
    upgrade: bool,

    /// Exclude the project's own dependencies. Groups given with --group are still installed.
    #[arg(long, help_heading = PIPJET_HEADING)]
    pub no_project: bool,

    #[command(flatten)]
    installer: InstallerArgs,
    #[command(flatten)]
    editables: EditableArgs,
    #[command(flatten)]
    requirements: RequirementArgs,
}

impl CachedEnvArgs {
    /// Returns the request without its dependency groups, the projects and groups that `--group`
    /// selects, and the options for creating the environment.
    pub fn into_parts(
        self,
        parsed: &ParsedOptions,
    ) -> Result<(Request, ProjectSelection, ProvideOptions), Diagnostic> {
        let mut request = self.requirements.into_request(parsed)?;
        self.editables.add_to(&mut request);
        let selection = ProjectSelection::take_from(&mut request)?;
        let selection = if self.no_project { selection.only_groups() } else { selection };
        let options = ProvideOptions { install: self.installer.options(), upgrade: self.upgrade };
        Ok((request, selection, options))
    }
}
