//! Hashes of archives, in the algorithms that indexes and users give them in.

use std::{fmt, io, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};
use sha2::digest::DynDigest;

/// A hash function, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is named after its function")]
pub enum Algorithm {
    Md5,
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
}

impl Algorithm {
    /// Every algorithm that pip recognises.
    pub const ALL: [Self; 6] =
        [Self::Md5, Self::Sha1, Self::Sha224, Self::Sha256, Self::Sha384, Self::Sha512];

    /// The algorithm's name in Python's `hashlib`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "md5",
            Self::Sha1 => "sha1",
            Self::Sha224 => "sha224",
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
        }
    }

    /// Whether `--hash` accepts the algorithm.
    pub fn is_strong(self) -> bool {
        self >= Self::Sha256
    }

    /// The hash of `bytes`.
    pub fn digest(self, bytes: &[u8]) -> Digest {
        let mut state = self.start();
        state.update(bytes);
        Digest::from_bytes(self, &state.finalize())
    }

    fn start(self) -> Box<dyn DynDigest + Send + Sync> {
        match self {
            Self::Md5 => Box::<md5::Md5>::default(),
            Self::Sha1 => Box::<sha1::Sha1>::default(),
            Self::Sha224 => Box::<sha2::Sha224>::default(),
            Self::Sha256 => Box::<sha2::Sha256>::default(),
            Self::Sha384 => Box::<sha2::Sha384>::default(),
            Self::Sha512 => Box::<sha2::Sha512>::default(),
        }
    }
}

impl FromStr for Algorithm {
    type Err = InvalidDigest;

    fn from_str(name: &str) -> Result<Self, InvalidDigest> {
        Self::ALL
            .into_iter()
            .find(|algorithm| algorithm.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| InvalidDigest::Algorithm(name.into()))
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A hash value, written `sha256:hex`. Its length is not checked: a truncated value never matches a
/// file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Digest {
    algorithm: Algorithm,
    hex: Arc<str>,
}

/// Why text is not a valid [`Digest`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidDigest {
    /// The part before the colon is unknown.
    #[error("{0:?} is not a known hash algorithm")]
    Algorithm(String),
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
        Ok(Self { algorithm, hex: hex.to_ascii_lowercase().into() })
    }

    /// A digest from its raw bytes.
    pub fn from_bytes(algorithm: Algorithm, bytes: &[u8]) -> Self {
        let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
        let hex: String = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).map(digit).collect();
        Self { algorithm, hex: hex.into() }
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
pub struct Hasher(Vec<(Algorithm, Box<dyn DynDigest + Send + Sync>)>);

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
        finished.map(|(kind, state)| Digest::from_bytes(kind, &state.finalize())).collect()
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
}
