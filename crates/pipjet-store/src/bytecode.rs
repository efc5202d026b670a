//! A stored wheel's pyc files, compiled once per kind of bytecode.

use std::{cmp::Reverse, collections::BTreeMap, path::Path, rc::Rc, sync::Arc};

use pipjet_bytecode::{BytecodeCompiler, BytecodeTarget, CompileJob, PycInvalidationMode};
use pipjet_events::Interrupt;
use pipjet_timeline::Track;

use crate::{
    Error, StoredDir, StoredFile, StoredTree, StoredWheel, sealed,
    store::{FILES, MANIFEST},
    tree::Listing,
    upkeep::children,
    writer::{Destination, Writer},
};

const PYCACHE: &str = "__pycache__";
/// A job takes several times the memory of a [`Source`], and a wheel may have very many.
const JOBS_AT_ONCE: usize = 2048;

/// A file to compile, and where its pyc goes.
struct Source<'a> {
    dir: &'a str,
    file: StoredFile<'a>,
    pyc_dir: Rc<str>,
    pyc_name: Box<str>,
}

impl StoredWheel {
    /// The wheel's bytecode, compiled now unless it is stored. Blocks.
    ///
    /// The pyc of `a/b.py` is `a/__pycache__/b.TAG.pyc`, within `.data` too. There is none for a
    /// file that does not compile. Where the wheel ships a file at the same path, pip lets the pyc
    /// replace it.
    ///
    /// If a source has changed, the wheel is discarded and the error is [`Error::Damaged`].
    pub fn bytecode(
        &self,
        compiler: &BytecodeCompiler,
        interrupt: &Interrupt,
    ) -> Result<StoredTree, Error> {
        let target = compiler.target();
        if let Some(tree) = self.stored_bytecode(target) {
            return Ok(tree);
        }
        let _span = pipjet_timeline::span(Track::Compile, || self.filename());
        let store = self.files().store();
        let staging = store.temp_dir()?;
        let listing = self.compile(compiler, &staging.path().join(FILES), interrupt)?;
        fs_err::write(staging.path().join(MANIFEST), sealed::seal(&listing)?)?;

        let dir = self.dir().join(self.bytecode_name(target));
        store.note_added(listing.size());
        match store.publish(staging, &dir, || self.stored_bytecode(target)) {
            Ok(Some(rival)) => Ok(rival),
            Ok(None) => Ok(StoredTree::new(store, dir.join(FILES), Arc::new(listing))),
            Err(Error::Io(error)) if crate::error::is_damage(&error) => Err(self.damaged(dir)),
            Err(error) => Err(error),
        }
    }

    /// The wheel's bytecode if it is stored, at the cost of reading one file.
    pub fn stored_bytecode(&self, target: &BytecodeTarget) -> Option<StoredTree> {
        let dir = self.dir().join(self.bytecode_name(target));
        let listing = sealed::read(&dir.join(MANIFEST)).filter(Listing::is_sound)?;
        Some(StoredTree::new(self.files().store(), dir.join(FILES), Arc::new(listing)))
    }

    /// The size of all the bytecode that is stored, of every kind.
    pub(crate) fn bytecode_size(&self) -> u64 {
        let dirs = children(self.dir()).unwrap_or_default().into_iter();
        let dirs = dirs.filter(|dir| !dir.ends_with(FILES));
        let listings = dirs.filter_map(|dir| sealed::read(&dir.join(MANIFEST)));
        listings.map(|listing: Listing| listing.size()).sum()
    }

    /// Timestamp pycs are named after the time that they hold, so they can never be paired with a
    /// later unpacking of the same wheel.
    fn bytecode_name(&self, target: &BytecodeTarget) -> String {
        let kind = match target.invalidation_mode {
            PycInvalidationMode::Timestamp => self.files().listing().mtime.to_string(),
            PycInvalidationMode::CheckedHash => "hashed".into(),
        };
        format!("pyc-{}-{:08x}-{kind}", target.tag(), u32::from_be_bytes(target.magic))
    }

    fn compile(
        &self,
        compiler: &BytecodeCompiler,
        root: &Path,
        interrupt: &Interrupt,
    ) -> Result<Listing, Error> {
        let mut sources = self.sources(compiler.target());
        sources.sort_unstable_by_key(|source| Reverse(source.file.size()));
        let dirs = sources.iter().map(|source| &*source.pyc_dir);
        let destination = Destination::create(root, dirs, self.files().store().umask())?;
        let mut writer = Writer::new(&destination);
        let mut written = Vec::with_capacity(sources.len());
        for batch in sources.chunks(JOBS_AT_ONCE) {
            let jobs = batch.iter().map(|source| self.job(source)).collect();
            let compiled = compiler.compile(jobs, interrupt, |index, pyc| {
                let Source { pyc_dir, pyc_name, .. } = &batch[index];
                if let Some(mut file) = writer.create_by_path(pyc_dir, pyc_name)? {
                    file.append(pyc)?;
                    written.push(file.finish()?);
                }
                Ok(())
            });
            match compiled {
                Err(pipjet_bytecode::Error::SourceChanged { path }) => Err(self.damaged(path)),
                result => result.map_err(Error::from),
            }?;
        }
        Ok(Listing::new(written, destination.mtime()))
    }

    fn sources(&self, target: &BytecodeTarget) -> Vec<Source<'_>> {
        let mut sources = Vec::new();
        for dir in self.files().dirs().filter(|&dir| is_compiled(dir)) {
            let pyc_dir = Rc::<str>::from(join(dir.path(), PYCACHE));
            // `.py` and `py.py` have one pyc between them, and the later name gets it.
            let by_pyc: BTreeMap<_, _> =
                dir.files().filter_map(|it| Some((target.pyc_name(it.name())?, it))).collect();
            sources.extend(by_pyc.into_iter().map(|(pyc_name, file)| Source {
                dir: dir.path(),
                file,
                pyc_dir: pyc_dir.clone(),
                pyc_name: pyc_name.into(),
            }));
        }
        sources
    }

    fn job(&self, Source { dir, file, .. }: &Source<'_>) -> CompileJob {
        let path = join(dir, file.name());
        CompileJob {
            path: self.files().root().join(&path),
            name: split_data(&path).map_or(&*path, |(_, rest)| rest).into(),
            size: file.size(),
            mtime: file.mtime(),
            sha256: file.raw_sha256().unwrap_or_default(),
        }
    }
}

fn is_compiled(dir: StoredDir<'_>) -> bool {
    dir.file(PYCACHE).is_none()
}

/// Splits `NAME.data/KEY/REST` into `KEY` and `REST`.
fn split_data(path: &str) -> Option<(&str, &str)> {
    let (_, inner) = path.split_once('/').filter(|(top, _)| top.ends_with(".data"))?;
    Some(inner.split_once('/').unwrap_or((inner, "")))
}

fn join(dir: &str, name: &str) -> String {
    if dir.is_empty() { name.into() } else { format!("{dir}/{name}") }
}
