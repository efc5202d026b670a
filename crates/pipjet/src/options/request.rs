//! The options that say what is wanted, and how sources are built.

use std::path::PathBuf;

use clap::Args;
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::{BuildIsolation, Building, Request, Scope, conflicting_options};
use pipjet_requirements::{DependencyGroup, GlobalOption, RequirementInputs};

use super::Index;
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(crate) struct Requirements {
    /// Names with any specifiers, paths, archives or URLs.
    #[arg(value_name = "requirement", hide = true)]
    arguments: Vec<String>,

    /// Take the requirements in this file or URL, or the packages in a pylock.toml. Repeatable.
    #[arg(short, long, value_name = "file")]
    requirement: Vec<String>,

    /// Limit versions by this file, without asking for its packages. Repeatable.
    #[arg(short, long, value_name = "file")]
    constraint: Vec<String>,

    /// Replace the bounds that packages put on the dependencies in this file. Repeatable.
    #[arg(long = "override", value_name = "file", help_heading = super::OURS)]
    overrides: Vec<String>,

    /// Limit the versions of build requirements by this file. Repeatable.
    #[arg(long, value_name = "file")]
    build_constraint: Vec<String>,

    /// Take the dependencies that this script declares (PEP 723).
    #[arg(long, value_name = "file")]
    requirements_from_script: Vec<String>,

    /// Take this dependency group of pyproject.toml, or of the file at path. Repeatable.
    #[arg(long, value_name = "[path:]group")]
    group: Vec<DependencyGroup>,

    /// Leave out dependencies.
    #[arg(long, alias = "no-dependencies")]
    no_deps: bool,

    /// Take the dependencies of the requirements, but not the requirements themselves.
    #[arg(long, alias = "only-dependencies")]
    only_deps: bool,

    /// Take what a later build with --no-build-isolation needs, and nothing else.
    #[arg(long, help_heading = super::OURS)]
    only_build_deps: bool,

    /// Check editable repositories out into this directory. Default: src, in the virtual
    /// environment or else the working directory.
    #[arg(long, aliases = ["source", "source-dir", "source-directory"], value_name = "dir")]
    #[arg(value_parser = super::path)]
    src: Option<PathBuf>,

    /// Take packages whatever Python they say that they need.
    #[arg(long)]
    ignore_requires_python: bool,

    /// Build in the environment itself, which must already hold the build requirements.
    #[arg(long)]
    no_build_isolation: bool,

    /// With --no-build-isolation, check that the build requirements are installed.
    #[arg(long)]
    check_build_dependencies: bool,

    /// No effect, as in pip: every build goes through PEP 517.
    #[arg(long = "use-pep517", hide = true)]
    _use_pep517: bool,

    /// Refuse any package without a --hash. A single --hash implies this.
    #[arg(long)]
    require_hashes: bool,

    /// Check the hashes that are given, without asking for one for every package.
    #[arg(long)]
    no_require_hashes: bool,

    /// When to show progress. raw prints it as plain lines.
    #[arg(long = "progress-bar", id = "progress_bar", value_name = "when", default_value = "auto")]
    #[arg(value_parser = ["auto", "on", "off", "raw"])]
    _progress_bar: String,

    /// Keep the directories that sources were unpacked and built in.
    #[arg(long)]
    no_clean: bool,

    #[command(flatten)]
    index: Index,
}

impl Requirements {
    pub(crate) fn into_request(self, invocation: &Invocation) -> Result<Request, Diagnostic> {
        let scope = self.scope()?;
        let mut search = self.index.into_search(&invocation.matches);
        search.options.extend(self.require_hashes.then_some(GlobalOption::RequireHashes));
        search.options.extend(self.no_require_hashes.then_some(GlobalOption::NoRequireHashes));
        Ok(Request {
            inputs: RequirementInputs {
                arguments: self.arguments,
                files: self.requirement,
                constraints: self.constraint,
                groups: self.group,
                scripts: self.requirements_from_script,
                ..RequirementInputs::default()
            },
            overrides: self.overrides,
            scope,
            search,
            ignore_requires_python: self.ignore_requires_python,
            building: Building {
                isolation: match (self.no_build_isolation, self.check_build_dependencies) {
                    (false, _) => BuildIsolation::Isolated,
                    (true, false) => BuildIsolation::Off,
                    (true, true) => BuildIsolation::OffChecked,
                },
                constraints: self.build_constraint,
                checkouts: self.src,
                keep_dirs: self.no_clean,
                // pip leaves build requirements to a second pip, which reads the settings again but
                // is not given these two flags.
                takes_prereleases: invocation.is_configured("pre"),
                ignore_requires_python: invocation.is_configured("ignore-requires-python"),
                rebuilds_links: false,
            },
            ..Request::default()
        })
    }

    fn scope(&self) -> Result<Scope, Diagnostic> {
        match (self.only_build_deps, self.only_deps, self.no_deps) {
            (false, false, false) => Ok(Scope::Everything),
            (false, false, true) => Ok(Scope::NoDependencies),
            (false, true, false) => Ok(Scope::OnlyDependencies),
            (true, false, false) => Ok(Scope::OnlyBuildDependencies),
            (false, true, true) => Err(conflicting_options(
                "Cannot use '--only-dependencies' in combination with '--no-deps'.",
            )),
            (true, ..) => Err(conflicting_options(
                "Cannot use '--only-build-deps' in combination with '--only-deps' or '--no-deps'.",
            )),
        }
    }
}

/// The options for source projects that `download` lacks.
#[derive(Args, Debug)]
pub(crate) struct Editables {
    /// Take this project directory or repository so that edits to it take effect. Repeatable.
    #[arg(short, long, value_name = "path/url")]
    editable: Vec<String>,

    /// Pass this setting to the build backend. Repeatable.
    #[arg(short = 'C', long, value_name = "key=value", value_parser = config_setting)]
    config_settings: Vec<(String, String)>,
}

impl Editables {
    pub(crate) fn add_to(self, request: &mut Request) {
        request.inputs.editables = self.editable;
        request.inputs.config_settings = self.config_settings;
    }
}

fn config_setting(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').map(|(key, value)| (key.into(), value.into()));
    pair.ok_or("Arguments to --config-settings must be of the form KEY=VAL")
}

/// The options of commands that change an environment.
#[derive(Args, Debug)]
pub(crate) struct Safeguards {
    /// Change a Python that the system's package manager looks after (PEP 668).
    #[arg(long)]
    break_system_packages: bool,

    /// Whether to warn when root changes anything but a virtual environment.
    #[arg(long, value_name = "action", default_value = "warn", value_parser = ["warn", "ignore"])]
    root_user_action: String,
}

impl From<&Safeguards> for pipjet_ops::Safeguards {
    fn from(options: &Safeguards) -> Self {
        Self {
            break_system_packages: options.break_system_packages,
            allow_root: options.root_user_action == "ignore",
        }
    }
}
