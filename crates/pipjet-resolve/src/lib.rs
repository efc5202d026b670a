//! From the user's request to a resolution.
//!
//! ```text
//! Request ─▶ RequirementsSpec ─▶ Resolution
//! ```
//!
//! A [`Request`] holds a command's arguments and options. A [`RequirementsSpec`] is what they come
//! to once every file has been read. A [`Resolver`] then feeds `pipjet_resolver`, which does no
//! I/O, from the indexes and the distribution database.
//!
//! This crate changes no environment, and does not know what a resolution will be used for.

mod build_error_context;
mod build_resolver;
mod builds;
mod bundle;
mod bundle_request;
mod environment_key;
mod error;
mod finder;
mod hashes;
mod latest;
mod options;
mod pylock;
mod reader;
mod request;
mod resolution;
mod resolver;
mod solver;
mod spec;
mod target_markers;

pub use build_error_context::{NoWheel, why_no_wheel};
pub use build_resolver::BuildResolver;
pub use builds::{failed_to_build_for_install, failed_to_build_wheels};
pub use bundle::UnpackedBundle;
pub use bundle_request::{BundleGuard, expand_bundle};
pub use environment_key::environment_key;
pub use error::{CODES, no_requirements, refuse_targets};
pub use finder::PackageFinder;
pub use hashes::HashPolicy;
pub use latest::{LatestRelease, LatestVersions};
pub use pylock::{is_pylock_name, to_pylock};
pub use reader::with_reader;
pub use request::{
    BuildRequirementOptions, DependencyScope, IndexOptions, InstallOrder, MarkerPolicy,
    MissingPolicy, Request,
};
pub use resolution::{AppliedOverride, MissingPackage, Resolution, ResolvedDist};
pub use resolver::{ResolveRequest, Resolver};
pub use solver::InstalledPolicy;
pub use spec::RequirementsSpec;
