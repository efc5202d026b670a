//! The general options and variables that bear on HTTP.

use std::{sync::Arc, time::Duration};

use pipjet_http::{CredentialPrompt, HttpSettings, Proxies, RootCerts};
use pipjet_python::Interpreter;
use serde_json::json;

use super::{Invocation, Prompts};
use crate::options::KeyringProvider;

/// The variables by which pip tells an index that it runs in CI.
const CI_VARIABLES: [&str; 4] = ["BUILD_BUILDID", "BUILD_ID", "CI", "PIP_IS_CI"];
/// What `--timeout 0` means. It is short enough to be added to any clock.
const NO_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

pub(super) fn settings(
    invocation: &Invocation,
    interpreter: &Interpreter,
    prompts: &Arc<Prompts>,
) -> HttpSettings {
    let Invocation { general, variables, target, .. } = invocation;
    let usual = HttpSettings::from_env_vars(|name| variables.get(name).map(Into::into));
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
        cert: general.cert.clone().or(usual.cert),
        root_certs: if is_legacy { RootCerts::Legacy } else { RootCerts::All },
        client_cert: general.client_cert.clone(),
        trusted_hosts: general.trusted_host.clone(),
        proxies: match &general.proxy {
            Some(address) => Proxies::all(address),
            None if general.no_proxy_env => Proxies::default(),
            None => usual.proxies,
        },
        keyring: match general.keyring_provider {
            KeyringProvider::Auto => pipjet_http::KeyringProvider::Auto,
            KeyringProvider::Disabled => pipjet_http::KeyringProvider::Disabled,
            KeyringProvider::Import => pipjet_http::KeyringProvider::Import,
            KeyringProvider::Subprocess => pipjet_http::KeyringProvider::Subprocess,
        },
        python: Some(interpreter.executable().into()),
        prompt: (!general.no_input).then(|| prompts.clone() as Arc<dyn CredentialPrompt>),
        cache_dir: target.cache().map(Into::into),
        ..usual
    }
}

/// A name and a JSON object, in the form that indexes gather their statistics from.
fn user_agent(Invocation { variables, .. }: &Invocation, interpreter: &Interpreter) -> String {
    let (version, markers) = (env!("CARGO_PKG_VERSION"), interpreter.markers());
    let mut facts = json!({
        "ci": CI_VARIABLES.iter().any(|name| variables.get(name).is_some()).then_some(true),
        "cpu": markers.platform_machine,
        "implementation": {
            "name": markers.platform_python_implementation,
            "version": markers.implementation_version,
        },
        "installer": {"name": "pipjet", "version": version},
        "python": markers.python_full_version,
        "system": {"name": markers.platform_system, "release": markers.platform_release},
    });
    if let Some(text) = variables.get_non_empty("PIP_USER_AGENT_USER_DATA") {
        facts["user_data"] = text.into();
    }
    pipjet_metadata::text::escape_non_ascii(&format!("pipjet/{version} {facts}"))
}
