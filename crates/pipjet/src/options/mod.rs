//! The groups of options that several commands share.
//!
//! An option's doc comment is its help text and its line in the command reference. Its long name
//! is its `pip.conf` key and, in capitals, its `PIP_*` variable.

mod general;
mod index;
mod listing;
mod placement;
mod providing;
mod request;
mod section;

use std::{path::PathBuf, time::Duration};

pub(crate) use self::{
    general::{General, KeyringProvider},
    index::{Index, TargetPython},
    listing::Listing,
    placement::Placement,
    providing::Providing,
    request::{Editables, Requirements, Safeguards},
    section::List,
};

/// The heading of the options that pip does not have. Their variables start with `PIPJET_`, and
/// they cannot be abbreviated.
pub(crate) const OURS: &str = "pipjet Options";

pub(crate) fn is_ours(option: &clap::Arg) -> bool {
    option.get_help_heading() == Some(OURS)
}

/// A path in which `~` stands for the home directory, since no shell reads `pip.conf`.
pub(crate) fn path(text: &str) -> Result<PathBuf, std::convert::Infallible> {
    let in_home = std::path::Path::new(text).strip_prefix("~").ok();
    let expanded = in_home.and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    Ok(expanded.unwrap_or_else(|| text.into()))
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.trim().parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    seconds.ok_or_else(|| format!("invalid floating-point value: '{text}'"))
}

fn count(text: &str) -> Result<u32, String> {
    text.trim().parse().map_err(|_| format!("invalid integer value: '{text}'"))
}

/// A number of bytes, such as `500MB`, `2G` or `1.5 GiB`.
pub(crate) fn size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let unit = unit.strip_suffix('b').unwrap_or(unit);
    let (unit, base) = unit.strip_suffix('i').map_or((unit, 1000_f64), |unit| (unit, 1024.0));
    let power = (0..).zip(["", "k", "m", "g", "t"]).find(|(_, name)| *name == unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some((power, _))) if number >= 0.0 => Ok((number * base.powi(power)) as u64),
        _ => Err(format!("invalid size: '{text}'. Expected one such as 500MB or 2GiB")),
    }
}
