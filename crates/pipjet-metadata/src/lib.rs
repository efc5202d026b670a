//! The data types of Python packaging, parsed as pip and its `packaging` library parse them.
//!
//! Every type here is a value that is parsed from text and formatted as text. This crate does no
//! I/O, and knows nothing of indexes, environments or resolution.

mod algorithm;
mod core_metadata;
mod cursor;
mod digest;
mod direct_url;
mod filename;
mod headers;
mod link;
mod marker;
mod name;
mod origin;
mod requirement;
mod specifier;
pub mod text;
mod userinfo;

pub use algorithm::{Algorithm, UnknownAlgorithm};
pub use core_metadata::{CoreMetadata, MetadataError};
pub use cursor::SyntaxError;
pub use digest::{Digest, Hasher, InvalidDigest, hash_reader};
pub use direct_url::{DirectUrl, DirectUrlKind, InvalidDirectUrl};
pub use filename::{ArchiveFormat, BuildTag, InvalidWheelFilename, WheelFilename};
pub use headers::Headers;
pub use link::{Credentials, InvalidLink, Link, Vcs};
pub use marker::{Marker, MarkerEnvironment};
pub use name::{ExtraName, InvalidName, PackageName, normalize};
pub use origin::{FileRole, Origin};
pub use pep440_rs::Version;
pub use requirement::{Requirement, RequirementSource};
pub use specifier::{InvalidSpecifier, Operator, Specifier, Specifiers};
pub use userinfo::{password_contains, redact, redact_if_unencoded};
