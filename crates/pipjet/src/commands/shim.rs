use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Shim {
    /// Remove the shim, so that pip runs pip again.
    #[arg(long, help_heading = crate::options::OURS)]
    remove: bool,
}

impl Run for Shim {
    const NAME: &str = "shim";
    const ABOUT: &str = "Make pip run pipjet in a virtual environment.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> Outcome {
        let context = invocation.context()?;
        let shim = pipjet_shim::Shim::of(&context.interpreter)?;
        let venv = context.interpreter.prefix().display();
        context.events.notice(if self.remove {
            let state = if shim.is_active() { "Removed the shim from" } else { "No shim is in" };
            shim.remove()?;
            format!("{state} {venv}")
        } else {
            // On macOS this may be the link of the very shim that is being replaced.
            shim.add(&fs_err::canonicalize(std::env::current_exe()?)?)?;
            format!("pip now runs pipjet in {venv}\nTo undo this, run: pipjet shim --remove")
        });
        Ok(())
    }
}
