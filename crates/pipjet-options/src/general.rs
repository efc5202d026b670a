//! The options that every command takes, before or after its name.

use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};
use pipjet_requirements::FEATURES;

use crate::{PIPJET_HEADING, parse_path};

/// pip's general options, and those that pipjet adds to every command.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "General Options")]
pub struct GeneralArgs {
    /// Show help.
    #[arg(short, long)]
    pub help: bool,

    /// The same as -vv.
    #[arg(long)]
    pub debug: bool,

    /// Ignore PIP_* environment variables and the user's configuration files.
    #[arg(long)]
    pub isolated: bool,

    /// Fail unless the target Python is in a virtual environment.
    #[arg(long, alias = "require-venv")]
    pub require_virtualenv: bool,

    /// The target Python: an executable, a name on PATH, or a virtual environment. For run, init
    /// and add, also a version such as 3.12.
    #[arg(long, value_name = "python", value_parser = parse_path)]
    pub python: Option<PathBuf>,

    /// Print more output. Repeatable.
    #[arg(short, long, action = ArgAction::Count)]
    pub verbose: u8,

    /// Print less output: once for only warnings and errors, twice for only errors.
    #[arg(short, long, action = ArgAction::Count)]
    pub quiet: u8,

    /// Append a verbose log to this file.
    #[arg(long, aliases = ["log-file", "local-log"], value_name = "path", value_parser = parse_path)]
    pub log: Option<PathBuf>,

    /// Never prompt for input.
    #[arg(long)]
    pub no_input: bool,

    /// How to look up credentials with keyring.
    #[arg(long, value_name = "provider", default_value = "auto")]
    pub keyring_provider: KeyringProviderArg,

    /// Send requests through this proxy: scheme://[user:password@]host:port.
    #[arg(long, value_name = "url")]
    pub proxy: Option<String>,

    /// Ignore the proxy environment variables, such as HTTPS_PROXY.
    #[arg(long)]
    pub no_proxy_env: bool,

    /// How many times to retry a failed request.
    #[arg(long, value_name = "count", default_value = "5", value_parser = crate::parse_count)]
    pub retries: u32,

    /// How long to wait for data on a connection before giving up.
    #[arg(long, alias = "default-timeout", value_name = "seconds", default_value = "15")]
    #[arg(value_parser = crate::parse_seconds)]
    pub timeout: std::time::Duration,

    /// What to do when a path already exists: (s)witch, (i)gnore, (w)ipe, (b)ackup or (a)bort.
    #[arg(long, value_name = "action", value_parser = ["s", "i", "w", "b", "a"])]
    pub exists_action: Vec<String>,

    /// Trust this host or host:port even without valid HTTPS. Repeatable.
    #[arg(long, value_name = "host")]
    pub trusted_host: Vec<pipjet_http::TrustedHost>,

    /// Trust the certificate authorities in this PEM file.
    #[arg(long, value_name = "path", value_parser = parse_path)]
    pub cert: Option<PathBuf>,

    /// Authenticate with the client certificate and private key in this PEM file.
    #[arg(long, value_name = "path", value_parser = parse_path)]
    pub client_cert: Option<PathBuf>,

    /// Store the cache in this directory.
    #[arg(long, value_name = "dir", value_parser = parse_path, overrides_with = "no_cache_dir")]
    pub cache_dir: Option<PathBuf>,

    /// Do not read or write the cache.
    #[arg(long, overrides_with = "cache_dir")]
    pub no_cache_dir: bool,

    /// Do not use colour in the output.
    #[arg(long)]
    pub no_color: bool,

    /// How many times to resume an interrupted download.
    #[arg(long, value_name = "count", default_value = "5", value_parser = crate::parse_count)]
    pub resume_retries: u32,

    /// No effect: pipjet never checks for a newer version of itself.
    #[arg(long = "disable-pip-version-check")]
    _disable_pip_version_check: bool,

    /// No effect, as in pip.
    #[arg(long = "no-python-version-warning", hide = true)]
    _no_python_version_warning: bool,

    /// Enable a new feature of pip. Only venv-isolation has an effect.
    #[arg(long, value_name = "feature", value_parser = FEATURES)]
    pub(crate) use_feature: Vec<String>,

    /// Enable a deprecated behaviour of pip. Only legacy-certs has an effect.
    #[arg(long, value_name = "feature", value_parser = ["legacy-resolver", "legacy-certs"])]
    pub use_deprecated: Vec<String>,

    /// Use this virtual environment, and create it if it does not exist.
    #[arg(short = 'E', long, value_name = "dir", value_parser = parse_path, help_heading = PIPJET_HEADING)]
    pub environment: Option<PathBuf>,

    /// Write a timeline of the run to this file, in Chrome's trace event format.
    #[arg(long, value_name = "file", value_parser = parse_path, help_heading = PIPJET_HEADING)]
    pub trace: Option<PathBuf>,

    /// Limit the cache to this size by removing the least recently used entries. Default: 10GB.
    #[arg(long, value_name = "size", value_parser = crate::parse_size, help_heading = PIPJET_HEADING)]
    pub cache_max_size: Option<u64>,

    /// Write the command's result to this file, as JSON.
    #[arg(long, value_name = "file", value_parser = parse_path, help_heading = PIPJET_HEADING)]
    pub result_file: Option<PathBuf>,
}

/// The values of `--keyring-provider`.
#[derive(Clone, Copy, Debug, ValueEnum)]
#[expect(missing_docs, reason = "clap would show a variant's doc comment in the help")]
pub enum KeyringProviderArg {
    Auto,
    Disabled,
    Import,
    Subprocess,
}

impl GeneralArgs {
    /// Warnings about `--use-feature` values that are always enabled, and about `--use-deprecated`
    /// values that are not supported.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let always_enabled = ["build-constraint", "no-binary-enable-wheel-cache", "truststore"];
        let requested: Vec<_> = always_enabled
            .into_iter()
            .filter(|it| self.use_feature.iter().any(|requested| requested == it))
            .collect();
        let redundant = (!requested.is_empty()).then(|| {
            format!("The following features are always enabled: {}. ", requested.join(", "))
        });
        let unsupported = self.use_deprecated.iter().any(|it| it == "legacy-resolver").then(|| {
            "pipjet has no legacy resolver, so --use-deprecated=legacy-resolver is ignored.".into()
        });
        redundant.into_iter().chain(unsupported)
    }

    /// The number of `-v` flags minus the number of `-q` flags.
    pub fn verbosity(&self) -> i32 {
        if self.debug { 2 } else { i32::from(self.verbose) - i32::from(self.quiet) }
    }
}
