//! Errors in a distribution's file name, hash or metadata.

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::Digest;

pipjet_diagnostics::codes! {
    /// A wheel that was given by path or URL is for another Python or platform.
    /// `pipjet debug --verbose` lists the compatible tags.
    INCOMPATIBLE_WHEEL = "incompatible-wheel", Input;
    /// A file's hash is not the one that the requirement or the index gave. Either the file was
    /// damaged or replaced, or the hash is out of date.
    HASH_MISMATCH = "hash-mismatch", Index;
    /// A package's metadata cannot be read, or contradicts its file name, the requirement, or the
    /// metadata that the index served.
    INVALID_METADATA = "invalid-metadata", Package;
}

/// pip's first line for a hash mismatch.
pub const HASH_MISMATCH_HEADING: &str = "THESE PACKAGES DO NOT MATCH THE HASHES FROM THE \
    REQUIREMENTS FILE. If you have updated the package versions, please update the hashes. \
    Otherwise, examine the package contents carefully; someone may have tampered with them.";

/// The error for a file whose hash is not the one that its index or URL gave.
pub(crate) fn hash_mismatch(subject: &str, expected: &[Digest], computed: &[Digest]) -> Diagnostic {
    let mismatch = Diagnostic::new(HASH_MISMATCH, HASH_MISMATCH_HEADING)
        .text(hash_comparison(subject, expected, computed));
    if let Some(malformed) = expected.iter().find(|digest| !digest.is_well_formed()) {
        let (algorithm, digits) =
            (malformed.algorithm(), 2 * malformed.algorithm().output_length());
        return mismatch
            .cause(format!(
                "A {algorithm} hash has {digits} hexadecimal digits, so no file can match."
            ))
            .hint("Correct the hash in the URL, or report it to the index that gave it.");
    }
    mismatch
        .cause("The file is not the one that its index or URL describes.")
        .hint("Try again, in case it was damaged on the way. If it fails again, do not trust it.")
}

/// pip's `Expected` and `Got` lines for one file.
pub fn hash_comparison(subject: &str, expected: &[Digest], computed: &[Digest]) -> String {
    let mut lines = vec![format!("    {subject}:")];
    for got in computed {
        let comparable = expected.iter().filter(|digest| digest.algorithm() == got.algorithm());
        let labels = std::iter::once(got.algorithm().name()).chain(std::iter::repeat("    or"));
        let before = lines.len();
        for (label, digest) in labels.zip(comparable) {
            lines.push(format!("        Expected {label} {}", digest.hex()));
        }
        if lines.len() > before {
            lines.push(format!("             Got        {}", got.hex()));
        }
    }
    if expected.is_empty() {
        lines.push("        Its lines have no hash in common.".into());
    }
    lines.join("\n")
}
