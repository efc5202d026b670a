//! Builds the HTTP client's settings from the general options and the environment variables.

use std::{path::PathBuf, sync::Arc, time::Duration};

use pipjet_context::PIP_VERSION;
use pipjet_http::{CredentialPrompt, HttpSettings, Proxies, RootCerts};
use pipjet_options::KeyringProviderArg;
use pipjet_python::{InstallLocation, Interpreter};
use serde_json::json;

use super::{Invocation, UiPrompter};

/// The environment variables from which pip detects CI, for its `User-Agent`.
const CI_ENV_VARS: [&str; 4] = ["BUILD_BUILDID", "BUILD_ID", "CI", "PIP_IS_CI"];
/// The environment variables that pip ignores whenever it ignores those for proxies.
const CA_BUNDLE_ENV_VARS: [&str; 2] = ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"];
/// The timeout for `--timeout 0`. It is finite, so that adding it to an `Instant` cannot overflow.
const NO_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

pub(super) fn settings(
    invocation: &Invocation,
    interpreter: &Interpreter,
    prompts: &Arc<UiPrompter>,
) -> HttpSettings {
    let Invocation { options, env_vars, target, .. } = invocation;
    let general = &options.general;
    let ignores_env = general.proxy.is_some() || general.no_proxy_env;
    let defaults = HttpSettings::from_env_vars(|name| {
        env_vars
            .get(name)
            .filter(|_| !(ignores_env && CA_BUNDLE_ENV_VARS.contains(&name)))
            .map(Into::into)
    });
    let is_legacy = general.use_deprecated.iter().any(|feature| feature == "legacy-certs");
    HttpSettings {
        user_agent: user_agent(invocation, interpreter),
        timeout: if general.timeout.is_zero() {
            NO_TIMEOUT
        } else {
            general.timeout.min(NO_TIMEOUT)
        },
        retries: general.retries,
        resume_retries: general.resume_retries,
        cert: general.cert.clone().or(defaults.cert),
        root_certs: if is_legacy { RootCerts::Legacy } else { RootCerts::All },
        client_cert: general.client_cert.clone(),
        trusted_hosts: general.trusted_host.clone(),
        proxies: match &general.proxy {
            Some(address) => Proxies::all(address),
            None if general.no_proxy_env => Proxies::default(),
            None => defaults.proxies,
        },
        keyring: match general.keyring_provider {
            KeyringProviderArg::Auto => pipjet_http::KeyringProvider::Auto,
            KeyringProviderArg::Disabled => pipjet_http::KeyringProvider::Disabled,
            KeyringProviderArg::Import => pipjet_http::KeyringProvider::Import,
            KeyringProviderArg::Subprocess => pipjet_http::KeyringProvider::Subprocess,
        },
        keyring_programs: keyring_programs(invocation, interpreter),
        python: Some(interpreter.executable().into()),
        prompt: (!general.no_input).then(|| prompts.clone() as Arc<dyn CredentialPrompt>),
        cache_dir: target.cache_dir().map(Into::into),
        ..defaults
    }
}

/// Where `PATH` may have a `keyring` program. As in pip, the target environment's own is passed
/// over for one that was installed elsewhere, with the backends that the user needs.
fn keyring_programs(
    Invocation { env_vars, .. }: &Invocation,
    interpreter: &Interpreter,
) -> Vec<PathBuf> {
    let Some(path) = env_vars.get("PATH") else { return vec!["keyring".into()] };
    let mut dirs: Vec<_> = std::env::split_paths(path).collect();
    let scripts = interpreter.scheme(&InstallLocation::default()).scripts;
    dirs.sort_by_key(|dir| *dir == scripts);
    dirs.iter().map(|dir| dir.join("keyring")).collect()
}

/// The `User-Agent`: a name and a JSON object in pip's format, which indexes parse for download
/// statistics. It names pip too, because devpi serves links only to the installers that it knows.
fn user_agent(Invocation { env_vars, .. }: &Invocation, interpreter: &Interpreter) -> String {
    let (version, markers) = (env!("CARGO_PKG_VERSION"), interpreter.markers());
    let mut details = json!({
        "ci": CI_ENV_VARS.iter().any(|name| env_vars.get(name).is_some()).then_some(true),
        "cpu": markers.platform_machine,
        "implementation": {
            "name": markers.platform_python_implementation,
            "version": markers.implementation_version,
        },
        "installer": {"name": "pipjet", "version": version},
        "python": markers.python_full_version,
        "system": {"name": markers.platform_system, "release": markers.platform_release},
    });
    if let Some(text) = env_vars.get_non_empty("PIP_USER_AGENT_USER_DATA") {
        details["user_data"] = text.into();
    }
    pipjet_metadata::text::escape_non_ascii(&format!(
        "pipjet/{version} pip/{PIP_VERSION} {details}"
    ))
}
