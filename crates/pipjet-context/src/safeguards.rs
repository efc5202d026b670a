//! pip's checks before and after it changes a Python that is not a virtual environment.

use pipjet_diagnostics::Result;
use pipjet_platform::system::is_root;

use crate::Context;

/// The options that turn those checks off.
#[derive(Clone, Copy, Debug, Default)]
pub struct Safeguards {
    /// `--break-system-packages`
    pub break_system_packages: bool,
    /// `--root-user-action ignore`
    pub allow_root: bool,
}

impl Safeguards {
    /// Fails if the interpreter is externally managed (PEP 668).
    pub fn check_externally_managed(self, context: &Context) -> Result<()> {
        if !self.break_system_packages {
            context.interpreter.check_externally_managed()?;
        }
        Ok(())
    }

    /// Warns if root has changed a system Python.
    pub fn warn_if_root(self, context: &Context) {
        if !self.allow_root && !context.interpreter.is_venv() && is_root() {
            context.events.warn(
                "Running pip as the 'root' user can result in broken permissions and conflicting \
                 behaviour with the system package manager, possibly rendering your system \
                 unusable. It is recommended to use a virtual environment instead: \
                 https://pip.pypa.io/warnings/venv. Use the --root-user-action option if you know \
                 what you are doing and want to suppress this warning.",
            );
        }
    }
}
