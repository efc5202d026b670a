//! The options that control how a wheel's files are installed.

use clap::{Args, ValueEnum};
use pipjet_installer::{LinkMode, OnConflict};
use pipjet_plan::InstallOptions;

use crate::PIPJET_HEADING;

/// The options for bytecode, link mode and file conflicts.
#[derive(Args, Debug)]
pub struct InstallerArgs {
    /// Compile Python files to bytecode, which is the default.
    #[arg(long = "compile", id = "compile", overrides_with = "no_compile")]
    _compile: bool,

    /// Do not compile Python files to bytecode.
    #[arg(long, overrides_with = "compile")]
    no_compile: bool,

    /// How to link or copy files from the cache. Default: the fastest mode that is safe.
    #[arg(long, value_name = "mode", help_heading = PIPJET_HEADING)]
    link_mode: Option<LinkModeArg>,

    /// What to do when two packages install different files at the same path.
    #[arg(long, value_name = "action", default_value = "warn", help_heading = PIPJET_HEADING)]
    on_file_conflict: OnFileConflict,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum LinkModeArg {
    Clone,
    Hardlink,
    Copy,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum OnFileConflict {
    Warn,
    Error,
}

impl InstallerArgs {
    /// The default install options, with these settings applied.
    pub fn options(&self) -> InstallOptions {
        InstallOptions {
            compile: !self.no_compile,
            link_mode: match self.link_mode {
                None => LinkMode::Automatic,
                Some(LinkModeArg::Clone) => LinkMode::Clone,
                Some(LinkModeArg::Hardlink) => LinkMode::Hardlink,
                Some(LinkModeArg::Copy) => LinkMode::Copy,
            },
            on_conflict: match self.on_file_conflict {
                OnFileConflict::Warn => OnConflict::Warn,
                OnFileConflict::Error => OnConflict::Error,
            },
            ..InstallOptions::default()
        }
    }
}
