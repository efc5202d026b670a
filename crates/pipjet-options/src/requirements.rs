//! The options that give requirements, and control how source distributions are built.

use std::path::PathBuf;

use clap::Args;
use pipjet_build::BuildIsolation;
use pipjet_context::{Safeguards, conflicting_options};
use pipjet_diagnostics::Diagnostic;
use pipjet_distribution::BuildOptions;
use pipjet_requirements::{DependencyGroup, GlobalOption, RequirementInputs};
use pipjet_resolve::{BuildRequirementOptions, DependencyScope, Request};

use crate::{IndexArgs, ParsedOptions};

/// The options of every command that resolves requirements.
#[derive(Args, Debug)]
pub struct RequirementArgs {
    /// Requirement specifiers, paths, archives or URLs.
    #[arg(value_name = "requirement", hide = true)]
    arguments: Vec<String>,

    /// Read requirements from this file or URL, which may be a pylock.toml. Repeatable.
    #[arg(short, long, value_name = "file")]
    requirement: Vec<String>,

    /// Constrain versions with this file, without requiring its packages. Repeatable.
    #[arg(short, long, value_name = "file")]
    constraint: Vec<String>,

    /// Override the version specifiers of dependencies with those in this file. Repeatable.
    #[arg(long = "override", value_name = "file", help_heading = crate::PIPJET_HEADING)]
    overrides: Vec<String>,

    /// Constrain the versions of build requirements with this file. Repeatable.
    #[arg(long, value_name = "file")]
    build_constraint: Vec<String>,

    /// Read requirements from this script's inline metadata (PEP 723).
    #[arg(long, value_name = "file")]
    requirements_from_script: Vec<String>,

    /// Include this dependency group from pyproject.toml, or from the file at path. Repeatable.
    #[arg(long, value_name = "[path:]group")]
    group: Vec<DependencyGroup>,

    /// Exclude the dependencies of the requirements.
    #[arg(long, alias = "no-dependencies")]
    no_deps: bool,

    /// Include the dependencies of the requirements, but not the requirements themselves.
    #[arg(long, alias = "only-dependencies")]
    only_deps: bool,

    /// Include only the build requirements, for a later build with --no-build-isolation.
    #[arg(long, help_heading = crate::PIPJET_HEADING)]
    only_build_deps: bool,

    /// Check out editable VCS requirements into this directory. Default: src, in the virtual
    /// environment or else the working directory.
    #[arg(long, aliases = ["source", "source-dir", "source-directory"], value_name = "dir")]
    #[arg(value_parser = crate::parse_path)]
    src: Option<PathBuf>,

    /// Ignore the Requires-Python of packages.
    #[arg(long)]
    ignore_requires_python: bool,

    /// Build in the target environment, where the build requirements must already be installed.
    #[arg(long)]
    no_build_isolation: bool,

    /// With --no-build-isolation, check that the build requirements are installed.
    #[arg(long)]
    check_build_dependencies: bool,

    /// No effect, as in pip: every build uses PEP 517.
    #[arg(long = "use-pep517", hide = true)]
    _use_pep517: bool,

    /// Require a --hash for every package. Any --hash in a requirements file implies this.
    #[arg(long)]
    require_hashes: bool,

    /// Check the hashes that are given, without requiring one for every package.
    #[arg(long)]
    no_require_hashes: bool,

    /// When to show progress. raw prints it as plain lines.
    #[arg(long = "progress-bar", id = "progress_bar", value_name = "when", default_value = "auto")]
    #[arg(value_parser = ["auto", "on", "off", "raw"])]
    _progress_bar: String,

    /// Keep the temporary directories in which source distributions are unpacked and built.
    #[arg(long)]
    no_clean: bool,

    #[command(flatten)]
    index: IndexArgs,
}

