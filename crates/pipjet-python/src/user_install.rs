//! pip's rules for when to install into the user's own directory.

use std::path::Path;

use pipjet_events::Events;
use pipjet_platform::fs::is_writable;

use crate::{Error, Interpreter, Location, Place, pyvenv_cfg::PyvenvCfg};

/// What the user said about `--user`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UserInstall {
    /// Nothing: use the user's directory only if the environment cannot be written.
    #[default]
    IfNeeded,
    /// `--user`.
    Always,
    /// `--no-user`.
    Never,
}

impl Interpreter {
    /// Settles where to install, given what `--target`, `--prefix` and `--root` `asked` for.
    pub fn choose_location(
        &self,
        asked: Location,
        user: UserInstall,
        events: &Events,
    ) -> Result<Location, Error> {
        match (user, &asked.place) {
            (UserInstall::Always, Place::Target(_)) => return Err(Error::UserWithTarget),
            (UserInstall::Always, Place::Prefix(_)) => return Err(Error::UserWithPrefix),
            (UserInstall::Always, _) | (_, Place::User) => self.check_user_site()?,
            (UserInstall::IfNeeded, Place::Default)
                if self.uses_user_site() && !self.can_write(&asked) =>
            {
                events.notice(
                    "Defaulting to user installation because normal site-packages is not writeable",
                );
            }
            _ => return Ok(asked),
        }
        Ok(Location { place: Place::User, ..asked })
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

    fn can_write(&self, location: &Location) -> bool {
        let scheme = self.scheme(location);
        let can_create =
            |dir: &Path| dir.ancestors().find(|nearest| nearest.is_dir()).is_some_and(is_writable);
        can_create(&scheme.purelib) && can_create(&scheme.platlib)
    }
}
