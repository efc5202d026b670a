//! Compiles Python sources to the contents of pyc files, on a pool of Python processes.
//!
//! The workers do no file I/O: this crate reads and verifies the sources, and the caller writes the
//! results. This crate knows nothing of wheels, the store or how Pythons are found.

mod compiler;
mod error;
mod job;
mod queue;
mod target;
mod worker;

pub use compiler::BytecodeCompiler;
pub use error::{CODES, Error};
pub use job::CompileJob;
pub use target::{BytecodeTarget, OptimizationLevel, PycInvalidationMode, source_name};
