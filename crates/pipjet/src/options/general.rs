//! The options that every command takes, before or after its name.

use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};
use pipjet_requirements::FEATURES;

use super::{OURS, path};

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "General Options")]
pub(crate) struct General {
    /// Show help.
    #[arg(short, long)]
    pub(crate) help: bool,

    /// Show everything that -vv shows.
    #[arg(long)]
    pub(crate) debug: bool,

    /// Ignore PIP_* variables and the user's configuration files.
    #[arg(long)]
    pub(crate) isolated: bool,

    /// Refuse to change anything but a virtual environment.
    #[arg(long, alias = "require-venv")]
    pub(crate) require_virtualenv: bool,

    /// The Python to work on: an executable, a name on PATH, or a virtual environment. For run,
    /// init and add, also a version such as 3.12.
    #[arg(long, value_name = "python")]
    pub(crate) python: Option<PathBuf>,

    /// Say more. Repeatable.
    #[arg(short, long, action = ArgAction::Count)]
    pub(crate) verbose: u8,

    /// Say less: once for warnings and errors, twice for errors alone.
    #[arg(short, long, action = ArgAction::Count)]
    pub(crate) quiet: u8,

    /// Append a verbose log to this file.
    #[arg(long, aliases = ["log-file", "local-log"], value_name = "path", value_parser = path)]
    pub(crate) log: Option<PathBuf>,

    /// Never ask a question.
    #[arg(long)]
    pub(crate) no_input: bool,

    /// How to ask keyring for credentials.
    #[arg(long, value_name = "provider", default_value = "auto")]
    pub(crate) keyring_provider: KeyringProvider,

    /// Send requests through this proxy: scheme://[user:password@]host:port.
    #[arg(long, value_name = "url")]
    pub(crate) proxy: Option<String>,

    /// Ignore the proxy variables, such as HTTPS_PROXY.
    #[arg(long)]
    pub(crate) no_proxy_env: bool,

    /// How often to try a failed request again.
    #[arg(long, value_name = "count", default_value = "5", value_parser = super::count)]
    pub(crate) retries: u32,

    /// How long a connection may stay silent.
    #[arg(long, alias = "default-timeout", value_name = "seconds", default_value = "15")]
    #[arg(value_parser = super::seconds)]
    pub(crate) timeout: std::time::Duration,

    /// What to do when a path is in the way: (s)witch, (i)gnore, (w)ipe, (b)ackup or (a)bort.
    #[arg(long, value_name = "action", value_parser = ["s", "i", "w", "b", "a"])]
    pub(crate) exists_action: Vec<String>,

    /// Trust this host or host:port without valid HTTPS. Repeatable.
    #[arg(long, value_name = "host")]
    pub(crate) trusted_host: Vec<pipjet_http::TrustedHost>,

    /// Trust the certificate authorities in this PEM file.
    #[arg(long, value_name = "path", value_parser = path)]
    pub(crate) cert: Option<PathBuf>,

    /// Identify with the private key and certificate in this PEM file.
    #[arg(long, value_name = "path", value_parser = path)]
    pub(crate) client_cert: Option<PathBuf>,

    /// Keep the cache in this directory.
    #[arg(long, value_name = "dir", value_parser = path, overrides_with = "no_cache_dir")]
    pub(crate) cache_dir: Option<PathBuf>,

    /// Neither read nor write a cache.
    #[arg(long, overrides_with = "cache_dir")]
    pub(crate) no_cache_dir: bool,

    /// Print no colours.
    #[arg(long)]
    pub(crate) no_color: bool,

    /// How often to continue a download that broke off.
    #[arg(long, value_name = "count", default_value = "5", value_parser = super::count)]
    pub(crate) resume_retries: u32,

    /// No effect: pipjet never checks for a newer version of itself.
    #[arg(long = "disable-pip-version-check")]
    _disable_pip_version_check: bool,

    /// No effect, as in pip.
    #[arg(long = "no-python-version-warning", hide = true)]
    _no_python_version_warning: bool,

    /// No effect: pipjet always works as these features of pip do.
    #[arg(long, value_name = "feature", value_parser = FEATURES)]
    use_feature: Vec<String>,

    /// Ask for something that pip has deprecated. Only legacy-certs has an effect.
    #[arg(long, value_name = "feature", value_parser = ["legacy-resolver", "legacy-certs"])]
    pub(crate) use_deprecated: Vec<String>,

    /// Work on this virtual environment, and create it if it is missing.
    #[arg(short = 'E', long, value_name = "dir", value_parser = path, help_heading = OURS)]
    pub(crate) environment: Option<PathBuf>,

    /// Write a timeline of the run to this file, in Chrome's trace event format.
    #[arg(long, value_name = "file", value_parser = path, help_heading = OURS)]
    pub(crate) trace: Option<PathBuf>,

    /// Keep the cache under this size by removing what was used least recently. Default: 10GB.
    #[arg(long, value_name = "size", value_parser = super::size, help_heading = OURS)]
    pub(crate) cache_max_size: Option<u64>,

    /// Write how the command ended to this file, as JSON.
    #[arg(long, value_name = "file", value_parser = path, help_heading = OURS)]
    pub(crate) result_file: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum KeyringProvider {
    Auto,
    Disabled,
    Import,
    Subprocess,
}

impl General {
    /// What there is to say about features that need no asking for, or cannot be had.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let settled = ["build-constraint", "no-binary-enable-wheel-cache", "truststore"];
        let asked: Vec<_> = settled
            .into_iter()
            .filter(|it| self.use_feature.iter().any(|asked| asked == it))
            .collect();
        let needless = (!asked.is_empty())
            .then(|| format!("The following features are always enabled: {}. ", asked.join(", ")));
        let missing = self.use_deprecated.iter().any(|it| it == "legacy-resolver").then(|| {
            "pipjet has no legacy resolver, so --use-deprecated=legacy-resolver is ignored.".into()
        });
        needless.into_iter().chain(missing)
    }

    pub(crate) fn verbosity(&self) -> i32 {
        if self.debug { 2 } else { i32::from(self.verbose) - i32::from(self.quiet) }
    }
}
