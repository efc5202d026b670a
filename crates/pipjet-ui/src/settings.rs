//! The settings that control output and prompts.

use std::ffi::OsString;

/// The options and environment variables that affect output and prompts.
#[derive(Clone, Debug, Default)]
pub struct UiSettings {
    /// The number of `-v` flags minus the number of `-q` flags.
    pub verbosity: i32,
    /// Whether to use colour on a terminal.
    pub color: ColorChoice,
    /// Which characters a terminal can show.
    pub charset: Charset,
    /// `--progress-bar`.
    pub progress: ProgressBarMode,
    /// Whether pipjet may prompt the user.
    pub prompting: Prompting,
    /// The stream for progress and status messages.
    pub status_stream: StatusStream,
}

impl UiSettings {
    /// The settings that follow from the locale, `TERM` and `NO_COLOR`, before any option is
    /// parsed.
    pub fn from_env_vars(env_var: impl Fn(&str) -> Option<OsString>) -> Self {
        let text = |name| env_var(name)?.into_string().ok().filter(|text| !text.is_empty());
        let term = text("TERM").unwrap_or_default();
        let is_plain = text("NO_COLOR").is_some() || term == "dumb";
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(text).unwrap_or_default();
        // The Linux console's fonts lack the spinner's characters.
        let is_unicode = locale.to_lowercase().replace('-', "").contains("utf8") && term != "linux";
        Self {
            color: if is_plain { ColorChoice::Never } else { ColorChoice::Auto },
            charset: if is_unicode { Charset::Unicode } else { Charset::Ascii },
            ..Self::default()
        }
    }
}

/// Whether to use colour on a terminal. Redirected output is never coloured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ColorChoice {
    /// Use colour if the output is a terminal.
    #[default]
    Auto,
    /// `--no-color` or `NO_COLOR`.
    Never,
}

/// Which characters a terminal can show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Charset {
    /// The locale is not UTF-8.
    #[default]
    Ascii,
    /// The locale is UTF-8.
    Unicode,
}

/// The values of `--progress-bar`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ProgressBarMode {
    /// On a terminal, unless `--quiet`.
    #[default]
    Auto,
    /// On a terminal, even with `--quiet`.
    On,
    /// Never.
    Off,
    /// As `Progress 1 of 2` lines for another program to read.
    Raw,
}

/// Whether pipjet may prompt the user.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Prompting {
    /// Prompts are allowed.
    #[default]
    Allowed,
    /// `--no-input`.
    Forbidden,
}

/// The stream for progress and status messages. Warnings and errors always go to standard error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StatusStream {
    /// Standard output, as in pip.
    #[default]
    Stdout,
    /// Standard error, because standard output is reserved for the command's result or a child
    /// process.
    Stderr,
}
