//! Finds the credentials in URLs, and hides them.
//!
//! By RFC 3986 the userinfo ends before any `/`, `?`, `#` or space. But users paste passwords that
//! contain those characters, so this module reads a URL in two ways. [`parsed`] follows the RFC
//! wherever that gives a valid host, and decides where a request goes. [`suspected`] also finds
//! the userinfo that a valid URL was probably meant to have, and decides what is hidden.

use std::{borrow::Cow, net::Ipv4Addr, ops::Range};

const END_OF_AUTHORITY: [char; 3] = ['/', '?', '#'];
const MASK: &str = "****";

/// Redacts every URL in `text`: the password, or the user name if there is no password, since that
/// is then usually a token. An address without a scheme, such as a proxy's, is redacted too.
pub fn redact(text: &str) -> Cow<'_, str> {
    let (mut shown, mut copied) = (String::new(), 0);
    for secret in secrets(text) {
        shown.extend([&text[copied..secret.start], MASK]);
        copied = secret.end;
    }
    if copied == 0 { text.into() } else { (shown + &text[copied..]).into() }
}

/// Whether a password or token in `text` contains any of `characters`.
pub fn password_contains(text: &str, characters: &[char]) -> bool {
    secrets(text).into_iter().any(|secret| text[secret].contains(characters))
}

/// Redacts `text` only if it has a password that should have been percent-encoded. It is for
/// output in which pip shows passwords, and from which scripts read them.
pub fn redact_if_unencoded(text: &str) -> Cow<'_, str> {
    let is_unencoded = password_contains(text, &['/', '?', '#', '@', '\\', ' ']);
    if is_unencoded { redact(text) } else { text.into() }
}

/// The ranges of `text` to hide, in ascending order.
fn secrets(text: &str) -> Vec<Range<usize>> {
    if !text.contains('@') {
        return Vec::from_iter(truncated_password(text));
    }
    let (mut secrets, mut offset) = (Vec::new(), 0);
    for line in text.split_inclusive('\n') {
        // Splitting first keeps the time linear, however many URLs the line has.
        for (position, piece) in line.split_inclusive("://").enumerate() {
            let userinfo = if position == 0 { None } else { in_text(piece) };
            secrets.extend(userinfo.and_then(|userinfo| secret_of(userinfo, offset)));
            let mut start = userinfo.map_or(0, str::len);
            for (index, word) in piece[start..].split_inclusive([' ', '\t']).enumerate() {
                let is_in_url = position > 0 && index == 0;
                let found = without_scheme(word).filter(|_| !is_in_url);
                secrets.extend(found.and_then(|(at, it)| secret_of(it, offset + start + at)));
                start += word.len();
            }
            offset += piece.len();
        }
    }
    secrets
}

/// The part to hide of a `userinfo` that starts at `offset`.
fn secret_of(userinfo: &str, offset: usize) -> Option<Range<usize>> {
    let password = userinfo.split_once(':').map(|(_, it)| it).filter(|it| !it.is_empty());
    let end = offset + userinfo.len();
    (!is_public(userinfo)).then(|| end - password.unwrap_or(userinfo).len()..end)
}

/// The userinfo at the start of free text that follows a `://`. It extends past a space only if the
/// URL would otherwise end in the middle of a password.
fn in_text(text: &str) -> Option<&str> {
    let word = text.split(char::is_whitespace).next()?;
    let in_word = suspected(word);
    let rest = &word[in_word.map_or(0, |it| it.len() + 1)..];
    let host = authority(rest.trim_end_matches(['\'', '"', ')', '>', ',', '.', ';']));
    let has_colon = authority(word).contains(':');
    // A port alone proves nothing, since the password may start with digits.
    let is_complete = match in_word {
        Some(userinfo) if userinfo.contains(':') => is_server(host),
        _ => is_server(host) && is_server(host.split(':').next()?) && !may_be_user(host),
    };
    if !has_colon || is_complete {
        in_word
    } else if is_host(host) {
        before_last(text, word.len(), is_server_address).or(in_word)
    } else {
        before_address(text, word.len()).or(in_word)
    }
}

