//! Compiles Python sources to the contents of pyc files, on a pool of Python processes.
//!
//! The workers only turn bytes into bytes: sources are read and checked here, and the caller
//! writes the results. This crate knows nothing of wheels, the store or how Pythons are found.

mod compiler;
mod error;
mod queue;
mod target;
mod worker;

pub use compiler::{Compiler, Job};
pub use error::{CODES, Error};
pub use target::{Optimization, PycKind, Target, source_name};
