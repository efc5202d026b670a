//! The `EXTERNALLY-MANAGED` marker file of PEP 668.

use std::fs;

use crate::{Error, Interpreter, env_vars::PythonEnvVars};

impl Interpreter {
    /// Fails if this Python is marked as externally managed. A venv never is.
    pub fn check_externally_managed(&self) -> Result<(), Error> {
        let marker = self.stdlib().join("EXTERNALLY-MANAGED");
        if self.is_venv() || !marker.is_file() {
            return Ok(());
        }
        let text = fs::read_to_string(marker).unwrap_or_default();
        let message = message_keys(&self.env_vars).iter().find_map(|key| value(&text, key));
        Err(Error::ExternallyManaged { prefix: self.prefix().to_owned(), message })
    }
}

/// The keys that may hold the error message, from the most specific locale to the default.
fn message_keys(env_vars: &PythonEnvVars) -> Vec<String> {
    let locale = ["LC_ALL", "LC_MESSAGES", "LANG"].iter().find_map(|name| env_vars.get(name));
    let locale = locale.and_then(|locale| locale.to_str()).unwrap_or_default();
    let until = |ends: &[char]| format!("Error-{}", locale.split(ends).next().unwrap_or_default());
    vec![until(&['.', '@']), until(&['.', '@', '_', '-']), "Error".to_owned()]
}

/// The value of `key` in the `[externally-managed]` section. Indented lines continue a value.
fn value(text: &str, key: &str) -> Option<String> {
    let is_indented = |line: &&str| line.is_empty() || line.starts_with(char::is_whitespace);
    let mut section = text
        .lines()
        .filter(|line| !line.trim_start().starts_with(['#', ';']))
        .skip_while(|line| line.trim() != "[externally-managed]")
        .skip(1)
        .take_while(|line| !line.starts_with('['));
    let first = section.find_map(|line| {
        let (name, first) = line.split_once(['=', ':'])?;
        name.trim_end().eq_ignore_ascii_case(key).then_some(first)
    })?;
    let lines = [first].into_iter().chain(section.take_while(is_indented)).map(str::trim);
    Some(Vec::from_iter(lines).join("\n").trim().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    const MARKER: &str = "[other]\nError=no\n[externally-managed]\nError=Use apt:\n # aside\n \n \
                          apt install x\nerror-de = Nimm apt\n";

    fn message(language: &str) -> Option<String> {
        let env_vars = PythonEnvVars::read(|name| (name == "LANG").then(|| language.into()));
        message_keys(&env_vars).iter().find_map(|key| value(MARKER, key))
    }

    #[test]
    fn the_message_can_span_lines() {
        assert_eq!(message("C").unwrap(), "Use apt:\n\napt install x");
    }

    #[test]
    fn the_message_is_in_the_users_language() {
        assert_eq!(message("de_AT.UTF-8").unwrap(), "Nimm apt");
    }
}
