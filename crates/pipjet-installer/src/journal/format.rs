//! The journal's file format: a version line, then one record for each step.
//!
//! A record is four NUL-terminated fields: a verb, two paths and a detail. Paths are relative to
//! `purelib`, so that recovering a copy of the environment does not modify the original. The verbs
//! are part of the stored format, and some differ from the names of the [`JournalStep`] variants.

use std::path::Path;

use pipjet_platform::path::{from_bytes, join_normalized, relative, to_bytes};

use super::JournalStep;

pub(crate) const HEADER: &[u8] = b"pipjet journal 1\n";

/// A step, and where its record starts in the file.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct JournalRecord {
    pub(crate) offset: u64,
    pub(crate) step: JournalStep,
}

/// Why a journal cannot be decoded.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum DecodeError {
    Version(String),
    Damaged,
}

pub(crate) fn encode(step: &JournalStep, purelib: &Path, bytes: &mut Vec<u8>) {
    let (verb, first, second, detail) = match step {
        JournalStep::LibraryDir(path) => ("library", path, None, String::new()),
        JournalStep::ExistingMetadata(path) => ("found", path, None, String::new()),
        JournalStep::Uninstall { metadata, missing_files } => {
            ("found", metadata, None, missing_files.to_string())
        }
        JournalStep::Stash { path, stash_path, owner } => {
            ("shelve", path, Some(stash_path), owner.replace('\0', ""))
        }
        JournalStep::Install { staged, path } => ("place", path, Some(staged), String::new()),
        JournalStep::TempCopy(path) => ("scratch", path, None, String::new()),
        JournalStep::CreateDir(path) => ("mkdir", path, None, String::new()),
        JournalStep::Prune(path) => ("prune", path, None, String::new()),
    };
    let first = relative(purelib, first);
    let second = second.map(|path| relative(purelib, path)).unwrap_or_default();
    for field in [verb.as_bytes(), to_bytes(&first), to_bytes(&second), detail.as_bytes()] {
        bytes.extend_from_slice(field);
        bytes.push(0);
    }
}

/// Decodes the complete records. A truncated last record is dropped, because its step was never
/// started.
///
/// After a power cut, some file systems show unwritten data as zeros. Decoding stops before the
/// last record in front of them, since zeros would pass for the ends of its fields.
pub(crate) fn decode(bytes: &[u8], purelib: &Path) -> Result<Vec<JournalRecord>, DecodeError> {
    let Some(mut rest) = bytes.strip_prefix(HEADER) else {
        return if HEADER.starts_with(bytes.split(|byte| *byte == 0).next().unwrap_or_default()) {
            Ok(Vec::new())
        } else {
            Err(bad_header(bytes))
        };
    };
    let mut records = Vec::new();
    while rest.first().is_some_and(|byte| *byte != 0) {
        let fields: Vec<_> = rest.splitn(5, |byte| *byte == 0).collect();
        let [verb, first, second, detail, after] = fields[..] else { break };
        if after.first() == Some(&0) || (second.is_empty() && matches!(verb, b"shelve" | b"place"))
        {
            break;
        }
        let [path, other] =
            [first, second].map(|field| join_normalized(purelib, &from_bytes(field)));
        let detail = String::from_utf8_lossy(detail);
        let step = match verb {
            b"library" => JournalStep::LibraryDir(path),
            b"found" => match detail.parse() {
                Ok(missing_files) => JournalStep::Uninstall { metadata: path, missing_files },
                Err(_) => JournalStep::ExistingMetadata(path),
            },
            b"shelve" => JournalStep::Stash { path, stash_path: other, owner: detail.into_owned() },
            b"place" => JournalStep::Install { staged: other, path },
            b"scratch" => JournalStep::TempCopy(path),
            b"mkdir" => JournalStep::CreateDir(path),
            b"prune" => JournalStep::Prune(path),
            _ => return Err(DecodeError::Damaged),
        };
        records.push(JournalRecord { offset: (bytes.len() - rest.len()) as u64, step });
        rest = after;
    }
    Ok(records)
}

fn bad_header(bytes: &[u8]) -> DecodeError {
    let Some(rest) = bytes.strip_prefix(b"pipjet journal ") else { return DecodeError::Damaged };
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit());
    DecodeError::Version(digits.map(|&digit| char::from(digit)).collect())
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn steps(root: &str) -> Vec<JournalStep> {
        let at = |path: &str| Path::new(root).join(path);
        vec![
            JournalStep::LibraryDir(at("lib")),
            JournalStep::ExistingMetadata(at("lib/a-1.dist-info")),
            JournalStep::Uninstall { metadata: at("lib/a-1.dist-info"), missing_files: 12 },
            JournalStep::Stash {
                path: at("bin/a\nb"),
                stash_path: at("lib/w/old-0"),
                owner: "a".into(),
            },
            JournalStep::TempCopy(at("bin/.copy")),
            JournalStep::Install { staged: at("lib/w/0"), path: at("lib/a") },
            JournalStep::CreateDir(at("share")),
            JournalStep::Prune(at("include")),
        ]
    }

    fn journal() -> Vec<u8> {
        let mut bytes = HEADER.to_vec();
        steps("/env").iter().for_each(|step| encode(step, Path::new("/env/lib"), &mut bytes));
        bytes
    }

    fn read(bytes: &[u8], purelib: &str) -> Vec<JournalStep> {
        decode(bytes, Path::new(purelib)).unwrap().into_iter().map(|record| record.step).collect()
    }

    #[test]
    fn paths_follow_an_environment_that_was_moved() {
        assert_eq!(read(&journal(), "/moved/env/lib"), steps("/moved/env"));
    }

    #[test]
    fn a_truncated_journal_yields_its_complete_records() {
        let bytes = journal();
        for length in 0..bytes.len() {
            let whole = bytes[..length].iter().filter(|byte| **byte == 0).count() / 4;
            assert_eq!(read(&bytes[..length], "/env/lib"), steps("/env")[..whole]);
        }
    }

    #[test]
    fn zeros_do_not_complete_a_record() {
        let bytes = journal();
        for length in 0..bytes.len() {
            let torn = [&bytes[..length], &[0; 512], b"place\0a\0b\0\0"].concat();
            assert!(steps("/env").starts_with(&read(&torn, "/env/lib")), "{length}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn corruption_does_not_affect_earlier_records(at in HEADER.len()..journal().len(), byte: u8) {
            let mut bytes = journal();
            let before = read(&bytes[..at], "/env/lib");
            bytes[at] = byte;
            match decode(&bytes, Path::new("/env/lib")) {
                Ok(records) => {
                    // A zero may belong to the record in front of it, which is then dropped.
                    let intact = before.len().saturating_sub(usize::from(byte == 0));
                    let steps = records.into_iter().map(|record| record.step);
                    prop_assert!(steps.take(intact).eq(before.into_iter().take(intact)));
                }
                Err(error) => prop_assert_eq!(error, DecodeError::Damaged),
            }
        }
    }
}
