//! Parses netrc files as Python's `netrc` module does, but skips tokens that it does not recognise.

use std::path::PathBuf;

use pipjet_metadata::{Credentials, text};

#[derive(Default)]
pub(crate) struct Netrc(Vec<NetrcEntry>);

#[derive(Default)]
struct NetrcEntry {
    /// `None` for the `default` entry.
    machine: Option<String>,
    login: String,
    account: String,
    password: String,
}

impl Netrc {
    pub(crate) fn read(candidates: &[PathBuf]) -> Self {
        let bytes = candidates.iter().find_map(|path| std::fs::read(path).ok());
        bytes.map(|bytes| Self::parse(&text::decode(&bytes).replace('\r', ""))).unwrap_or_default()
    }

    pub(crate) fn credentials(&self, host: &str) -> Option<Credentials> {
        let matches_host = |entry: &&NetrcEntry| {
            entry.machine.as_ref().is_some_and(|m| m.eq_ignore_ascii_case(host))
        };
        let default = || self.0.iter().rfind(|entry| entry.machine.is_none());
        let NetrcEntry { login, account, password, .. } =
            self.0.iter().rfind(matches_host).or_else(default)?;
        let user = if login.is_empty() { account } else { login };
        let is_blank = user.is_empty() && password.is_empty();
        (!is_blank).then(|| Credentials { user: user.clone(), password: Some(password.clone()) })
    }

    fn parse(mut rest: &str) -> Self {
        let mut entries: Vec<NetrcEntry> = Vec::new();
        while let Some(keyword) = next_token(&mut rest) {
            let field = match (keyword.as_str(), entries.last_mut()) {
                ("login" | "user", Some(entry)) => &mut entry.login,
                ("account", Some(entry)) => &mut entry.account,
                ("password", Some(entry)) => &mut entry.password,
                (other, _) => {
                    let after = |end| rest.split_once(end).map_or("", |(_, after)| after);
                    match other {
                        "machine" => entries.push(NetrcEntry {
                            machine: next_token(&mut rest),
                            ..NetrcEntry::default()
                        }),
                        "default" => entries.push(NetrcEntry::default()),
                        "macdef" => rest = after("\n\n"),
                        _ if other.starts_with('#') => rest = after("\n"),
                        _ => {}
                    }
                    continue;
                }
            };
            *field = next_token(&mut rest).unwrap_or_default();
        }
        Self(entries)
    }
}

/// Consumes the next token, which may be in double quotes and may contain backslash escapes.
fn next_token(rest: &mut &str) -> Option<String> {
    *rest = rest.trim_start();
    if rest.is_empty() {
        return None;
    }
    let is_quoted = rest.starts_with('"');
    let mut characters = rest[usize::from(is_quoted)..].chars();
    let mut token = String::new();
    while is_quoted || !characters.as_str().starts_with(char::is_whitespace) {
        match characters.next() {
            Some('\\') => token.extend(characters.next()),
            Some('"') if is_quoted => break,
            Some(character) => token.push(character),
            None => break,
        }
    }
    *rest = characters.as_str();
    Some(token)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parses_comments_macros_quotes_and_the_default_entry() {
        let netrc = Netrc::parse(
            "# machine a login commented\nmacdef init\nmachine a login macro\n\n\
             machine A\n  login me password \"x \\\" y\"\nmachine b account acc password #1\n\
             default login anyone password none",
        );
        let found = |host| netrc.credentials(host).map(|c| (c.user, c.password.unwrap())).unwrap();
        assert_eq!(found("a"), ("me".into(), "x \" y".into()));
        assert_eq!(found("b"), ("acc".into(), "#1".into()));
        assert_eq!(found("c"), ("anyone".into(), "none".into()));
    }
}
