//! PEP 668: Pythons whose packages belong to the system's own package manager.

use std::fs;

use crate::{Error, Interpreter, variables::Variables};

impl Interpreter {
    /// Fails if this Python is marked as externally managed. A venv never is.
    pub fn check_externally_managed(&self) -> Result<(), Error> {
        let marker = self.stdlib().join("EXTERNALLY-MANAGED");
        if self.is_venv() || !marker.is_file() {
            return Ok(());
        }
        let text = fs::read_to_string(marker).unwrap_or_default();
        let advice = keys(&self.variables).iter().find_map(|key| value(&text, key));
        Err(Error::ExternallyManaged { prefix: self.prefix().to_owned(), advice })
    }
}

/// The keys that may hold the message, the user's language first.
fn keys(variables: &Variables) -> Vec<String> {
    let locale = ["LC_ALL", "LC_MESSAGES", "LANG"].iter().find_map(|name| variables.get(name));
    let locale = locale.and_then(|locale| locale.to_str()).unwrap_or_default();
    let until = |ends: &[char]| format!("Error-{}", locale.split(ends).next().unwrap_or_default());
    vec![until(&['.', '@']), until(&['.', '@', '_', '-']), "Error".to_owned()]
}

/// The value of `key` in the file's one section. Indented lines continue a value.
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

    fn advice(language: &str) -> Option<String> {
        let variables = Variables::read(|name| (name == "LANG").then(|| language.into()));
        keys(&variables).iter().find_map(|key| value(MARKER, key))
    }

    #[test]
    fn advice_spans_lines() {
        assert_eq!(advice("C").unwrap(), "Use apt:\n\napt install x");
    }

    #[test]
    fn advice_is_in_the_users_language() {
        assert_eq!(advice("de_AT.UTF-8").unwrap(), "Nimm apt");
    }
}
