//! Finds Python interpreters, probes them for what an installer needs to know, and creates venvs.
//!
//! [`Interpreter::find`] runs one small probe script and caches its output, so most commands start
//! no Python at all. Anything that an install can change, such as `.pth` files, is read again each
//! time. This crate knows where packages are installed, but not which ones are.

mod activate;
mod cache;
mod env_vars;
mod error;
mod externally_managed;
mod info;
mod interpreter;
mod probe;
mod pyvenv_cfg;
mod scheme;
mod search;
mod selector;
mod sys_path;
mod user_install;
mod venv;
mod version_managers;

pub use cache::CACHE_DIR;
pub use error::{CODES, Error};
pub use info::PythonVersion;
pub use interpreter::Interpreter;
pub use scheme::{InstallLocation, Scheme, SchemeKind};
pub use search::PythonSearch;
pub use selector::{PythonRequest, PythonSelector};
pub use user_install::UserInstall;
pub use venv::{ActivationScripts, Venv};
