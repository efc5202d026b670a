//! What `config list`, `get` and `debug` show, in pip's formats.

use std::{collections::BTreeMap, path::Path};

use crate::{
    Config, Error, Isolation, edit::split_key, ini::normalize, load::File, values::PREFIXES,
};

/// What pip shows as the section of a variable.
const VARIABLES: &str = ":env:";

impl Config<'_> {
    /// The lines of `config list`: by file, then by key.
    pub fn list(&self) -> Vec<String> {
        let by_source: BTreeMap<_, BTreeMap<_, _>> = self
            .sources()
            .map(|(source, pairs)| (source.as_os_str(), pairs.into_iter().collect()))
            .collect();
        let pairs = by_source.into_values().flatten();
        pairs.map(|(key, value)| format!("{key}={}", quoted(&value))).collect()
    }

    /// The value of `section.name`.
    pub fn get(&self, key: &str) -> Result<String, Error> {
        let wanted = normalize(key);
        split_key(&wanted)?;
        let pairs = self.sources().flat_map(|(_, pairs)| pairs);
        let strongest = pairs.filter(|(key, _)| *key == wanted).last();
        strongest.map(|(_, value)| value).ok_or_else(|| Error::NoSuchKey(key.to_owned()))
    }

    /// The lines of `config debug`: the variables, and each file that is looked for.
    pub fn debug(&self) -> Vec<String> {
        let mut lines = vec!["env_var:".to_owned()];
        for prefix in PREFIXES {
            let show =
                |(name, value): (&str, String)| format!("  {prefix}{name}={}", quoted(&value));
            lines.extend(self.search.options_under(prefix).map(show));
        }
        let mut scopes = self.search.files();
        scopes.sort_by_key(|(scope, _)| scope.to_string());
        for (scope, paths) in scopes {
            lines.push(format!("{scope}:"));
            for path in paths {
                let exists = if path.exists() { "True" } else { "False" };
                lines.push(format!("  {}, exists: {exists}", path.display()));
                let file = self.files.iter().find(|file| file.scope == scope && file.path == path);
                for (key, value) in file.map(File::pairs).unwrap_or_default() {
                    lines.extend(
                        format!("{key}: {value}").lines().map(|line| format!("    {line}")),
                    );
                }
            }
        }
        lines
    }

    /// The `section.name` pairs of each file and of the variables, weakest first.
    fn sources(&self) -> impl Iterator<Item = (&Path, Vec<(String, String)>)> {
        let variables = (self.search.isolation == Isolation::Off).then(|| {
            let pair = |(name, value)| (format!("{VARIABLES}.{}", normalize(name)), value);
            (Path::new(VARIABLES), self.search.options_under("PIP_").map(pair).collect())
        });
        self.files.iter().map(|file| (file.path.as_path(), file.pairs())).chain(variables)
    }
}

impl File {
    fn pairs(&self) -> Vec<(String, String)> {
        let entries = self.document.entries();
        entries.map(|(section, it)| (format!("{section}.{}", it.key), it.value.clone())).collect()
    }
}

/// `text` as Python's `repr` shows it.
fn quoted(text: &str) -> String {
    let quote = if text.contains('\'') && !text.contains('"') { '"' } else { '\'' };
    let escape = |c: char| match c {
        '\\' | '\n' | '\r' | '\t' => c.escape_default().to_string(),
        _ if c == quote => format!("\\{c}"),
        _ if c.is_control() || c == '\u{a0}' => format!("\\x{:02x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("{quote}{}{quote}", text.chars().map(escape).collect::<String>())
}
