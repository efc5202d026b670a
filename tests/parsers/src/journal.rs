//! The installer's journal, and the entry points that it makes scripts of.

/// Checks one input.
pub fn check(bytes: &[u8]) {
    pipjet_installer::fuzzing::journal(bytes);
    pipjet_installer::fuzzing::entry_points(&String::from_utf8_lossy(bytes));
}
