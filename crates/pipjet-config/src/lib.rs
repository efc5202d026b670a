//! pip's configuration: `pip.conf` files and `PIP_*` variables, in pip's order of precedence, and
//! what the `config` command does with them.
//!
//! Keys and values are plain text here. This crate does not know which options exist, or what
//! their values mean.

mod edit;
mod error;
mod ini;
mod load;
mod places;
mod report;
mod values;
mod variables;

pub use edit::open_editor;
pub use error::{CODES, Error};
pub use load::{Config, Isolation, Search};
pub use places::{Scope, default_cache_dir};
pub use values::{Source, Value, Values};
pub use variables::Variables;
