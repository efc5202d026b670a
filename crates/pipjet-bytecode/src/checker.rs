//! Finds pyc files that are damaged. RECORD has no hashes for them, so Python has to load each.

use std::path::Path;

use pipjet_events::Interrupt;

use crate::{
    BytecodeTarget, Error,
    pyc::{HEADER_LENGTH, has_header},
    source_name,
    worker::{CompileWorker, WorkerMode},
};

/// A larger file is not checked, which bounds the memory that is used.
const MAX_PYC_SIZE: u64 = 256 << 20;

/// Checks pyc files on one Python process, which is started when it is first needed.
pub struct BytecodeChecker<'a> {
    target: &'a BytecodeTarget,
    worker: Option<CompileWorker<'a>>,
}

impl<'a> BytecodeChecker<'a> {
    /// A checker for the pyc files of `target`'s Python, at any optimization level.
    pub fn new(target: &'a BytecodeTarget) -> Self {
        Self { target, worker: None }
    }

    /// Whether the file at `path`, in a `__pycache__`, is truncated or corrupt. A file that is
    /// missing, or is for another Python, is not damaged. No code in it is run.
    pub fn is_damaged(&mut self, path: &Path, interrupt: &Interrupt) -> Result<bool, Error> {
        let is_readable = path.metadata().is_ok_and(|it| it.is_file() && it.len() <= MAX_PYC_SIZE);
        let Some(Ok(pyc)) = is_readable.then(|| std::fs::read(path)) else { return Ok(false) };
        if !has_header(&pyc) || pyc[..4] != self.target.magic {
            return Ok(!has_header(&pyc));
        }
        let name = path.file_name().and_then(|name| source_name(name.to_str()?));
        let source = path.parent().unwrap_or(path).with_file_name(name.unwrap_or_default());

        let is_cancelled = || interrupt.check().is_err();
        let start = || CompileWorker::start(self.target, WorkerMode::Check, &is_cancelled);
        let mut worker = self.worker.take().map_or_else(start, Ok)?;
        match worker.check(&source.to_string_lossy(), &pyc[HEADER_LENGTH..], &is_cancelled) {
            Ok(is_valid) => {
                self.worker = Some(worker);
                Ok(!is_valid)
            }
            // `marshal` can crash on corrupt data, as it would in an import.
            Err(Error::Crashed { .. }) => Ok(true),
            Err(error) => Err(error),
        }
    }
}