/// The userinfo of a word such as `user:password@example.org:8080`, with its offset in the word.
fn without_scheme(word: &str) -> Option<(usize, &str)> {
    let (before, address) = word.rsplit_once('@')?;
    let (prefix, password) = before.split_once(':')?;
    let user = prefix.rsplit(|c: char| !is_name_character(c) && c != '@').next()?;
    let host = authority(address.trim_end().trim_end_matches(['\'', '"', ',']));
    let is_match = !["", "mailto"].contains(&user) && !password.is_empty() && is_server(host);
    let start = prefix.len() - user.len();
    is_match.then(|| (start, &before[start..]))
}

/// The password of a URL that was cut before its `@`, as ` #` cuts a line of a requirements file.
fn truncated_password(url: &str) -> Option<Range<usize>> {
    let rest = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://"))?;
    let (user, password) = authority(rest).split_once(':')?;
    let is_cut = !is_host(authority(rest))
        && password.starts_with(|first| first != '$')
        && !url.contains(char::is_whitespace);
    is_cut.then(|| url.len() - rest.len() + user.len() + 1..url.len())
}

/// The userinfo at the start of `text`, which follows a `://`. It extends past a `/`, `?` or `#`
/// only if the URL would otherwise have no valid host.
pub(crate) fn parsed(text: &str) -> Option<&str> {
    let authority = authority(text);
    let (userinfo, host) =
        authority.rsplit_once('@').map_or((None, authority), |(it, host)| (Some(it), host));
    // git accepts an empty port after a user name, and `C:` is a drive.
    let has_empty_port = host.ends_with(':') && (userinfo.is_some() || host.len() == 2);
    if !authority.contains(':') || is_host(host) || has_empty_port || userinfo == Some("git") {
        return userinfo;
    }
    let before_any = || text.rsplit_once('@').map(|(userinfo, _)| userinfo);
    before_address(text, authority.len()).or(userinfo).or_else(before_any)
}

/// Like [`parsed`], but it also extends if the host could be a user name or part of a password, and
/// a later `@` is followed by the address of a server.
pub(crate) fn suspected(text: &str) -> Option<&str> {
    let userinfo = parsed(text);
    let start = userinfo.map_or(0, |it| it.len() + 1);
    let host = authority(&text[start..]);
    let name = host.split(':').next()?;
    let is_doubtful = match userinfo {
        // `me@example.com:123` has no password, unless the host is the end of the user name.
        Some(userinfo) if userinfo.contains(':') => !is_server(name),
        _ => !is_server(name) || may_be_user(host),
    } && !name.is_empty()
        && !name.starts_with('[');
    if !is_doubtful || userinfo.is_some_and(is_public) {
        return userinfo;
    }
    // After `.git@` comes a revision, and a branch may be named like `first.last/topic`.
    before_last(text, start, is_server_address).filter(|it| !it.ends_with(".git")).or(userinfo)
}

/// Whether `userinfo` holds no secret: it is `git`, or only unexpanded `${VAR}` references.
pub(crate) fn is_public(userinfo: &str) -> bool {
    let is_env_var_reference = |part: &str| {
        let name = part.strip_prefix("${").and_then(|part| part.strip_suffix('}'));
        name.is_some_and(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)))
    };
    userinfo == "git" || userinfo.splitn(2, ':').all(is_env_var_reference)
}

/// The text before the last `@` that is followed by a server, or by any host and a path.
fn before_address(text: &str, from: usize) -> Option<&str> {
    before_last(text, from, |host, has_path| is_server(host) || is_host(host) && has_path)
}

/// The text before the last `@` after `from` whose host `is_address` accepts, given whether a path
/// follows that host.
fn before_last(text: &str, from: usize, is_address: impl Fn(&str, bool) -> bool) -> Option<&str> {
    let mut ats = text[from..].rmatch_indices('@').map(|(at, _)| from + at);
    let at = ats.find(|&at| {
        let rest = &text[at + 1..];
        let end = rest.find(|c| !is_name_character(c) && !":[]".contains(c)).unwrap_or(rest.len());
        is_address(&rest[..end], rest[end..].starts_with('/'))
    })?;
    Some(&text[..at])
}

