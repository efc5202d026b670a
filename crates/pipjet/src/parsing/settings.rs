//! Converts the settings of `pip.conf` and `PIP_*` into the equivalent flags.

use clap::{Arg, ArgAction, Command};
use pipjet_config::{ConfigOrigin, ConfigValue, ConfigValues};
use pipjet_options::is_pipjet_option;

use super::{Flag, UsageError, long_names, takes_value};

/// pip stores a setting's value in the option's destination without negating it, so these negative
/// options take effect when set to `false`. `PIP_NO_BUILD_ISOLATION=0` relies on that.
const ENABLED_BY_FALSE: [&str; 5] =
    ["no-build-isolation", "no-compile", "no-user", "no-warn-conflicts", "no-warn-script-location"];

/// Options that select their opposite when set to `false`.
const OPPOSITES: [(&str, &str); 3] =
    [("user", "no-user"), ("compile", "no-compile"), ("include-editable", "exclude-editable")];

/// Repeatable options whose setting is a single value that adds to lower-priority settings. The
/// setting of any other repeatable option is a whitespace-separated list that replaces them.
const CUMULATIVE: [&str; 7] = [
    "all-releases",
    "config-settings",
    "group",
    "no-binary",
    "only-binary",
    "only-final",
    "refresh-package",
];

/// Options that only the command line can give. `PIP_VERSION` is common in Dockerfiles.
const COMMAND_LINE_ONLY: [&str; 2] = ["help", "version"];

/// Returns the flags for `values`, each with the setting that it came from, lowest priority first.
pub(crate) fn flags_from_settings<'a>(
    command: &Command,
    values: &'a ConfigValues,
) -> Result<Vec<(Flag, &'a ConfigValue)>, UsageError> {
    let mut flags: Vec<(Flag, &ConfigValue)> = Vec::new();
    for value in values.iter() {
        let Some(option) = option_for(command, value) else { continue };
        let name = option.get_long().unwrap_or_default();
        if !CUMULATIVE.contains(&name) {
            flags.retain(|(_, earlier)| option_for(command, earlier) != Some(option));
        }
        flags.extend(flags_for(command, option, value)?.into_iter().map(|flag| (flag, value)));
    }
    Ok(flags)
}

fn option_for<'a>(command: &'a Command, value: &ConfigValue) -> Option<&'a Arg> {
    let (name, option) = long_names(command).find(|(name, _)| *name == value.key)?;
    // pipjet's own options ignore `PIP_*`, so that an unrelated `PIP_ENVIRONMENT` does not act as
    // `-E`.
    let has_pip_prefix =
        matches!(&value.origin, ConfigOrigin::EnvVar(env_var) if env_var.starts_with("PIP_"));
    (!(COMMAND_LINE_ONLY.contains(&name) || has_pip_prefix && is_pipjet_option(option)))
        .then_some(option)
}

fn flags_for(
    command: &Command,
    option: &Arg,
    value: &ConfigValue,
) -> Result<Vec<Flag>, UsageError> {
    let ConfigValue { key, text, origin } = value;
    let name = option.get_long().unwrap_or_default();
    let invalid = |advice: &str| UsageError {
        message: format!("{text} is not a valid value for {key} option, please {advice}"),
        hint: Some(format!("It is set by {origin}.")),
    };
    let with = |text: &str| Flag::new(option, Some(text.into()));
    Ok(match option.get_action() {
        ArgAction::Append if !CUMULATIVE.contains(&name) => {
            text.split_whitespace().map(with).collect()
        }
        _ if takes_value(option) => vec![with(text)],
        ArgAction::Count => {
            let count = value.as_bool().map(u8::from).or_else(|| text.parse().ok());
            let advice = "instead specify either a non-negative integer or a boolean value like \
                          yes/no or false/true which is equivalent to 1/0.";
            vec![Flag::new(option, None); count.ok_or_else(|| invalid(advice))?.into()]
        }
        _ => {
            let advice = "specify a boolean value like yes/no, true/false or 1/0 instead.";
            let is_true = value.as_bool().ok_or_else(|| invalid(advice))?;
            let switch = switch_for(command, name, is_true);
            let option = long_names(command).find(|(name, _)| Some(*name) == switch);
            Vec::from_iter(option.map(|(_, option)| Flag::new(option, None)))
        }
    })
}

