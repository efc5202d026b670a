//! The bytecode of a wheel's first files, compiled while the others were being downloaded.

use std::{iter, sync::mpsc::Receiver};

use pipjet_archive::MemberPath;
use pipjet_bytecode::{BytecodeCompiler, CompileJob};
use pipjet_events::Interrupt;
use rustc_hash::FxHashMap;

use crate::{
    Store, StoreTempDir,
    manifest::WrittenFile,
    pyc_paths::{code_filename, pycache_of},
    store::FILES,
    writer::{TreeRoot, TreeWriter},
};

/// Compiling takes about a hundred times a file's size in memory, so a larger one waits until the
/// archive's hash has been checked.
const MAX_SOURCE_SIZE: u64 = 4 << 20;

/// Some of a wheel's pyc files, in a temporary directory.
#[derive(Debug)]
pub struct StreamedBytecode {
    pub(crate) staging: StoreTempDir,
    pub(crate) tree_root: TreeRoot,
    /// By the path of the source in the wheel.
    pub(crate) pycs: FxHashMap<String, StreamedPyc>,
}

/// A pyc file, and what it was compiled from.
#[derive(Debug)]
pub(crate) struct StreamedPyc {
    pub(crate) source_sha256: [u8; 32],
    pub(crate) source_mtime: i64,
    size: u64,
    mode: u32,
    sha256: [u8; 32],
}

/// A Python file that has been unpacked.
pub(super) struct StreamedSource {
    path: MemberPath,
    job: CompileJob,
}

impl StreamedSource {
    /// Returns `None` unless the file at `path` in `tree_root` is to be compiled now.
    pub(super) fn new(
        tree_root: &TreeRoot,
        path: MemberPath,
        size: u64,
        sha256: [u8; 32],
    ) -> Option<Self> {
        (path.as_str().ends_with(".py") && size <= MAX_SOURCE_SIZE).then(|| {
            let (name, mtime) = (code_filename(path.as_str()).into(), tree_root.mtime());
            let job = CompileJob { path: tree_root.path().join(&path), name, size, mtime, sha256 };
            Self { path, job }
        })
    }
}

impl StreamedBytecode {
    /// Compiles `sources` as they come, until `unpacking_ended` is raised. Returns `None` if there were none,
    /// or after an error.
    pub(super) fn compile(
        store: &Store,
        compiler: &BytecodeCompiler,
        sources: &Receiver<StreamedSource>,
        unpacking_ended: &Interrupt,
        interrupt: &Interrupt,
    ) -> Option<Self> {
        let mut sources_at_hand = iter::from_fn(|| {
            let first = sources.recv().ok().filter(|_| unpacking_ended.check().is_ok())?;
            Some(Vec::from_iter(iter::once(first).chain(sources.try_iter())))
        })
        .peekable();
        sources_at_hand.peek()?;

        let staging = store.temp_dir().ok()?;
        let tree_root = TreeRoot::create(&staging.path().join(FILES), store).ok()?;
        let (mut writer, mut pycs) = (TreeWriter::new(&tree_root), FxHashMap::default());
        for batch in sources_at_hand {
            let jobs = batch.iter().map(|source| source.job.clone()).collect();
            let write = |index: usize, pyc: &[u8]| {
                let StreamedSource { path, job } = &batch[index];
                let (dir, name) = path.split();
                let Some(pyc_name) = compiler.target().pyc_name(name) else { return Ok(()) };
                let pyc_dir = pycache_of(dir);
                writer.create_dir_all(&pyc_dir)?;
                let created = writer.create_by_path(&pyc_dir, &pyc_name)?;
                let mut file = created.ok_or(std::io::ErrorKind::AlreadyExists)?;
                file.append(pyc)?;
                let WrittenFile { size, mode, sha256, .. } = file.finish();
                let (source_sha256, source_mtime) = (job.sha256, job.mtime);
                let pyc = StreamedPyc { source_sha256, source_mtime, size, mode, sha256 };
                pycs.insert(path.to_string(), pyc);
                Ok(())
            };
            compiler.compile_until(jobs, unpacking_ended, interrupt, write).ok()?;
        }
        drop(writer);
        Some(Self { staging, tree_root, pycs })
    }
}

impl StreamedPyc {
    pub(crate) fn at<'a>(&self, dir: &'a str, name: &'a str) -> WrittenFile<'a> {
        let Self { size, mode, sha256, .. } = *self;
        WrittenFile { dir, name, size, mode, executable: false, sha256 }
    }
}
