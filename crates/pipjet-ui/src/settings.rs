//! How the user wants to be spoken to.

use std::ffi::OsString;

/// The options and variables that bear on output.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The count of `-v` less the count of `-q`.
    pub verbosity: i32,
    /// Whether a terminal gets colour.
    pub color: Color,
    /// Which characters a terminal can show.
    pub glyphs: Glyphs,
    /// `--progress-bar`.
    pub progress: ProgressBars,
    /// Whether questions may be asked.
    pub input: Input,
    /// Where the account of the work goes.
    pub narration: Narration,
}

impl Settings {
    /// What the locale, `TERM` and `NO_COLOR` ask for, before any option is known.
    pub fn from_variables(variable: impl Fn(&str) -> Option<OsString>) -> Self {
        let text = |name| variable(name)?.into_string().ok().filter(|text| !text.is_empty());
        let term = text("TERM").unwrap_or_default();
        let is_plain = text("NO_COLOR").is_some() || term == "dumb";
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(text).unwrap_or_default();
        // The fonts of the Linux console lack the spinner.
        let is_unicode = locale.to_lowercase().replace('-', "").contains("utf8") && term != "linux";
        Self {
            color: if is_plain { Color::Never } else { Color::Auto },
            glyphs: if is_unicode { Glyphs::Unicode } else { Glyphs::Ascii },
            ..Self::default()
        }
    }
}

/// Whether a terminal gets colour. Nothing else ever does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Color {
    /// It does.
    #[default]
    Auto,
    /// `--no-color` or `NO_COLOR`.
    Never,
}

/// Which characters a terminal can show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Glyphs {
    /// The locale is not UTF-8.
    #[default]
    Ascii,
    /// It is.
    Unicode,
}

/// The values of `--progress-bar`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ProgressBars {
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

/// Whether questions may be asked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Input {
    /// They may.
    #[default]
    Allowed,
    /// `--no-input`.
    Forbidden,
}

/// Where the account of the work goes. Warnings and errors always go to standard error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Narration {
    /// To standard output, as with pip.
    #[default]
    Stdout,
    /// To standard error, since standard output belongs to a result or to another program.
    Stderr,
}
