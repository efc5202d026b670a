//! Unpacks wheels into the store, and compiles their bytecode there.

use std::sync::{Arc, OnceLock};

use pipjet_bytecode::BytecodeCompiler;
use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_metadata::WheelFilename;
use pipjet_store::{NewWheel, StoredTree, StoredWheel};
use pipjet_tasks::{CpuLimiter, Tasks};

use crate::{archive::Archive, dist::Dist, error::INVALID_METADATA, lazy_store::LazyStore};

pub(crate) struct Unpacker {
    context: Context,
    tasks: Tasks,
    store: Arc<LazyStore>,
    compiler: OnceLock<Arc<BytecodeCompiler>>,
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
            unpacking,
            compiling,
        }
    }

    /// Unpacks `archive`, which is `dist` or the wheel that was built from it.
    pub(crate) async fn unpack(&self, dist: &Dist, archive: Arc<Archive>) -> Result<StoredWheel> {
        let (store, location) = (self.store.get()?.clone(), dist.display_location());
        let filename: WheelFilename = match dist.wheel() {
            Some(filename) => filename.clone(),
            None => (archive.file_name.parse())
                .map_err(|error| Diagnostic::from_error(INVALID_METADATA, &error))?,
        };
        let unpack = move |stop: &_| {
            let (path, digests) = (archive.path()?, &archive.digests);
            let new = NewWheel { path, filename: &filename, location: &location, digests };
            Ok(store.add_wheel(new, stop)?)
        };
        self.unpacking.run(self.tasks.spawn_blocking(unpack)).await
    }

    /// The bytecode of `wheel`, which is compiled unless the store has it.
    pub(crate) async fn bytecode(&self, wheel: &StoredWheel) -> Result<StoredTree> {
        let (wheel, compiler) = (wheel.clone(), self.compiler().clone());
        if let Some(tree) = wheel.stored_bytecode(compiler.target()) {
            return Ok(tree);
        }
        let compile = move |stop: &_| Ok(wheel.bytecode(&compiler, stop)?);
        self.compiling.run(self.tasks.spawn_blocking(compile)).await
    }

    pub(crate) fn compiler(&self) -> &Arc<BytecodeCompiler> {
        self.compiler
            .get_or_init(|| Arc::new(BytecodeCompiler::new(self.context.bytecode_target())))
    }
}
