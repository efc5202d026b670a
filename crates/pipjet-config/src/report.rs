//! The output of `config list`, `get` and `debug`, in pip's formats.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

use crate::{
    Config, ConfigIsolation, Error, edit::split_key, ini::normalize, load::ConfigFile,
    values::ENV_PREFIXES,
};

/// The section name under which pip lists environment variables.
const ENV_SECTION: &str = ":env:";

impl Config<'_> {
    /// The lines of `config list`, sorted by file and then by key.
    pub fn list(&self) -> Vec<String> {
        let by_source: BTreeMap<_, BTreeMap<_, _>> = self
            .entries_by_source()
            .map(|(source, pairs)| (source.as_os_str(), pairs.into_iter().collect()))
            .collect();
        let pairs = by_source.into_values().flatten();
        pairs.map(|(key, value)| format!("{key}={}", python_repr(&value))).collect()
    }

    /// The sections that have a setting. That of environment variables is `:env:`.
    pub fn sections(&self) -> BTreeSet<String> {
        let pairs = self.entries_by_source().flat_map(|(_, pairs)| pairs);
        pairs.filter_map(|(key, _)| Some(key.split_once('.')?.0.to_owned())).collect()
    }

    /// The value of `section.name`.
    pub fn get(&self, key: &str) -> Result<String, Error> {
        let wanted = normalize(key);
        split_key(&wanted)?;
        let pairs = self.entries_by_source().flat_map(|(_, pairs)| pairs);
        let effective = pairs.filter(|(key, _)| *key == wanted).last();
        effective.map(|(_, value)| value).ok_or_else(|| Error::NoSuchKey(key.to_owned()))
    }

    /// The lines of `config debug`: the environment variables, then each candidate file.
    pub fn debug(&self) -> Vec<String> {
        let mut lines = vec!["env_var:".to_owned()];
        for prefix in ENV_PREFIXES {
            let show =
                |(name, value): (&str, String)| format!("  {prefix}{name}={}", python_repr(&value));
            lines.extend(self.sources.option_env_vars(prefix).map(show));
        }
        let mut scopes = self.sources.files();
        scopes.sort_by_key(|(scope, _)| scope.to_string());
        for (scope, paths) in scopes {
            lines.push(format!("{scope}:"));
            for path in paths {
                let exists = if path.exists() { "True" } else { "False" };
                lines.push(format!("  {}, exists: {exists}", path.display()));
                let file = self.files.iter().find(|file| file.scope == scope && file.path == path);
                for (key, value) in file.map(ConfigFile::pairs).unwrap_or_default() {
                    lines.extend(
                        format!("{key}: {value}").lines().map(|line| format!("    {line}")),
                    );
                }
            }
        }
        lines
    }

    /// The `section.name` keys and values of each file and of the environment, lowest precedence
    /// first.
    fn entries_by_source(&self) -> impl Iterator<Item = (&Path, Vec<(String, String)>)> {
        let env_vars = (self.sources.isolation == ConfigIsolation::Off).then(|| {
            let pair = |(name, value)| (format!("{ENV_SECTION}.{}", normalize(name)), value);
            (Path::new(ENV_SECTION), self.sources.option_env_vars("PIP_").map(pair).collect())
        });
        self.files.iter().map(|file| (file.path.as_path(), file.pairs())).chain(env_vars)
    }
}

impl ConfigFile {
    fn pairs(&self) -> Vec<(String, String)> {
        let entries = self.document.entries();
        entries.map(|(section, it)| (format!("{section}.{}", it.key), it.value.clone())).collect()
    }
}

/// `text` as Python's `repr` shows it.
fn python_repr(text: &str) -> String {
    let quote = if text.contains('\'') && !text.contains('"') { '"' } else { '\'' };
    let escape = |c: char| match c {
        '\\' | '\n' | '\r' | '\t' => c.escape_default().to_string(),
        _ if c == quote => format!("\\{c}"),
        _ if c.is_control() || c == '\u{a0}' => format!("\\x{:02x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("{quote}{}{quote}", text.chars().map(escape).collect::<String>())
}