/// The flag that is equivalent to setting `name` to true or false, if any.
fn switch_for<'a>(command: &Command, name: &'a str, is_true: bool) -> Option<&'a str> {
    // In `list`, unlike `freeze`, pip stores this option negated, as `include_editable`.
    let name = if (command.get_name(), name) == ("list", "exclude-editable") {
        "include-editable"
    } else {
        name
    };
    // Any value disables the cache, since both `PIP_NO_CACHE_DIR=1` and `=0` are widely used for
    // that.
    if name == "no-cache-dir" || is_true != ENABLED_BY_FALSE.contains(&name) {
        return Some(name);
    }
    OPPOSITES.iter().find(|(positive, _)| *positive == name).map(|(_, negative)| *negative)
}

#[cfg(test)]
mod tests {
    use pipjet_config::{Config, ConfigIsolation, ConfigSources, EnvVars};

    use super::*;

    fn flags(env_vars: &[(&str, &str)]) -> Result<Vec<String>, UsageError> {
        let no_files = [("PIP_CONFIG_FILE", "/dev/null")];
        let env_vars: EnvVars = env_vars.iter().copied().chain(no_files).collect();
        let search =
            ConfigSources { env_vars: &env_vars, prefix: None, isolation: ConfigIsolation::Off };
        let values = Config::load(search).unwrap().values_for("install");
        let command = crate::commands::find("install").unwrap().definition();
        let flags = flags_from_settings(&command, &values)?;
        Ok(flags.iter().map(|(flag, _)| flag.to_argument()).collect())
    }

    #[test]
    fn lists_split_into_words_and_counts_repeat() {
        let flags = flags(&[("PIP_FIND_LINKS", "a\nb"), ("PIP_QUIET", "2")]).unwrap();
        assert_eq!(flags, ["--find-links=a", "--find-links=b", "--quiet", "--quiet"]);
    }

    #[test]
    fn negative_flags_are_inverted_as_in_pip() {
        assert_eq!(flags(&[("PIP_NO_BUILD_ISOLATION", "0")]).unwrap(), ["--no-build-isolation"]);
        assert!(flags(&[("PIP_NO_BUILD_ISOLATION", "1")]).unwrap().is_empty());
        assert_eq!(flags(&[("PIP_NO_CACHE_DIR", "off")]).unwrap(), ["--no-cache-dir"]);
        assert_eq!(flags(&[("PIP_COMPILE", "no")]).unwrap(), ["--no-compile"]);
    }

    #[test]
    fn pipjets_options_are_set_only_by_pipjet_env_vars() {
        assert!(flags(&[("PIP_LINK_MODE", "copy"), ("PIP_VERSION", "24.0")]).unwrap().is_empty());
        assert_eq!(flags(&[("PIPJET_LINK_MODE", "copy")]).unwrap(), ["--link-mode=copy"]);
    }

    #[test]
    fn a_bad_switch_names_where_it_was_set() {
        let error = flags(&[("PIP_PRE", "maybe")]).unwrap_err();
        assert!(error.hint.unwrap().contains("PIP_PRE"));
    }

    /// `cargo run` passes the build script's environment variables to the program, which would read
    /// a `PIPJET_*` one as an option.
    #[test]
    fn no_build_env_var_is_also_an_option() {
        let names = include_str!("../../build.rs").split("PIPJET_").skip(1);
        let names = names.filter_map(|it| it.split(|c: char| !c.is_uppercase() && c != '_').next());
        let keys: Vec<_> = names.map(|name| name.to_lowercase().replace('_', "-")).collect();
        assert!(keys.iter().any(|key| key == "default-index"), "{keys:?}");
        for command in crate::commands::COMMANDS.iter().map(|entry| entry.definition()) {
            for long in command.get_arguments().filter_map(|option| option.get_long()) {
                assert!(!keys.iter().any(|key| key == long), "--{long} of {}", command.get_name());
            }
        }
    }
}
