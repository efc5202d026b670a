use clap::Args;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct ShimCommand {
    /// Remove the shim, so that the pip command runs the real pip again.
    #[arg(long, help_heading = pipjet_options::PIPJET_HEADING)]
    remove: bool,
}

impl CliCommand for ShimCommand {
    const NAME: &str = "shim";
    const ABOUT: &str = "Make pip run pipjet in a virtual environment.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let context = invocation.context()?;
        let shim = pipjet_shim::Shim::of(&context.interpreter)?;
        let venv = context.interpreter.prefix().display();
        context.events.notice(if self.remove {
            let state = if shim.is_active() { "Removed the shim from" } else { "No shim is in" };
            shim.remove()?;
            format!("{state} {venv}")
        } else {
            // Resolve symlinks, because on macOS `current_exe` may be the symlink inside the shim
            // that is being replaced.
            shim.add(&fs_err::canonicalize(std::env::current_exe()?)?)?;
            format!("pip now runs pipjet in {venv}\nTo undo this, run: pipjet shim --remove")
        });
        Ok(())
    }
}
