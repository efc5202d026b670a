//! Combines a command line, `PIP_*` environment variables and `pip.conf` files into one command's
//! options.
//!
//! Each option is declared once, with clap. Settings are converted to flags and put before the
//! user's own. That gives pip's precedence: a later value replaces an earlier one, and lists
//! accumulate.

mod flags;
mod settings;

use clap::{
    ArgMatches, Command,
    error::{ContextKind, ContextValue, ErrorKind},
};

pub(crate) use self::{
    flags::{Flag, Split, Stop, long_names, takes_value},
    settings::flags_from_settings,
};

/// The least normalised edit similarity at which a name is suggested for a typo.
const MIN_SIMILARITY: f64 = 0.6;

const NUMBER_ERRORS: [&str; 2] = ["invalid integer", "invalid floating-point"];

/// An invalid command line. Like pip, pipjet prints the usage and exits with status 2.
#[derive(Debug)]
pub(crate) struct UsageError {
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
}

impl UsageError {
    pub(crate) fn new(message: String) -> Self {
        Self { message, hint: None }
    }
}

/// Validates `flags` and the positional `words` with clap.
pub(crate) fn check<'a>(
    command: &mut Command,
    flags: impl IntoIterator<Item = &'a Flag>,
    words: &[String],
) -> Result<ArgMatches, UsageError> {
    // pip ignores positional arguments to a command that takes none.
    let words = if command.get_positionals().next().is_some() { words } else { &[] };
    let flags = Vec::from_iter(flags);
    let line = flags.iter().map(|flag| flag.to_argument()).chain(["--".into()]);
    let matches = command.try_get_matches_from_mut(line.chain(words.iter().cloned()));
    matches.map_err(|error| reword(error, &flags))
}

/// Rewords clap's error about a value as `optparse` would word it.
fn reword(error: clap::Error, flags: &[&Flag]) -> UsageError {
    let text = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let (shown, value) = (text(ContextKind::InvalidArg), text(ContextKind::InvalidValue));
    let long = shown.split(' ').next().unwrap_or_default();
    let flag = flags.iter().find(|flag| flag.to_argument() == format!("{long}={value}"));
    let option = flag.and_then(|flag| flag.typed_as.as_deref()).unwrap_or(long);
    UsageError::new(match (error.kind(), error.get(ContextKind::ValidValue)) {
        (ErrorKind::InvalidValue, Some(ContextValue::Strings(choices))) if !choices.is_empty() => {
            let choices = choices.join("', '");
            format!("option {option}: invalid choice: '{value}' (choose from '{choices}')")
        }
        (ErrorKind::InvalidValue, _) => format!("option {option}: the value is empty"),
        _ => match std::error::Error::source(&error).map(ToString::to_string) {
            // `optparse` validates numbers itself. pip's callbacks validate other values, and use
            // another message format.
            Some(reason) if NUMBER_ERRORS.iter().any(|it| reason.starts_with(it)) => {
                format!("option {option}: {reason}")
            }
            Some(reason) if reason.starts_with("Arguments to") => reason.replacen(long, option, 1),
            Some(reason) => format!("{long} error: {reason}"),
            None => error.render().to_string().trim().into(),
        },
    })
}

/// The candidate that `typed` is most likely a typo of.
pub(crate) fn closest<'a>(
    typed: &str,
    candidates: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let scored =
        candidates.map(|name| (strsim::normalized_damerau_levenshtein(&typed, name), name));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    best.filter(|(similarity, _)| *similarity >= MIN_SIMILARITY).map(|(_, name)| name)
}
