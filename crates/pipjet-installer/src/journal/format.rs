//! The journal on disk: a version line, then one record a step.
//!
//! A record is four fields, each ended by a NUL byte: a verb, two paths and a detail. Paths are
//! relative to the environment, so a copy of it recovers itself and not the original.

use std::path::Path;

use pipjet_platform::path::{from_bytes, join_normalized, relative, to_bytes};

use super::Step;

pub(crate) const HEADER: &[u8] = b"pipjet journal 1\n";

/// A step, and where its record starts in the file.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) offset: u64,
    pub(crate) step: Step,
}

/// Why a journal cannot be acted on.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Unreadable {
    Version(String),
    Damaged,
}

pub(crate) fn encode(step: &Step, home: &Path, bytes: &mut Vec<u8>) {
    let (verb, first, second, detail) = match step {
        Step::Library(path) => ("library", path, None, String::new()),
        Step::Found(path) => ("found", path, None, String::new()),
        Step::Shelve { path, shelf, owner } => {
            ("shelve", path, Some(shelf), owner.replace('\0', ""))
        }
        Step::Place { staged, path } => ("place", path, Some(staged), String::new()),
        Step::Scratch(path) => ("scratch", path, None, String::new()),
        Step::CreateDir(path) => ("mkdir", path, None, String::new()),
        Step::Prune(path) => ("prune", path, None, String::new()),
    };
    let first = relative(home, first);
    let second = second.map(|path| relative(home, path)).unwrap_or_default();
    for field in [verb.as_bytes(), to_bytes(&first), to_bytes(&second), detail.as_bytes()] {
        bytes.extend_from_slice(field);
        bytes.push(0);
    }
}

/// Reads the whole records. A torn last one is dropped: its step was never begun.
pub(crate) fn decode(bytes: &[u8], home: &Path) -> Result<Vec<Entry>, Unreadable> {
    let Some(mut rest) = bytes.strip_prefix(HEADER) else {
        return if HEADER.starts_with(bytes) || is_blank(bytes) {
            Ok(Vec::new())
        } else {
            Err(bad_header(bytes))
        };
    };
    let mut entries = Vec::new();
    while !is_blank(rest) {
        let fields: Vec<_> = rest.splitn(5, |byte| *byte == 0).collect();
        let [verb, first, second, detail, after] = fields[..] else { break };
        let [path, other] = [first, second].map(|field| join_normalized(home, &from_bytes(field)));
        let detail = String::from_utf8_lossy(detail);
        let step = match verb {
            b"library" => Step::Library(path),
            b"found" => Step::Found(path),
            b"shelve" => Step::Shelve { path, shelf: other, owner: detail.into_owned() },
            b"place" => Step::Place { staged: other, path },
            b"scratch" => Step::Scratch(path),
            b"mkdir" => Step::CreateDir(path),
            b"prune" => Step::Prune(path),
            _ => return Err(Unreadable::Damaged),
        };
        entries.push(Entry { offset: (bytes.len() - rest.len()) as u64, step });
        rest = after;
    }
    Ok(entries)
}

/// After a power cut, some file systems show unwritten data as zeros.
fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == 0)
}

fn bad_header(bytes: &[u8]) -> Unreadable {
    let Some(rest) = bytes.strip_prefix(b"pipjet journal ") else { return Unreadable::Damaged };
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit());
    Unreadable::Version(digits.map(|&digit| char::from(digit)).collect())
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn steps(root: &str) -> Vec<Step> {
        let at = |path: &str| Path::new(root).join(path);
        vec![
            Step::Library(at("lib")),
            Step::Found(at("lib/a-1.dist-info")),
            Step::Shelve { path: at("bin/a\nb"), shelf: at("lib/w/old-0"), owner: "a".into() },
            Step::Scratch(at("bin/.copy")),
            Step::Place { staged: at("lib/w/0"), path: at("lib/a") },
            Step::CreateDir(at("share")),
            Step::Prune(at("include")),
        ]
    }

    fn journal() -> Vec<u8> {
        let mut bytes = HEADER.to_vec();
        steps("/env").iter().for_each(|step| encode(step, Path::new("/env/lib"), &mut bytes));
        bytes
    }

    fn read(bytes: &[u8], home: &str) -> Vec<Step> {
        decode(bytes, Path::new(home)).unwrap().into_iter().map(|entry| entry.step).collect()
    }

    #[test]
    fn paths_follow_an_environment_that_was_moved() {
        assert_eq!(read(&journal(), "/moved/env/lib"), steps("/moved/env"));
    }

    #[test]
    fn a_journal_torn_anywhere_gives_its_whole_steps() {
        let bytes = journal();
        for length in 0..bytes.len() {
            let whole = bytes[..length].iter().filter(|byte| **byte == 0).count() / 4;
            assert_eq!(read(&bytes[..length], "/env/lib"), steps("/env")[..whole]);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn damage_spares_the_steps_before_it(at in HEADER.len()..journal().len(), byte: u8) {
            let mut bytes = journal();
            let before = read(&bytes[..at], "/env/lib");
            bytes[at] = byte;
            match decode(&bytes, Path::new("/env/lib")) {
                Ok(entries) => {
                    let steps = entries.into_iter().map(|entry| entry.step);
                    prop_assert!(steps.take(before.len()).eq(before));
                }
                Err(error) => prop_assert_eq!(error, Unreadable::Damaged),
            }
        }
    }
}
