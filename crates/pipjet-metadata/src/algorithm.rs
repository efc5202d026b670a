//! The hash functions that Python's `hashlib` guarantees.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use sha2::digest::{self, DynDigest, ExtendableOutput};

/// The least output, in bytes, that SHAKE is checked with. A shorter value would match too many
/// files.
const MIN_SHAKE_LENGTH: u8 = 16;

/// A hash function. Those up to SHA-512 go from the weakest to the strongest.
///
/// It is stored with `postcard`, so the order of the variants is part of the cache format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is named after its function")]
pub enum Algorithm {
    Md5,
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
    Blake2s,
    Blake2b,
    Sha3_224,
    Sha3_256,
    Sha3_384,
    Sha3_512,
    /// SHAKE128 with this many bytes of output.
    Shake128(u8),
    /// SHAKE256 with this many bytes of output.
    Shake256(u8),
}

/// A name that is not that of an [`Algorithm`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a known hash algorithm")]
pub struct UnknownAlgorithm(String);

impl Algorithm {
    /// Every algorithm, with SHAKE at its usual lengths.
    pub const ALL: [Self; 14] = [
        Self::Md5,
        Self::Sha1,
        Self::Sha224,
        Self::Sha256,
        Self::Sha384,
        Self::Sha512,
        Self::Blake2s,
        Self::Blake2b,
        Self::Sha3_224,
        Self::Sha3_256,
        Self::Sha3_384,
        Self::Sha3_512,
        Self::Shake128(32),
        Self::Shake256(64),
    ];

    /// The algorithm's name in Python's `hashlib`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "md5",
            Self::Sha1 => "sha1",
            Self::Sha224 => "sha224",
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
            Self::Blake2s => "blake2s",
            Self::Blake2b => "blake2b",
            Self::Sha3_224 => "sha3_224",
            Self::Sha3_256 => "sha3_256",
            Self::Sha3_384 => "sha3_384",
            Self::Sha3_512 => "sha3_512",
            Self::Shake128(_) => "shake_128",
            Self::Shake256(_) => "shake_256",
        }
    }

    /// The length of its hashes, in bytes.
    pub fn output_length(self) -> usize {
        match self {
            Self::Md5 => 16,
            Self::Sha1 => 20,
            Self::Sha224 | Self::Sha3_224 => 28,
            Self::Sha256 | Self::Sha3_256 | Self::Blake2s => 32,
            Self::Sha384 | Self::Sha3_384 => 48,
            Self::Sha512 | Self::Sha3_512 | Self::Blake2b => 64,
            Self::Shake128(length) | Self::Shake256(length) => length.into(),
        }
    }

    /// Whether `--hash` accepts the algorithm.
    pub fn is_strong(self) -> bool {
        matches!(self, Self::Sha256 | Self::Sha384 | Self::Sha512)
    }

    /// Whether pip recognises the algorithm in the fragment of a URL.
    pub fn is_common(self) -> bool {
        self <= Self::Sha512
    }

    /// The same algorithm with `length` bytes of output, if its length can be chosen.
    pub(crate) fn with_output_length(self, length: usize) -> Self {
        let length = u8::try_from(length).unwrap_or(u8::MAX).max(MIN_SHAKE_LENGTH);
        match self {
            Self::Shake128(_) => Self::Shake128(length),
            Self::Shake256(_) => Self::Shake256(length),
            fixed => fixed,
        }
    }

    pub(crate) fn start(self) -> Box<dyn HashState> {
        fn fixed<D: DynDigest + Default + Send + Sync + 'static>() -> Box<dyn HashState> {
            Box::new(Fixed(D::default()))
        }
        match self {
            Self::Md5 => fixed::<md5::Md5>(),
            Self::Sha1 => fixed::<sha1::Sha1>(),
            Self::Sha224 => fixed::<sha2::Sha224>(),
            Self::Sha256 => fixed::<sha2::Sha256>(),
            Self::Sha384 => fixed::<sha2::Sha384>(),
            Self::Sha512 => fixed::<sha2::Sha512>(),
            Self::Blake2s => fixed::<blake2::Blake2s256>(),
            Self::Blake2b => fixed::<blake2::Blake2b512>(),
            Self::Sha3_224 => fixed::<sha3::Sha3_224>(),
            Self::Sha3_256 => fixed::<sha3::Sha3_256>(),
            Self::Sha3_384 => fixed::<sha3::Sha3_384>(),
            Self::Sha3_512 => fixed::<sha3::Sha3_512>(),
            Self::Shake128(length) => Box::new(Extendable(sha3::Shake128::default(), length)),
            Self::Shake256(length) => Box::new(Extendable(sha3::Shake256::default(), length)),
        }
    }
}

impl FromStr for Algorithm {
    type Err = UnknownAlgorithm;

    fn from_str(name: &str) -> Result<Self, UnknownAlgorithm> {
        Self::ALL
            .into_iter()
            .find(|algorithm| algorithm.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| UnknownAlgorithm(name.into()))
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A hash that is being computed.
pub(crate) trait HashState: Send + Sync {
    fn update(&mut self, bytes: &[u8]);

    fn finish(self: Box<Self>) -> Box<[u8]>;
}

struct Fixed<D>(D);

impl<D: DynDigest + Send + Sync> HashState for Fixed<D> {
    fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    fn finish(mut self: Box<Self>) -> Box<[u8]> {
        self.0.finalize_reset()
    }
}

/// An extendable-output function, and the length to read from it.
struct Extendable<X>(X, u8);

impl<X: ExtendableOutput + Send + Sync> HashState for Extendable<X> {
    fn update(&mut self, bytes: &[u8]) {
        digest::Update::update(&mut self.0, bytes);
    }

    fn finish(self: Box<Self>) -> Box<[u8]> {
        self.0.finalize_boxed(self.1.into())
    }
}
