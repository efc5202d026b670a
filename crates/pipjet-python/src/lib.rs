//! Finds a Python, learns what an installer needs to know about it, and creates venvs.
//!
//! [`Interpreter::find`] runs one small script and caches its answer, so most runs start no Python
//! at all. Whatever an install can change, such as `.pth` files, is read afresh each time. This
//! crate knows where packages go, but not which ones are there.

mod activate;
mod cache;
mod choice;
mod error;
mod facts;
mod import_path;
mod interpreter;
mod managed;
mod managers;
mod probe;
mod pyvenv_cfg;
mod scheme;
mod search;
mod user_install;
mod variables;
mod venv;

pub use choice::{Choice, Wanted};
pub use error::{CODES, Error};
pub use facts::PythonVersion;
pub use interpreter::Interpreter;
pub use scheme::{Location, Place, Scheme};
pub use search::Search;
pub use user_install::UserInstall;
pub use venv::{Activation, Venv};
