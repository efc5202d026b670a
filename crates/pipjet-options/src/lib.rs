//! The groups of command-line options that several commands share, and their conversion into the
//! requests that `ops` takes.
//!
//! An option's doc comment is its help text and its row in the command reference. Its long name is
//! also its `pip.conf` key and, in upper case, its `PIP_*` environment variable. This crate does
//! not know which commands exist, and reads neither the command line nor the configuration.

mod cached_env;
mod dependency_list;
mod general;
mod index;
mod installer;
mod listing;
mod requirements;

use std::{path::PathBuf, time::Duration};

use clap::ArgMatches;
use pipjet_platform::os_text;

pub use self::{
    cached_env::CachedEnvArgs,
    dependency_list::DependencyListArgs,
    general::{GeneralArgs, KeyringProviderArg},
    index::{IndexArgs, TargetPythonArgs},
    installer::InstallerArgs,
    listing::ListingArgs,
    requirements::{EditableArgs, RequirementArgs, SafeguardArgs},
};

/// The help heading of the options that pip does not have. Their environment variables start with
/// `PIPJET_`, and their names cannot be abbreviated.
pub const PIPJET_HEADING: &str = "pipjet Options";

/// The options of one command, merged from the command line and the configuration.
pub struct ParsedOptions {
    /// The options that every command takes.
    pub general: GeneralArgs,
    /// All of the command's options.
    pub matches: ArgMatches,
    /// The long names of the options that a configuration file or an environment variable sets.
    pub configured: Vec<String>,
    /// The values of `config-settings` in the configuration of `install`, whatever the command is.
    pub install_config_settings: Vec<String>,
}

impl ParsedOptions {
    /// Whether the configuration sets `option`, regardless of the command line.
    fn is_configured(&self, option: &str) -> bool {
        self.configured.iter().any(|name| name == option)
    }
}

/// Whether `option` is one that pip does not have.
pub fn is_pipjet_option(option: &clap::Arg) -> bool {
    option.get_help_heading() == Some(PIPJET_HEADING)
}

/// Parses a path and expands a leading `~`, since no shell does that for a value in `pip.conf`.
pub fn parse_path(text: &str) -> Result<PathBuf, std::convert::Infallible> {
    let path = os_text::to_path(text);
    let in_home = path.strip_prefix("~").ok();
    let expanded = in_home.and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    Ok(expanded.unwrap_or(path))
}

fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.trim().parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    seconds.ok_or_else(|| format!("invalid floating-point value: '{text}'"))
}

/// Parses a number of retries. As in pip, a negative one allows none.
fn parse_count(text: &str) -> Result<u32, String> {
    let count: i128 =
        text.trim().parse().map_err(|_| format!("invalid integer value: '{text}'"))?;
    Ok(count.max(0).try_into().unwrap_or(u32::MAX))
}

/// Parses a number of bytes, such as `500MB`, `2G` or `1.5 GiB`.
pub fn parse_size(text: &str) -> Result<u64, String> {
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
