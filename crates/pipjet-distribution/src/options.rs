//! What the caller needs from each distribution, and how sources are built.

use std::path::PathBuf;

use pipjet_build::BuildIsolation;
use pipjet_metadata::Algorithm;

/// All the options of a [`DistributionDatabase`](crate::DistributionDatabase).
#[derive(Clone, Debug)]
pub struct DatabaseOptions {
    /// What the caller needs.
    pub fetch: FetchOptions,
    /// The user's build options.
    pub build: BuildOptions,
    /// The algorithms of the user's `--hash` values. Every archive is hashed with each.
    pub hash_algorithms: Vec<Algorithm>,
    /// Whether a requirement is a local directory, which is built in place.
    pub has_local_projects: bool,
}

/// What the caller needs from each distribution.
#[derive(Clone, Debug)]
pub struct FetchOptions {
    /// The form in which it is needed, which is also how far a prefetch goes.
    pub output: Output,
    /// Where the output will be put. Archives that are already saved there are not downloaded.
    /// Without a cache the temporary store is usually created there, so that files can be renamed
    /// out of it.
    pub output_dir: PathBuf,
    /// Whether an archive in `output_dir` is used even if its index gives no hash to check it with.
    pub trust_saved_files: bool,
    /// Whether build backends run.
    pub builds: BuildPolicy,
    /// Whether every metadata field is needed. For a source, only its backend can give them all.
    pub complete_metadata: bool,
    /// Whether a wheel whose URL has a hash is downloaded and checked when its metadata is read.
    /// Needed where no later step would download it, and the output would still repeat the hash.
    pub check_url_hashes: bool,
}

/// The form in which distributions are needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Metadata only.
    Metadata,
    /// Wheel and sdist files, as they are served.
    Archives,
    /// Wheel files, as they are served or built.
    Wheels,
    /// Wheels that are unpacked in the store.
    PreparedWheels(Bytecode),
}

/// Whether prepared wheels come with bytecode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bytecode {
    /// They do.
    Compile,
    /// `--no-compile`
    Skip,
}

/// Whether build backends run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BuildPolicy {
    /// They run, and the name and version of each built wheel are checked.
    #[default]
    Verified,
    /// They run, and their wheels are neither checked nor cached: `--no-verify`.
    Unverified,
    /// They never run. A source without static metadata gets placeholder metadata.
    Never,
}

/// The user's options for building sources.
#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    /// The environment in which backends run.
    pub isolation: BuildIsolation,
    /// `--use-feature venv-isolation`: whether an isolated environment is a venv. By default it is
    /// the target's Python with another `sys.path`.
    pub uses_venv: bool,
    /// `--src`: where editable repositories are checked out.
    pub src_dir: Option<PathBuf>,
    /// `--no-clean`
    pub keep_temp_dirs: bool,
    /// Whether a source that is given by path, URL or branch is built even if its wheel is cached.
    /// pip caches none of those, so users expect a reinstall to build again.
    pub rebuild_direct_urls: bool,
}

impl FetchOptions {
    /// The usual options for `output`.
    pub fn new(output: Output, output_dir: impl Into<PathBuf>) -> Self {
        Self {
            output,
            output_dir: output_dir.into(),
            trust_saved_files: false,
            builds: BuildPolicy::default(),
            complete_metadata: false,
            check_url_hashes: output == Output::Metadata,
        }
    }
}

impl Output {
    /// Whether archives are needed as files, so that an unpacked copy is not enough.
    pub(crate) fn needs_archive_files(self) -> bool {
        matches!(self, Self::Archives | Self::Wheels)
    }

    pub(crate) fn is_prepared_wheels(self) -> bool {
        matches!(self, Self::PreparedWheels(_))
    }
}