impl RequirementArgs {
    /// Converts the options for `ops`, and fails if they conflict.
    pub fn into_request(self, parsed: &ParsedOptions) -> Result<Request, Diagnostic> {
        let scope = self.scope()?;
        let mut index = self.index.into_options(&parsed.matches);
        index.options.extend(self.require_hashes.then_some(GlobalOption::RequireHashes));
        index.options.extend(self.no_require_hashes.then_some(GlobalOption::NoRequireHashes));
        Ok(Request {
            inputs: RequirementInputs {
                arguments: self.arguments,
                files: self.requirement,
                constraints: self.constraint,
                groups: self.group,
                scripts: self.requirements_from_script,
                ..RequirementInputs::default()
            },
            override_files: self.overrides,
            scope,
            index,
            ignore_requires_python: self.ignore_requires_python,
            build: BuildOptions {
                isolation: match (self.no_build_isolation, self.check_build_dependencies) {
                    (false, _) => BuildIsolation::Isolated,
                    (true, false) => BuildIsolation::Off,
                    (true, true) => BuildIsolation::OffChecked,
                },
                uses_venv: parsed.general.use_feature.iter().any(|it| it == "venv-isolation"),
                src_dir: self.src,
                keep_temp_dirs: self.no_clean,
                rebuild_direct_urls: false,
            },
            build_requirements: BuildRequirementOptions {
                constraint_files: self.build_constraint,
                // pip installs build requirements in a subprocess, which reads the configuration
                // again but is not passed these options.
                allow_prereleases: parsed.is_configured("pre"),
                ignore_requires_python: parsed.is_configured("ignore-requires-python"),
                config_settings: (parsed.install_config_settings.iter())
                    .filter_map(|text| parse_config_setting(text).ok())
                    .collect(),
            },
            ..Request::default()
        })
    }

    fn scope(&self) -> Result<DependencyScope, Diagnostic> {
        match (self.only_build_deps, self.only_deps, self.no_deps) {
            (false, false, false) => Ok(DependencyScope::Everything),
            (false, false, true) => Ok(DependencyScope::NoDependencies),
            (false, true, false) => Ok(DependencyScope::OnlyDependencies),
            (true, false, false) => Ok(DependencyScope::OnlyBuildDependencies),
            (false, true, true) => Err(conflicting_options(
                "Cannot use '--only-dependencies' in combination with '--no-deps'.",
            )),
            (true, ..) => Err(conflicting_options(
                "Cannot use '--only-build-deps' in combination with '--only-deps' or '--no-deps'.",
            )),
        }
    }
}

/// `--editable` and `--config-settings`, which `download` does not have.
#[derive(Args, Debug)]
pub struct EditableArgs {
    /// Use this project directory or VCS URL in editable mode. Repeatable.
    #[arg(short, long, value_name = "path/url")]
    editable: Vec<String>,

    /// Pass this setting to the build backend. Repeatable.
    #[arg(short = 'C', long, value_name = "key=value", value_parser = parse_config_setting)]
    config_settings: Vec<(String, String)>,
}

impl EditableArgs {
    /// Adds the editable requirements and config settings to `request`.
    pub fn add_to(self, request: &mut Request) {
        request.inputs.editables = self.editable;
        request.inputs.config_settings = self.config_settings;
    }
}

fn parse_config_setting(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').map(|(key, value)| (key.into(), value.into()));
    pair.ok_or("Arguments to --config-settings must be of the form KEY=VAL")
}

/// The options that override the checks before a system Python is modified.
#[derive(Args, Debug)]
pub struct SafeguardArgs {
    /// Allow modifying an externally managed Python (PEP 668).
    #[arg(long)]
    break_system_packages: bool,

    /// Whether to warn when running as root outside a virtual environment.
    #[arg(long, value_name = "action", default_value = "warn", value_parser = ["warn", "ignore"])]
    root_user_action: String,
}

impl From<&SafeguardArgs> for Safeguards {
    fn from(options: &SafeguardArgs) -> Self {
        Self {
            break_system_packages: options.break_system_packages,
            allow_root: options.root_user_action == "ignore",
        }
    }
}
