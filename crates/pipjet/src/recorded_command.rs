//! The command line as the history records it, with every possible credential masked.

use crate::parsing::{Flag, Split};

const MASK: &str = "****";

/// The options whose values are masked whole. A proxy may be given without a scheme, and a config
/// setting may be a token for a build.
const MASKED_OPTIONS: [&str; 2] = ["proxy", "config-settings"];

/// The command's name, its options under their long names, and its arguments. Options that come
/// from the configuration or the environment are left out.
pub(crate) fn recorded_command(name: &str, typed: &Split) -> Vec<String> {
    let option = |Flag { name, value, .. }: &Flag| {
        let value = value.as_deref().map(|value| match MASKED_OPTIONS.contains(&name.as_str()) {
            true => MASK.into(),
            false => mask_url(value),
        });
        [format!("--{name}")].into_iter().chain(value)
    };
    let arguments = typed.words.iter().map(|word| mask_url(word));
    [name.to_owned()]
        .into_iter()
        .chain(typed.flags.iter().flat_map(option))
        .chain(arguments)
        .collect()
}

/// Reduces a URL in `text` to its scheme, its host and the name of its file. Indexes put tokens in
/// the userinfo, in the query and in the path.
fn mask_url(text: &str) -> String {
    let Some((before, url)) = text.split_once("://") else { return text.into() };
    if before.ends_with("file") {
        return pipjet_metadata::redact(text).into();
    }
    // A password may hold any character, so nothing before the last `@` is known to be a host.
    // After a revision such as `repo.git@main`, that leaves too little to show.
    let (userinfo, address) = url.rsplit_once('@').map_or(("", url), |(_, rest)| ("****@", rest));
    let address = address.split(['?', '#', ' ', ';']).next().unwrap_or_default();
    let (host, path) = address.split_once('/').unwrap_or((address, ""));
    let is_file = |name: &&str| {
        pipjet_metadata::ArchiveFormat::split(name).is_some()
            || [".whl", ".git", ".txt", ".toml"].iter().any(|extension| name.ends_with(extension))
    };
    let file = path.rsplit('/').next().filter(is_file);
    match file {
        _ if path.is_empty() && (userinfo.is_empty() || address.ends_with('/')) => {
            format!("{before}://{userinfo}{host}")
        }
        _ if path.is_empty() => format!("{before}://{MASK}"),
        Some(file) if file == path => format!("{before}://{userinfo}{host}/{file}"),
        Some(file) => format!("{before}://{userinfo}{host}/{MASK}/{file}"),
        None => format!("{before}://{userinfo}{host}/{MASK}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_keeps_only_its_host_and_file_name() {
        for (text, expected) in [
            ("requests>=2", "requests>=2"),
            ("https://example.org", "https://example.org"),
            ("https://me:SECRET@example.org/simple/", "https://****@example.org/****"),
            ("https://me:SE/C?R#E@T@example.org/simple", "https://****@example.org/****"),
            ("https://example.org/SECRET/simple", "https://example.org/****"),
            ("a @ https://example.org/a-1.tar.gz?SECRET", "a @ https://example.org/a-1.tar.gz"),
            ("https://example.org/a-1.zip?user=me@SECRET", "https://****"),
            ("https://example.org/SECRET/r.txt", "https://example.org/****/r.txt"),
            ("git+https://SECRET@example.org/a.git", "git+https://****@example.org/a.git"),
            ("git+https://SECRET@example.org/a.git@main", "git+https://****"),
            ("file:///srv/a-1.tar.gz", "file:///srv/a-1.tar.gz"),
        ] {
            assert_eq!(mask_url(text), expected);
        }
    }
}
