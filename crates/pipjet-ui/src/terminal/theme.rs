//! The colours and symbols of the terminal renderer.

use owo_colors::{OwoColorize, Style};

use crate::{Charset, ColorChoice, UiSettings};

#[derive(Clone, Copy)]
pub(super) struct Theme {
    pub(super) color: ColorChoice,
    pub(super) charset: Charset,
}

impl Theme {
    pub(super) fn new(settings: &UiSettings) -> Self {
        Self { color: settings.color, charset: settings.charset }
    }

    pub(super) fn strong(self, text: &str) -> String {
        self.paint(text, Style::new().bold())
    }

    pub(super) fn dim(self, text: &str) -> String {
        self.paint(text, Style::new().dimmed())
    }

    pub(super) fn accent(self, text: &str) -> String {
        self.paint(text, Style::new().cyan().bold())
    }

    pub(super) fn success(self, text: &str) -> String {
        self.paint(text, Style::new().green().bold())
    }

    pub(super) fn warning(self, text: &str) -> String {
        self.paint(text, Style::new().yellow().bold())
    }

    pub(super) fn error(self, text: &str) -> String {
        self.paint(text, Style::new().red().bold())
    }

    /// Returns `unicode` if the terminal can show it, and `ascii` otherwise.
    pub(super) fn glyph(self, unicode: &'static str, ascii: &'static str) -> &'static str {
        match self.charset {
            Charset::Unicode => unicode,
            Charset::Ascii => ascii,
        }
    }

    fn paint(self, text: &str, style: Style) -> String {
        match self.color {
            ColorChoice::Auto => text.style(style).to_string(),
            ColorChoice::Never => text.into(),
        }
    }
}