/// `first.last:123` is a valid host and port, but also a user name and the start of a password.
fn may_be_user(host: &str) -> bool {
    host.split_once(':').is_some_and(|(name, _)| name.matches('.').count() == 1)
}

fn is_server_address(host: &str, has_path: bool) -> bool {
    is_server(host) && (has_path || host.contains(':'))
}

/// Whether `host` is valid, and unlike a revision or part of a password: it has a port, a top-level
/// domain or an IP address.
fn is_server(host: &str) -> bool {
    let is_top_level =
        |label: &str| label.len() > 1 && label.bytes().all(|it| it.is_ascii_lowercase());
    is_host(host)
        && (host.contains(':')
            || host == "localhost"
            || host.parse::<Ipv4Addr>().is_ok()
            || host.rsplit_once('.').is_some_and(|(_, label)| is_top_level(label)))
}

/// Whether `text` is a valid host with an optional port.
fn is_host(text: &str) -> bool {
    let (name, port) = text.split_once(':').unwrap_or((text, "0"));
    text.starts_with('[')
        || !name.is_empty() && name.chars().all(is_name_character) && port.parse::<u16>().is_ok()
}

fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || "-._".contains(character)
}

fn authority(text: &str) -> &str {
    &text[..text.find(END_OF_AUTHORITY).unwrap_or(text.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_hidden_whatever_it_contains() {
        let starts = ["", "Abc", "123", "Abc@Def"];
        let separators = ["/", "?", "#", "@", "\\", " ", ";", ":", "/x#y?z@w v"];
        for user in ["me", "m", "first.last", "me@example.com"] {
            for (start, separator) in starts.iter().flat_map(|it| separators.map(|s| (it, s))) {
                for host in ["example.org/simple", "127.0.0.1:81/a@v1", "example.org:81"] {
                    let text = format!("-i 'https://{user}:{start}{separator}Xyz@{host}' a");
                    assert_eq!(
                        redact(&text),
                        format!("-i 'https://{user}:****@{host}' a"),
                        "{text}"
                    );
                }
            }
        }
    }

    #[test]
    fn tokens_and_incomplete_urls_are_redacted() {
        for (text, shown) in [
            ("https://to/ken@example.org/a", "https://****@example.org/a"),
            ("https://me:a/b@nexus/simple", "https://me:****@nexus/simple"),
            ("https://me:a/b@nexus", "https://me:****@nexus"),
            ("https://me:cut/off", "https://me:****"),
            ("--proxy=me:a/b@proxy:8080 a", "--proxy=me:****@proxy:8080 a"),
            ("http://a:b@c/d, http://e:f@g/h", "http://a:****@c/d, http://e:****@g/h"),
        ] {
            assert_eq!(redact(text), shown);
        }
    }

    #[test]
    fn text_without_a_secret_is_unchanged() {
        for text in [
            "git+https://example.org:81/a@feature/x",
            "git+https://gitlab:81/a.git@first.last/topic",
            "git+ssh://git@alias/a@first.last/topic",
            "git+ssh://git@example.org:group/a@v1",
            "https://example.org/users/me@example.com/simple",
            "http://server:8080/feed@Local/simple",
            "file:///home/me@example.com/a",
            "'http://localhost:8080' failed: write to me@example.com or mailto:me@example.com",
            "a.c:12:memcpy@GLIBC_2.2.5 git@example.org:a/b",
            "https://example.org:${PORT}/simple",
        ] {
            assert_eq!(redact(text), text);
        }
    }

    #[test]
    fn a_long_text_takes_linear_time() {
        for piece in ["http://a:b ", "@", "a:b@c ", "://a:/@"] {
            let text = format!("http://a:{}@", piece.repeat(200_000));
            assert!(redact(&text).starts_with("http://a:"));
        }
    }
}
