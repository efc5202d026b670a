//! Unpacks and compiles a wheel while it is being downloaded.
//!
//! This only does some of the work early, in temporary directories. Once the archive's hash has been
//! checked, [`Store::add_wheel`] reads the central directory as it does for any wheel, and unpacks
//! what is left. If the central directory disagrees about a file that was unpacked early, it starts
//! again. The result is therefore the same with and without streaming.

mod bytecode;
mod files;

use std::{panic::resume_unwind, sync::mpsc, thread};

use pipjet_archive::ReadAt;
use pipjet_bytecode::BytecodeCompiler;
use pipjet_events::Interrupt;

pub use self::{bytecode::StreamedBytecode, files::StreamedFiles};
use crate::Store;

/// An archive whose reads block until the bytes have arrived.
pub trait ArrivingArchive: ReadAt + Sync {
    /// Whether all of it has arrived.
    fn is_complete(&self) -> bool;
}

/// The work that was done on a wheel before all of it had arrived.
#[derive(Debug, Default)]
pub struct StreamedWheel {
    /// For [`Store::add_streamed_wheel`].
    pub files: Option<StreamedFiles>,
    /// For [`StoredWheel::finish_bytecode`](crate::StoredWheel::finish_bytecode).
    pub bytecode: Option<StreamedBytecode>,
}

impl Store {
    /// Unpacks the members of `archive` in order, and compiles them if there is a `compiler`. It
    /// returns soon after the archive is complete, since the rest can then be unpacked on all
    /// cores.
    ///
    /// It cannot fail. After an error its work is dropped, and adding the wheel reports the error.
    pub fn stream_wheel(
        &self,
        archive: &impl ArrivingArchive,
        compiler: Option<&BytecodeCompiler>,
        interrupt: &Interrupt,
    ) -> StreamedWheel {
        let unpacking_ended = Interrupt::default();
        thread::scope(|scope| {
            let (to_compiler, sources) = mpsc::channel();
            let compiling = compiler.and_then(|compiler| {
                let ended = &unpacking_ended;
                let compile =
                    move || StreamedBytecode::compile(self, compiler, &sources, ended, interrupt);
                thread::Builder::new().spawn_scoped(scope, compile).ok()
            });
            let send = move |source| _ = to_compiler.send(source);
            let files = StreamedFiles::unpack(self, archive, send, interrupt);
            unpacking_ended.raise();
            let bytecode = compiling.map(|it| it.join().unwrap_or_else(|it| resume_unwind(it)));
            match files {
                Ok(files) => StreamedWheel { files, bytecode: bytecode.flatten() },
                Err(_) => StreamedWheel::default(),
            }
        })
    }
}
