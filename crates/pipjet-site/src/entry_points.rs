//! Reads the `console_scripts` and `gui_scripts` groups of `entry_points.txt`.

use std::collections::BTreeMap;

/// The scripts that a package declares. Each map leads from a name to an object reference such as
/// `module:function`. Neither is validated.
#[derive(Debug, Default)]
pub struct ScriptEntryPoints<'a> {
    /// The `console_scripts` group.
    pub console: BTreeMap<&'a str, &'a str>,
    /// The `gui_scripts` group.
    pub gui: BTreeMap<&'a str, &'a str>,
}

impl<'a> ScriptEntryPoints<'a> {
    /// Parses the text of `entry_points.txt`, and skips malformed lines. If a group repeats a name,
    /// the last entry is used.
    pub fn parse(text: &'a str) -> Self {
        let mut scripts = Self::default();
        let mut group = "";
        let lines = text.split(['\n', '\r']).map(str::trim);
        for line in lines.filter(|line| !line.starts_with(['#', ';'])) {
            if line.starts_with('[') && line.ends_with(']') {
                group = line.trim_matches(['[', ']']);
            } else if let Some((name, value)) = line.split_once('=') {
                match group {
                    "console_scripts" => scripts.console.insert(name.trim(), value.trim()),
                    "gui_scripts" => scripts.gui.insert(name.trim(), value.trim()),
                    _ => None,
                };
            }
        }
        scripts
    }

    /// The names in both groups.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.console.keys().chain(self.gui.keys()).copied()
    }

    /// Whether either group has a script called `name`.
    pub fn contains(&self, name: &str) -> bool {
        self.console.contains_key(name) || self.gui.contains_key(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_groups_and_comments_are_skipped() {
        let text = "a = x\n[console_scripts]\r\n# b = x\n; c = x\n d = m:f \r[other]\ne = x\n\
                    [gui_scripts]\nf = old\nf = new\nmalformed";
        let scripts = ScriptEntryPoints::parse(text);
        assert_eq!(scripts.console, BTreeMap::from([("d", "m:f")]));
        assert_eq!(scripts.gui, BTreeMap::from([("f", "new")]));
    }
}
