//! The options in a requirements file that apply to the whole command.

/// The values that `--use-feature` takes.
pub const FEATURES: [&str; 6] = [
    "fast-deps",
    "inprocess-build-deps",
    "venv-isolation",
    "truststore",
    "no-binary-enable-wheel-cache",
    "build-constraint",
];

/// An option in a requirements file that applies to the whole command. Values are as they were
/// written, so a URL may contain credentials.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GlobalOption {
    /// Replaces all earlier indexes, including extra ones, unless `--no-index` was given.
    IndexUrl(String),
    /// Adds an index, unless `--no-index` was given.
    ExtraIndexUrl(String),
    /// Removes all indexes, including those that later options add.
    NoIndex,
    /// Adds a `--find-links` location. A path that exists relative to the file has been made
    /// absolute.
    FindLinks(String),
    /// `--no-binary`
    NoBinary(String),
    /// `--only-binary`
    OnlyBinary(String),
    /// `--prefer-binary`
    PreferBinary,
    /// `--require-hashes`
    RequireHashes,
    /// `--no-require-hashes`
    NoRequireHashes,
    /// `--pre`
    Pre,
    /// `--all-releases`
    AllReleases(String),
    /// `--only-final`
    OnlyFinal(String),
    /// `--trusted-host`
    TrustedHost(String),
    /// `--use-feature`
    UseFeature(String),
}
