//! A stored wheel's pyc files, compiled once per kind of bytecode.

use std::{cmp::Reverse, collections::BTreeMap, path::Path, rc::Rc};

use pipjet_bytecode::{BytecodeCompiler, BytecodeTarget, CompileJob, PycInvalidationMode};
use pipjet_events::Interrupt;
use pipjet_timeline::Track;

use crate::{
    Error, StoreTempDir, StoredDir, StoredFile, StoredTree, StoredWheel, StreamedBytecode,
    checksummed,
    manifest::FileManifest,
    pyc_paths::{PYCACHE, code_filename, join, pycache_of},
    store::{FILES, MANIFEST, list_dir},
    writer::{TreeRoot, TreeWriter},
};

/// Jobs are created in batches, because a [`CompileJob`] takes several times the memory of a
/// [`PySource`] and a wheel may have very many source files.
const JOBS_PER_BATCH: usize = 2048;

/// A file to compile, and the path of its pyc.
struct PySource<'a> {
    dir: &'a str,
    file: StoredFile<'a>,
    pyc_dir: Rc<str>,
    pyc_name: Box<str>,
}

impl PySource<'_> {
    fn path(&self) -> String {
        join(self.dir, self.file.name())
    }
}

impl StoredWheel {
    /// The wheel's bytecode. If it is not stored yet, this blocks while it is compiled.
    ///
    /// The pyc of `a/b.py` is `a/__pycache__/b.TAG.pyc`, also inside `.data`. A file that does not
    /// compile has no pyc. If the wheel ships a file at the same path, the compiled pyc replaces it
    /// on installation, as with pip.
    ///
    /// If a source has changed, the wheel is discarded and the error is [`Error::Damaged`].
    pub fn bytecode(
        &self,
        compiler: &BytecodeCompiler,
        interrupt: &Interrupt,
    ) -> Result<StoredTree, Error> {
        self.finish_bytecode(compiler, None, interrupt)
    }

    /// Like [`Self::bytecode`], but keeps what `compiler` has already compiled of the `streamed`
    /// wheel, if the stored wheel has the same sources.
    pub fn finish_bytecode(
        &self,
        compiler: &BytecodeCompiler,
        streamed: Option<StreamedBytecode>,
        interrupt: &Interrupt,
    ) -> Result<StoredTree, Error> {
        let target = compiler.target();
        if let Some(tree) = self.stored_bytecode(target) {
            return Ok(tree);
        }
        let _span = pipjet_timeline::span(Track::Compile, || self.filename());
        let store = self.files().store();
        let (staging, file_manifest) = self.compile(compiler, streamed, interrupt)?;
        fs_err::write(staging.path().join(MANIFEST), checksummed::encode(&file_manifest)?)?;

        let dir = self.dir().join(self.bytecode_name(target));
        store.record_added_size(file_manifest.size());
        match store.publish(staging, &dir, || self.stored_bytecode(target)) {
            Ok(Some(existing)) => Ok(existing),
            Ok(None) => Ok(StoredTree::written(store, dir.join(FILES), file_manifest)),
            Err(Error::Io(error)) if crate::error::is_damage(&error) => Err(self.damaged(dir)),
            Err(error) => Err(error),
        }
    }

    /// The wheel's bytecode, if it is already stored. This reads one file.
    pub fn stored_bytecode(&self, target: &BytecodeTarget) -> Option<StoredTree> {
        let dir = self.dir().join(self.bytecode_name(target));
        let file_manifest =
            checksummed::read(&dir.join(MANIFEST)).filter(FileManifest::is_valid)?;
        Some(StoredTree::loaded(self.files().store(), dir.join(FILES), file_manifest))
    }

    /// Removes the tree that holds the damaged file `path` from the store. If that is bytecode, the
    /// wheel's own files are kept, so that it can be compiled again without a download.
    pub fn discard_tree_of(&self, path: &Path) -> Result<(), Error> {
        match path.strip_prefix(self.dir()).ok().and_then(|inside| inside.iter().next()) {
            Some(name) if name != FILES => self.files().store().remove(&self.dir().join(name)),
            _ => self.discard(),
        }
    }

    /// The size of all the bytecode that is stored, of every kind.
    pub(crate) fn bytecode_size(&self) -> u64 {
        let dirs = list_dir(self.dir()).unwrap_or_default().into_iter();
        let dirs = dirs.filter(|dir| !dir.ends_with(FILES));
        let manifests = dirs.filter_map(|dir| checksummed::read(&dir.join(MANIFEST)));
        manifests.map(|file_manifest: FileManifest| file_manifest.size()).sum()
    }

