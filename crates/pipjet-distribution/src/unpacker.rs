//! Unpacks wheels into the store, and compiles their bytecode there.

use std::{
    io,
    pin::pin,
    sync::{Arc, OnceLock},
};

use futures_util::future::{Either, select};
use pipjet_archive::ReadAt;
use pipjet_bytecode::BytecodeCompiler;
use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_http::{DownloadObserver, GrowingFile};
use pipjet_metadata::WheelFilename;
use pipjet_platform::system::open_file_limit;
use pipjet_store::{
    ArrivingArchive, NewWheel, StoredTree, StoredWheel, StreamedBytecode, StreamedFiles,
    StreamedWheel,
};
use pipjet_tasks::{CpuLimiter, Task, Tasks};
use pipjet_timeline::Track;

use crate::{archive::Archive, dist::Dist, error::INVALID_METADATA, lazy_store::LazyStore};

/// The limit on open files is divided by this to give the number of wheels that are streamed at
/// once. Each holds only a few files open, so most of the limit is left for other work.
const OPEN_FILES_PER_STREAM: usize = 64;

pub(crate) struct Unpacker {
    context: Context,
    tasks: Tasks,
    store: Arc<LazyStore>,
    compiler: OnceLock<Arc<BytecodeCompiler>>,
    streaming: CpuLimiter,
    unpacking: CpuLimiter,
    compiling: CpuLimiter,
}

impl Unpacker {
    pub(crate) fn new(context: &Context, tasks: &Tasks, store: Arc<LazyStore>) -> Self {
        let (compiler, unpacking, compiling) = Default::default();
        Self {
            context: context.clone(),
            tasks: tasks.clone(),
            store,
            compiler,
            streaming: CpuLimiter::at_most(|| open_file_limit() / OPEN_FILES_PER_STREAM),
            unpacking,
            compiling,
        }
    }

    /// Unpacks and compiles what it can of `dist` before its `download` ends.
    pub(crate) async fn stream(
        &self,
        dist: &Dist,
        observer: &DownloadObserver,
        download: Task<Arc<Archive>>,
        compiles: bool,
    ) -> Result<StreamedWheel> {
        let ready = pin!(async { (observer.started().await, self.streaming.acquire().await) });
        let Either::Right(((file, permit), _)) = select(download.clone(), ready).await else {
            return Ok(StreamedWheel::default());
        };
        let (store, name) = (self.store.get()?.clone(), dist.link.file_name());
        let compiler = compiles.then(|| self.compiler().clone());
        let archive = ArrivingDownload(file.clone());
        let stream = move |stop: &_| {
            let _span = pipjet_timeline::span(Track::Stream, || name);
            Ok(store.stream_wheel(&archive, compiler.as_deref(), stop))
        };
        let streamed = self.tasks.spawn_blocking(stream).await?;
        drop(permit);
        // A download that started again has hashed other bytes than those that were unpacked.
        download.await?;
        Ok(if file.is_complete() { streamed } else { StreamedWheel::default() })
    }

    /// Unpacks `archive`, which is `dist` or the wheel that was built from it.
    pub(crate) async fn unpack(
        &self,
        dist: &Dist,
        archive: Arc<Archive>,
        streamed: Option<StreamedFiles>,
    ) -> Result<StoredWheel> {
        let (store, location) = (self.store.get()?.clone(), dist.display_location());
        let filename: WheelFilename = match dist.wheel() {
            Some(filename) => filename.clone(),
            None => (archive.file_name.parse())
                .map_err(|error| Diagnostic::from_error(INVALID_METADATA, &error))?,
        };
        let unpack = move |stop: &_| {
            let (path, digests) = (archive.path()?, &archive.digests);
            let new = NewWheel { path, filename: &filename, location: &location, digests };
            Ok(store.add_streamed_wheel(new, streamed, stop)?)
        };
        self.unpacking.run(self.tasks.spawn_blocking(unpack)).await
    }

    /// The bytecode of `wheel`, which is compiled unless the store has it.
    pub(crate) async fn bytecode(
        &self,
        wheel: &StoredWheel,
        streamed: Option<StreamedBytecode>,
    ) -> Result<StoredTree> {
        let (wheel, compiler) = (wheel.clone(), self.compiler().clone());
        if let Some(tree) = wheel.stored_bytecode(compiler.target()) {
            return Ok(tree);
        }
        let compile = move |stop: &_| Ok(wheel.finish_bytecode(&compiler, streamed, stop)?);
        self.compiling.run(self.tasks.spawn_blocking(compile)).await
    }

    pub(crate) fn compiler(&self) -> &Arc<BytecodeCompiler> {
        self.compiler
            .get_or_init(|| Arc::new(BytecodeCompiler::new(self.context.bytecode_target())))
    }
}

/// Lets the store read a download.
struct ArrivingDownload(GrowingFile);

impl ReadAt for ArrivingDownload {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.size())
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.read_exact_at(buffer, offset)
    }
}

impl ArrivingArchive for ArrivingDownload {
    fn is_complete(&self) -> bool {
        self.0.is_complete()
    }
}
