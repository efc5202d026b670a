//! Compiles Python sources to the contents of pyc files, on a pool of Python processes, and checks
//! existing pyc files.
//!
//! Compiling does no file I/O in Python: this crate reads and verifies the sources, and the caller
//! writes the results. This crate knows nothing of wheels, the store or how Pythons are found.

mod checker;
mod compiler;
mod error;
mod job;
mod pyc;
mod queue;
mod target;
mod worker;

pub use checker::BytecodeChecker;
pub use compiler::BytecodeCompiler;
pub use error::{CODES, Error};
pub use job::CompileJob;
pub use pyc::set_source_mtime;
pub use target::{BytecodeTarget, OptimizationLevel, PycInvalidationMode, source_name};
