//! How the user wants to be spoken to.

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