    /// The directory name for the bytecode of `target`. For timestamp-based pycs it includes the
    /// source mtime, so that they are never used with a later unpacked copy of the same wheel.
    fn bytecode_name(&self, target: &BytecodeTarget) -> String {
        let kind = match target.invalidation_mode {
            PycInvalidationMode::Timestamp => self.files().manifest().mtime.to_string(),
            PycInvalidationMode::CheckedHash => "hashed".into(),
        };
        format!("pyc-{}-{:08x}-{kind}", target.tag(), u32::from_be_bytes(target.magic))
    }

    fn compile(
        &self,
        compiler: &BytecodeCompiler,
        streamed: Option<StreamedBytecode>,
        interrupt: &Interrupt,
    ) -> Result<(StoreTempDir, FileManifest), Error> {
        let mut sources = self.sources(compiler.target());
        sources.sort_unstable_by_key(|source| Reverse(source.file.size()));
        let (staging, tree_root, pycs) = match streamed.filter(|it| is_compiled_from(it, &sources))
        {
            Some(StreamedBytecode { staging, tree_root, pycs }) => (staging, tree_root, pycs),
            None => {
                let store = self.files().store();
                let staging = store.temp_dir()?;
                let tree_root = TreeRoot::create(&staging.path().join(FILES), store)?;
                (staging, tree_root, Default::default())
            }
        };
        let (mut written, mut remaining) = (Vec::with_capacity(sources.len()), Vec::new());
        for source in &sources {
            match pycs.get(&source.path()) {
                Some(pyc) => written.push(pyc.at(&source.pyc_dir, &source.pyc_name)),
                None => remaining.push(source),
            }
        }
        tree_root.create_dirs(remaining.iter().map(|source| &*source.pyc_dir))?;
        let mut writer = TreeWriter::new(&tree_root);
        for batch in remaining.chunks(JOBS_PER_BATCH) {
            let jobs = batch.iter().map(|source| self.job(source)).collect();
            let compiled = compiler.compile(jobs, interrupt, |index, pyc| {
                let PySource { pyc_dir, pyc_name, .. } = batch[index];
                if let Some(mut file) = writer.create_by_path(pyc_dir, pyc_name)? {
                    file.append(pyc)?;
                    written.push(file.finish());
                }
                Ok(())
            });
            match compiled {
                Err(pipjet_bytecode::Error::SourceChanged { path }) => Err(self.damaged(path)),
                result => result.map_err(Error::from),
            }?;
        }
        Ok((staging, tree_root.finish(written)?))
    }

    fn sources(&self, target: &BytecodeTarget) -> Vec<PySource<'_>> {
        let mut sources = Vec::new();
        for dir in self.files().dirs().filter(|&dir| can_have_pycache(dir)) {
            let pyc_dir = Rc::<str>::from(pycache_of(dir.path()));
            // The files `.py` and `py.py` map to the same pyc name. The one that sorts last is
            // compiled.
            let by_pyc: BTreeMap<_, _> =
                dir.files().filter_map(|it| Some((target.pyc_name(it.name())?, it))).collect();
            sources.extend(by_pyc.into_iter().map(|(pyc_name, file)| PySource {
                dir: dir.path(),
                file,
                pyc_dir: pyc_dir.clone(),
                pyc_name: pyc_name.into(),
            }));
        }
        sources
    }

    fn job(&self, source: &PySource<'_>) -> CompileJob {
        let (path, file) = (source.path(), source.file);
        CompileJob {
            path: self.files().root().join(&path),
            name: code_filename(&path).into(),
            size: file.size(),
            mtime: file.mtime(),
            sha256: file.raw_sha256().unwrap_or_default(),
        }
    }
}

fn can_have_pycache(dir: StoredDir<'_>) -> bool {
    dir.file(PYCACHE).is_none()
}

/// Whether every pyc of `streamed` is that of one of `sources`.
fn is_compiled_from(streamed: &StreamedBytecode, sources: &[PySource<'_>]) -> bool {
    let has_pyc = |source: &&PySource<'_>| {
        streamed.pycs.get(&source.path()).is_some_and(|pyc| {
            Some(pyc.source_sha256) == source.file.raw_sha256()
                && pyc.source_mtime == source.file.mtime()
        })
    };
    sources.iter().filter(has_pyc).count() == streamed.pycs.len()
}
