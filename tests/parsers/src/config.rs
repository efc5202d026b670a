//! `pip.conf`, read and edited.

use pipjet_config::{Config, ConfigIsolation, ConfigScope, ConfigSources, EnvVars};
use pipjet_events::Events;

use crate::{accepted, sandbox::Sandbox};

thread_local! {
    static SANDBOX: Sandbox = Sandbox::new(&[]);
}

/// Checks one input.
pub fn check(bytes: &[u8]) {
    SANDBOX.with(|sandbox| {
        let file = sandbox.fill(bytes);
        let env_vars = EnvVars::from_iter([("HOME", sandbox.root()), ("PIP_CONFIG_FILE", &file)]);
        let search =
            || ConfigSources { env_vars: &env_vars, prefix: None, isolation: ConfigIsolation::Off };
        let load = || Config::load_scope(search(), ConfigScope::Env);
        let Some(config) = accepted(load()) else { return };
        assert!(config.values_for("install").iter().all(|value| !value.text.is_empty()));
        config.list();

        config.set("install.timeout", "7", &Events::default()).unwrap();
        let edited = load().expect("an edit keeps the file readable");
        assert!(edited.list().iter().any(|line| line.starts_with("install.timeout=")));
        edited.unset("install.timeout", &Events::default()).unwrap();
        load().expect("an edit keeps the file readable");
    });
}
