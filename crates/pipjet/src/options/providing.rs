//! The options that say what a cached environment holds.

use clap::Args;
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::{Request, project::Selection, provide};

use super::{Editables, OURS, Placement, Requirements};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(crate) struct Providing {
    /// Resolve again and take the newest versions, even if the environment is cached.
    #[arg(short = 'U', long, alias = "force-reinstall")]
    upgrade: bool,

    /// Leave out the project's own dependencies. Groups that are named stay.
    #[arg(long, help_heading = OURS)]
    pub(crate) no_project: bool,

    #[command(flatten)]
    placement: Placement,
    #[command(flatten)]
    editables: Editables,
    #[command(flatten)]
    requirements: Requirements,
}

impl Providing {
    /// The request without its groups, the parts of projects that those name, and the rest.
    pub(crate) fn split(
        self,
        invocation: &Invocation,
    ) -> Result<(Request, Selection, provide::Options), Diagnostic> {
        let mut request = self.requirements.into_request(invocation)?;
        self.editables.add_to(&mut request);
        let selection = Selection::take_from(&mut request)?;
        let selection = if self.no_project { selection.only_groups() } else { selection };
        let options =
            provide::Options { placement: self.placement.options(), upgrade: self.upgrade };
        Ok((request, selection, options))
    }
}
