//! The configuration values that apply to one command.

use std::{fmt, path::PathBuf};

use crate::{Config, ConfigIsolation, ini::normalize};

/// The prefixes of environment variables that set options, lowest precedence first.
pub(crate) const ENV_PREFIXES: [&str; 2] = ["PIP_", "PIPJET_"];

/// The configuration values of a command, lowest precedence first. A key may occur more than once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ConfigValues(Vec<ConfigValue>);

/// One option's value, from a configuration file or an environment variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigValue {
    /// The option's long name, in lower case and without the leading dashes.
    pub key: String,
    /// The raw value, which is never empty. A repeatable option splits it at whitespace.
    pub text: String,
    /// Where it was set.
    pub origin: ConfigOrigin,
}

/// Where a configuration value was set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ConfigOrigin {
    /// A configuration file.
    File {
        /// Its path.
        path: PathBuf,
        /// The line of the key, counted from 1.
        line: usize,
    },
    /// The environment variable of this name.
    EnvVar(String),
}

impl Config<'_> {
    /// The values for `command`, in rising precedence: `[global]`, the command's own section,
    /// `PIP_*`, `PIPJET_*`. Within a section, a later file overrides an earlier one, and an empty
    /// value unsets the key.
    pub fn values_for(&self, command: &str) -> ConfigValues {
        let mut values = self.section("global");
        values.extend(self.section(command));
        if self.sources.isolation == ConfigIsolation::Off {
            for prefix in ENV_PREFIXES {
                values.extend(self.sources.option_env_vars(prefix).map(|(name, text)| {
                    let origin = ConfigOrigin::EnvVar(format!("{prefix}{name}"));
                    ConfigValue { key: normalize(name), text, origin }
                }));
            }
        }
        values.retain(|value| !value.text.is_empty());
        ConfigValues(values)
    }

    fn section(&self, name: &str) -> Vec<ConfigValue> {
        let mut values = Vec::<ConfigValue>::new();
        for file in &self.files {
            for (_, entry) in file.document.entries().filter(|(section, _)| *section == name) {
                let origin =
                    ConfigOrigin::File { path: file.path.clone(), line: entry.lines.start + 1 };
                let value =
                    ConfigValue { key: entry.key.clone(), text: entry.value.clone(), origin };
                match values.iter_mut().find(|earlier| earlier.key == value.key) {
                    Some(earlier) => *earlier = value,
                    None => values.push(value),
                }
            }
        }
        values
    }
}

impl ConfigValues {
    /// The value of `key` with the highest precedence.
    pub fn get(&self, key: &str) -> Option<&ConfigValue> {
        self.0.iter().rfind(|value| value.key == key)
    }

    /// Every value, in the order in which to apply them. The order matters for options that have
    /// aliases, and for those that accumulate across sources, as `no-binary` does.
    pub fn iter(&self) -> std::slice::Iter<'_, ConfigValue> {
        self.0.iter()
    }
}

impl ConfigValue {
    /// The value as a boolean, if it is one of the spellings that pip accepts.
    pub fn as_bool(&self) -> Option<bool> {
        match self.text.to_lowercase().as_str() {
            "y" | "yes" | "t" | "true" | "on" | "1" => Some(true),
            "n" | "no" | "f" | "false" | "off" | "0" => Some(false),
            _ => None,
        }
    }
}

impl fmt::Display for ConfigOrigin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File { path, line } => write!(f, "line {line} of {}", path.display()),
            Self::EnvVar(name) => write!(f, "the variable {name}"),
        }
    }
}
