//! How files are put into an environment.

use clap::{Args, ValueEnum};
use pipjet_ops::install::{self, LinkMode, OnConflict};

use super::OURS;

#[derive(Args, Debug)]
pub(crate) struct Placement {
    /// Install bytecode beside the sources, which is the default.
    #[arg(long = "compile", id = "compile", overrides_with = "no_compile")]
    _compile: bool,

    /// Install no bytecode.
    #[arg(long, overrides_with = "compile")]
    no_compile: bool,

    /// How files get from the cache to the environment. Default: the fastest way that is safe.
    #[arg(long, value_name = "mode", help_heading = OURS)]
    link_mode: Option<Linking>,

    /// What to do when two packages ship different files at one path.
    #[arg(long, value_name = "action", default_value = "warn", help_heading = OURS)]
    on_file_conflict: OnFileConflict,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Linking {
    Clone,
    Hardlink,
    Copy,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum OnFileConflict {
    Warn,
    Error,
}

impl Placement {
    /// The options of a plain install that places files this way.
    pub(crate) fn options(&self) -> install::Options {
        install::Options {
            compile: !self.no_compile,
            link_mode: match self.link_mode {
                None => LinkMode::Automatic,
                Some(Linking::Clone) => LinkMode::Clone,
                Some(Linking::Hardlink) => LinkMode::Hardlink,
                Some(Linking::Copy) => LinkMode::Copy,
            },
            on_conflict: match self.on_file_conflict {
                OnFileConflict::Warn => OnConflict::Warn,
                OnFileConflict::Error => OnConflict::Error,
            },
            ..install::Options::default()
        }
    }
}
