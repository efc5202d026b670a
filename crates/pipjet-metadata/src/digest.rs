//! Hashes of archives, in the algorithms that indexes and users give them in.

use std::{fmt, io, str::FromStr, sync::Arc};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};

use crate::algorithm::{Algorithm, HashState, UnknownAlgorithm};

impl Algorithm {
    /// The hash of `bytes`.
    pub fn digest(self, bytes: &[u8]) -> Digest {
        let mut state = self.start();
        state.update(bytes);
        Digest::from_bytes(self, &state.finish())
    }
}

/// A hash value, written `sha256:hex`. It may be malformed, and then never matches a file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Digest {
    algorithm: Algorithm,
    hex: Arc<str>,
}

/// Why text is not a valid [`Digest`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidDigest {
    /// The part before the colon is unknown.
    #[error(transparent)]
    Algorithm(#[from] UnknownAlgorithm),
    /// The value is empty or not hexadecimal.
    #[error("{0:?} is not a hexadecimal hash value")]
    Value(String),
    /// There is no colon.
    #[error("{0:?} is not a hash name followed by a value, like sha256:abcde...")]
    Form(String),
}

impl Digest {
    /// A digest from its hexadecimal form, in either case.
    pub fn new(algorithm: Algorithm, hex: &str) -> Result<Self, InvalidDigest> {
        if hex.is_empty() || !hex.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(InvalidDigest::Value(hex.into()));
        }
        Ok(Self::lenient(algorithm, hex))
    }

    /// A digest from any text. As in pip, a mistyped value is kept so that it fails as a mismatch:
    /// to drop it would leave the file unchecked.
    pub fn lenient(algorithm: Algorithm, value: &str) -> Self {
        // Values are used in file names, so they must not hold separators.
        let hex = utf8_percent_encode(value, NON_ALPHANUMERIC).to_string().to_ascii_lowercase();
        Self { algorithm: algorithm.with_output_length(hex.len() / 2), hex: hex.into() }
    }

    /// A digest from its raw bytes.
    pub fn from_bytes(algorithm: Algorithm, bytes: &[u8]) -> Self {
        let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
        let hex: String = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).map(digit).collect();
        Self { algorithm: algorithm.with_output_length(bytes.len()), hex: hex.into() }
    }

    /// Whether the value is hexadecimal, and as long as the hashes of its algorithm.
    pub fn is_well_formed(&self) -> bool {
        self.hex.len() == 2 * self.algorithm.output_length()
            && self.hex.bytes().all(|byte| byte.is_ascii_hexdigit())
    }

    /// The hash algorithm.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The value, in lower-case hexadecimal.
    pub fn hex(&self) -> &str {
        &self.hex
    }
}

impl FromStr for Digest {
    type Err = InvalidDigest;

    fn from_str(text: &str) -> Result<Self, InvalidDigest> {
        let (name, hex) = text.split_once(':').ok_or_else(|| InvalidDigest::Form(text.into()))?;
        Self::new(name.parse()?, hex)
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.algorithm, self.hex)
    }
}

/// Hashes one stream with several algorithms. SHA-256 is always included, because the store is
/// keyed by it.
pub struct Hasher(Vec<(Algorithm, Box<dyn HashState>)>);

impl Hasher {
    /// Starts SHA-256 and each of `also`.
    pub fn new(also: impl IntoIterator<Item = Algorithm>) -> Self {
        let mut states = vec![(Algorithm::Sha256, Algorithm::Sha256.start())];
        for algorithm in also {
            if states.iter().all(|(started, _)| *started != algorithm) {
                states.push((algorithm, algorithm.start()));
            }
        }
        Self(states)
    }

    /// Hashes the next bytes of the stream.
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.iter_mut().for_each(|(_, state)| state.update(bytes));
    }

    /// The digests, SHA-256 first.
    pub fn finish(self) -> Vec<Digest> {
        let finished = self.0.into_iter();
        finished.map(|(kind, state)| Digest::from_bytes(kind, &state.finish())).collect()
    }
}

impl io::Write for Hasher {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads `reader` to its end. Returns its SHA-256, and its hash in each of the `other` algorithms.
pub fn hash_reader(
    reader: impl io::Read,
    other: impl IntoIterator<Item = Algorithm>,
) -> io::Result<Vec<Digest>> {
    let mut hasher = Hasher::new(other);
    io::copy(&mut io::BufReader::with_capacity(1 << 17, reader), &mut hasher)?;
    Ok(hasher.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_is_hashed_once_per_algorithm() {
        let mut hasher = Hasher::new([Algorithm::Md5, Algorithm::Sha256, Algorithm::Md5]);
        hasher.update(b"a");
        hasher.update(b"bc");
        let md5 = "md5:900150983CD24FB0D6963F7D28E17F72".parse().unwrap();
        assert_eq!(hasher.finish(), [Algorithm::Sha256.digest(b"abc"), md5]);
    }

    #[test]
    fn every_computed_digest_is_well_formed_and_parses_back() {
        for digest in Algorithm::ALL.map(|algorithm| algorithm.digest(b"abc")) {
            assert!(digest.is_well_formed(), "{digest}");
            assert_eq!(digest.to_string().parse(), Ok(digest));
        }
    }

    #[test]
    fn a_malformed_value_is_safe_in_a_file_name_and_matches_nothing() {
        assert_eq!(Digest::lenient(Algorithm::Sha256, "../A").hex(), "%2e%2e%2fa");
        let empty = Digest::lenient(Algorithm::Shake128(32), "");
        assert_ne!(empty.algorithm().digest(b""), empty);
    }
}
