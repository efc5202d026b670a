//! pip's configuration: reads `pip.conf` files and `PIP_*` environment variables in pip's order of
//! precedence, and implements the actions of the `config` command.
//!
//! Keys and values are plain text here. This crate does not know which options exist, or what
//! their values mean.

mod edit;
mod env_vars;
mod error;
mod ini;
mod load;
mod locations;
mod report;
mod values;

pub use edit::open_editor;
pub use env_vars::EnvVars;
pub use error::{CODES, Error};
pub use load::{Config, ConfigIsolation, ConfigSources};
pub use locations::{ConfigScope, default_cache_dir};
pub use values::{ConfigOrigin, ConfigValue, ConfigValues};
