//! Where to look for credentials that are not in a URL.

use std::{
    path::{Path, PathBuf},
    str::FromStr,
    sync::Arc,
};

use pipjet_events::{Events, Interrupt};

/// Where to look for credentials that are not in a URL.
#[derive(Clone, Copy)]
pub struct CredentialSources<'a> {
    /// The candidate paths of the netrc file.
    pub netrc: &'a [PathBuf],
    /// How the keyring is reached.
    pub keyring_provider: KeyringProvider,
    /// The candidate paths of the `keyring` program.
    pub keyring_programs: &'a [PathBuf],
    /// The interpreter that may be able to `import keyring`.
    pub python: Option<&'a Path>,
    /// Prompts the user. `None` is `--no-input`.
    pub prompt: Option<&'a Arc<dyn CredentialPrompt>>,
    /// Receives the keyring's warnings.
    pub events: &'a Events,
}

/// Prompts the user for credentials. Methods are called on a thread that may block, for one host at
/// a time. They must return once `cancelled` is raised, which means that the request was dropped.
pub trait CredentialPrompt: Send + Sync {
    /// Shows pip's `User for HOST: ` prompt. `None` abandons the login.
    fn user(&self, host: &str, cancelled: &Interrupt) -> Option<String>;
    /// Shows pip's `Password: ` prompt, without echo. `None` abandons the login.
    fn password(&self, cancelled: &Interrupt) -> Option<String>;
    /// Shows pip's `Save credentials to keyring [y/N]: ` prompt.
    fn save_to_keyring(&self, cancelled: &Interrupt) -> bool;
}

/// `--keyring-provider`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyringProvider {
    /// `Import`, falling back to `Subprocess`. Disabled under `--no-input`, because a keyring may
    /// prompt.
    Auto,
    /// No keyring.
    Disabled,
    /// The `keyring` module of the target interpreter.
    Import,
    /// The `keyring` program.
    Subprocess,
}

impl FromStr for KeyringProvider {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "auto" => Ok(Self::Auto),
            "disabled" => Ok(Self::Disabled),
            "import" => Ok(Self::Import),
            "subprocess" => Ok(Self::Subprocess),
            _ => Err("choose from 'auto', 'disabled', 'import', 'subprocess'"),
        }
    }
}
