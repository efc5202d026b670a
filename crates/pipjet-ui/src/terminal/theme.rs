//! The few colours and symbols that the terminal rendering uses.

use owo_colors::{OwoColorize, Style};

use crate::{Color, Glyphs, Settings};

#[derive(Clone, Copy)]
pub(super) struct Theme {
    pub(super) color: Color,
    pub(super) glyphs: Glyphs,
}

impl Theme {
    pub(super) fn new(settings: &Settings) -> Self {
        Self { color: settings.color, glyphs: settings.glyphs }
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

    /// The first of the two where the terminal can show it.
    pub(super) fn glyph(self, unicode: &'static str, ascii: &'static str) -> &'static str {
        match self.glyphs {
            Glyphs::Unicode => unicode,
            Glyphs::Ascii => ascii,
        }
    }

    fn paint(self, text: &str, style: Style) -> String {
        match self.color {
            Color::Auto => text.style(style).to_string(),
            Color::Never => text.into(),
        }
    }
}
