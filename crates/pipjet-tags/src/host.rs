//! The properties of an interpreter and its machine that determine the supported tags.

use std::fmt;

/// The properties of an interpreter that determine its tags.
///
/// The cache key of a built wheel includes this type's `Debug` form. Renaming it, [`Platform`],
/// [`Libc`] or any of their fields makes every user rebuild those wheels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Host {
    /// The short name of the implementation: `cp`, `pp`, or else `sys.implementation.name`.
    pub implementation: String,
    /// The major and minor version of the language.
    pub version: (u16, u16),
    /// The ABI in the file names of its extension modules, such as `cp313t` or `pypy39_pp73`.
    pub abi: Option<String>,
    /// Whether the interpreter is a debug build.
    pub debug: bool,
    /// Whether the interpreter was built without the global interpreter lock.
    pub free_threaded: bool,
    /// The platform that the interpreter runs on.
    pub platform: Platform,
}

/// An operating system and architecture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Platform {
    /// Linux.
    Linux {
        /// The interpreter's architecture: `i686` for a 32-bit build on `x86_64`.
        arch: String,
        /// The C library, if manylinux or musllinux wheels exist for it on this architecture.
        libc: Option<Libc>,
        /// The glibc versions that the distribution's `_manylinux` module rules out.
        refused_glibcs: Vec<(u16, u16)>,
    },
    /// macOS.
    MacOs {
        /// The major and minor version of the running system.
        version: (u16, u16),
        /// The architecture, such as `arm64`.
        arch: String,
    },
    /// Any other system, by its own tag, such as `win_amd64` or `android_24_arm64_v8a`.
    Other(String),
}

/// A C library with its major and minor version. It is shown as `glibc 2.36`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Libc {
    /// The library of `manylinux` wheels.
    Glibc(u16, u16),
    /// The library of `musllinux` wheels.
    Musl(u16, u16),
}

impl Platform {
    /// The C library, on Linux.
    pub fn libc(&self) -> Option<Libc> {
        match self {
            Self::Linux { libc, .. } => *libc,
            Self::MacOs { .. } | Self::Other(_) => None,
        }
    }
}

impl Libc {
    /// The minimum C library version and the architecture that a platform tag requires.
    pub fn required_by(platform: &str) -> Option<(Self, &str)> {
        let (family, rest) = platform.split_once('_')?;
        if let Some(&(_, (major, minor))) = LEGACY_MANYLINUX.iter().find(|(n, _)| *n == family) {
            return Some((Self::Glibc(major, minor), rest));
        }
        let ((major, minor), arch) = split_version(rest)?;
        match family {
            "manylinux" => Some((Self::Glibc(major, minor), arch)),
            "musllinux" => Some((Self::Musl(major, minor), arch)),
            _ => None,
        }
    }
}

impl fmt::Display for Libc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Glibc(major, minor) => write!(f, "glibc {major}.{minor}"),
            Self::Musl(major, minor) => write!(f, "musl {major}.{minor}"),
        }
    }
}

/// The names that three glibc versions had before PEP 600.
pub(crate) const LEGACY_MANYLINUX: [(&str, (u16, u16)); 3] =
    [("manylinux2014", (2, 17)), ("manylinux2010", (2, 12)), ("manylinux1", (2, 5))];

/// Splits `11_0_arm64` into a version and an architecture.
pub(crate) fn split_version(text: &str) -> Option<((u16, u16), &str)> {
    let (major, rest) = text.split_once('_')?;
    let (minor, arch) = rest.split_once('_')?;
    Some(((major.parse().ok()?, minor.parse().ok()?), arch))
}
