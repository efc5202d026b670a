//! pip's rules for when to install into the user site.

use std::path::Path;

use pipjet_events::Events;
use pipjet_platform::fs::is_writable;

use crate::{Error, InstallLocation, Interpreter, SchemeKind, pyvenv_cfg::PyvenvCfg};

/// The setting of `--user` and `--no-user`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UserInstall {
    /// Neither option: use the user site only if the environment is not writable.
    #[default]
    IfNeeded,
    /// `--user`.
    Always,
    /// `--no-user`.
    Never,
}

impl Interpreter {
    /// Decides where to install. `requested` is the location given by `--target`, `--prefix` and
    /// `--root`.
    pub fn choose_location(
        &self,
        requested: InstallLocation,
        user: UserInstall,
        events: &Events,
    ) -> Result<InstallLocation, Error> {
        match (user, &requested.kind) {
            (UserInstall::Always, SchemeKind::Target(_)) => return Err(Error::UserWithTarget),
            (UserInstall::Always, SchemeKind::Prefix(_)) => return Err(Error::UserWithPrefix),
            (UserInstall::Always, _) | (_, SchemeKind::User) => self.check_user_site()?,
            (UserInstall::IfNeeded, SchemeKind::Default)
                if self.uses_user_site() && !self.can_write(&requested) =>
            {
                events.notice(
                    "Defaulting to user installation because normal site-packages is not writeable",
                );
            }
            _ => return Ok(requested),
        }
        Ok(InstallLocation { kind: SchemeKind::User, ..requested })
    }

    /// Whether this is a venv that hides the packages of its base Python.
    pub fn is_isolated_venv(&self) -> bool {
        let hides = |config: PyvenvCfg| config.get("include-system-site-packages") == Some("false");
        self.is_venv() && PyvenvCfg::read(self.prefix()).is_none_or(hides)
    }

    fn check_user_site(&self) -> Result<(), Error> {
        if self.is_isolated_venv() {
            Err(Error::UserSiteHidden)
        } else if self.uses_user_site() {
            Ok(())
        } else {
            Err(Error::UserSiteDisabled)
        }
    }

    fn can_write(&self, location: &InstallLocation) -> bool {
        let scheme = self.scheme(location);
        let can_create =
            |dir: &Path| dir.ancestors().find(|nearest| nearest.is_dir()).is_some_and(is_writable);
        can_create(&scheme.purelib) && can_create(&scheme.platlib)
    }
}
