//! Links the files of wheels into their staging directories, in parallel. This is the hot loop of
//! an install: one `mkdirat` per directory, and one `fstatat` and one `linkat` per file.

use std::{io, ops::Range, path::PathBuf};

use pipjet_platform::{
    fs::{self, CopyAttributes},
    parallel,
};
use pipjet_store::{StoredDir, StoredFile, StoredTree};
use rustc_hash::FxHashSet;

use super::{Stager, StagingJob, linker::AllowedMethods};
use crate::{Error, StaleWheel, disk, layout::first_component, lock::LockedState};

/// The number of files that a thread takes at a time, which is about a millisecond of work.
const FILES_PER_TASK: usize = 192;

/// A range of the files in one directory.
struct FileBatch<'a> {
    dir: StoredDir<'a>,
    files: Range<usize>,
}

/// Adjacent batches from one tree: either a wheel's files or its bytecode.
struct LinkTask<'a> {
    job: &'a StagingJob<'a>,
    tree: &'a StoredTree,
    methods: AllowedMethods,
    batches: Vec<FileBatch<'a>>,
}

/// Fills each job's staging directory from the store. The error lists every wheel whose stored
/// files have been modified.
pub(super) fn link_wheels(
    jobs: &[StagingJob<'_>],
    stager: &Stager,
    locked: &LockedState,
) -> Result<(), Error> {
    // Bytecode is linked last, when its parent directories exist and no other thread is writing to
    // them.
    let (mut sources, mut bytecode) = (Vec::new(), Vec::new());
    for job in jobs {
        for (tree, tasks) in job.layout.trees().zip([&mut sources, &mut bytecode]) {
            let methods = stager.linker.allowed_methods(tree, &locked.destination);
            let moved = if methods.move_dirs {
                move_dirs(job, tree, stager, locked)?
            } else {
                FxHashSet::default()
            };
            split(job, tree, methods, &moved, tasks);
        }
    }
    sources.append(&mut bytecode);
    let changed = parallel::try_map(&sources, |task| task.run(stager, locked))?;

    let mut seen = FxHashSet::default();
    let stale: Vec<_> = (sources.iter().zip(changed))
        .filter_map(|(task, path)| Some((task.job, path?)))
        .filter(|(job, _)| seen.insert(job.number))
        .map(|(job, path)| StaleWheel { wheel: job.layout.addition.wheel.clone(), path })
        .collect();
    if stale.is_empty() { Ok(()) } else { Err(Error::Stale(stale)) }
}

/// Moves whole directories out of a temporary store, and returns those that were moved. The
/// `.dist-info` is not moved, because the caller may still read it from the store.
fn move_dirs<'a>(
    job: &StagingJob<'_>,
    tree: &'a StoredTree,
    stager: &Stager,
    locked: &LockedState,
) -> Result<FxHashSet<&'a str>, Error> {
    let disk = &locked.disk;
    disk.mutate(|| stager.work.create_dir_all(&job.dir_name))
        .map_err(Error::io("create", &job.root))?;
    let wheel = &job.layout.addition.wheel;
    let is_bytecode = job.layout.is_bytecode(tree);
    let mut moved = FxHashSet::default();
    for dir in tree.dirs().skip(1) {
        let path = dir.path();
        let movable = first_component(path) != wheel.dist_info()
            && (!is_bytecode || path.ends_with("__pycache__"));
        if path.rsplit_once('/').is_some_and(|(parent, _)| moved.contains(parent))
            || (movable && disk.rename(&tree.root().join(path), &job.root.join(path)).is_ok())
        {
            moved.insert(path);
        }
    }
    Ok(moved)
}

fn split<'a>(
    job: &'a StagingJob<'a>,
    tree: &'a StoredTree,
    methods: AllowedMethods,
    moved: &FxHashSet<&str>,
    tasks: &mut Vec<LinkTask<'a>>,
) {
    let mut batches = Vec::new();
    let mut weight = 0;
    for dir in tree.dirs().filter(|dir| !moved.contains(dir.path())) {
        let count = dir.files().len();
        // A directory without files gets an empty batch, so that it is created. The bytecode tree
        // needs none, because the wheel's own tree creates those directories.
        let span = if job.layout.is_bytecode(tree) { count } else { count.max(1) };
        for start in (0..span).step_by(FILES_PER_TASK) {
            let files = start..count.min(start + FILES_PER_TASK);
            // A directory costs about as much as four files.
            weight += files.len() + 4;
            batches.push(FileBatch { dir, files });
            if weight >= FILES_PER_TASK {
                tasks.push(LinkTask { job, tree, methods, batches: std::mem::take(&mut batches) });
                weight = 0;
            }
        }
    }
    if !batches.is_empty() {
        tasks.push(LinkTask { job, tree, methods, batches });
    }
}

impl LinkTask<'_> {
    /// Stops at the first stored file that is missing or modified, and returns its path.
    fn run(&self, stager: &Stager, locked: &LockedState) -> Result<Option<PathBuf>, Error> {
        let root = self.tree.root();
        let Some(store) = if_exists(fs::Dir::open(root)).map_err(Error::io("read", root))? else {
            return Ok(Some(root.to_owned()));
        };
        for batch in &self.batches {
            locked.interrupt.check()?;
            if let Some(changed) = self.link(batch, &store, stager, locked)? {
                return Ok(Some(changed));
            }
        }
        Ok(None)
    }

    fn link(
        &self,
        batch: &FileBatch<'_>,
        store: &fs::Dir,
        stager: &Stager,
        locked: &LockedState,
    ) -> Result<Option<PathBuf>, Error> {
        let (disk, path) = (&locked.disk, batch.dir.path());
        let stored = |name| self.tree.root().join(path).join(name);
        let unreadable = |name| move |error| Error::io("read", &stored(name))(error);
        let unwritable =
            |name| move |error| Error::io("write", &self.job.root.join(path).join(name))(error);

        let staged = if path.is_empty() {
            self.job.dir_name.clone()
        } else {
            format!("{}/{path}", self.job.dir_name)
        };
        disk.mutate(|| stager.work.create_dir_all(&staged)).map_err(unwritable(""))?;
        if batch.files.is_empty() {
            return Ok(None);
        }
        let target = stager.work.open_dir(&staged).map_err(unwritable(""))?;
        let Some(source) = if_exists(store.open_dir(path)).map_err(unreadable(""))? else {
            return Ok(Some(stored("")));
        };

        let is_replaced = self.is_replaced_in(path);
        let files = batch.dir.files().skip(batch.files.start).take(batch.files.len());
        for file in files.filter(|&file| !is_replaced(file)) {
            let name = file.name();
            let stored_stamp = if_exists(source.stamp(name)).map_err(unreadable(name))?;
            if !stored_stamp.is_some_and(|stored_stamp| file.is_intact(&stored_stamp)) {
                return Ok(Some(stored(name)));
            }
            let attributes =
                CopyAttributes { mode: self.tree.install_mode(file), mtime: file.mtime() };
            disk.mutate(|| stager.linker.link(self.methods, &source, &target, name, attributes))
                .map_err(unwritable(name))?;
        }
        Ok(None)
    }

    /// Returns a predicate for the files in the directory `path` that must not be linked, because
    /// the generated RECORD or compiled bytecode replaces them.
    fn is_replaced_in(&self, path: &str) -> impl Fn(StoredFile<'_>) -> bool {
        let addition = self.job.layout.addition;
        let in_dist_info = path == addition.wheel.dist_info();
        let fresh = (addition.bytecode.as_ref())
            .filter(|_| path.ends_with("__pycache__") && !self.job.layout.is_bytecode(self.tree))
            .and_then(|bytecode| bytecode.dir(path));
        move |file| {
            (in_dist_info && file.name() == "RECORD")
                || fresh.is_some_and(|fresh| fresh.file(file.name()).is_some())
        }
    }
}

fn if_exists<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if disk::is_not_found(&error) => Ok(None),
        result => result.map(Some),
    }
}
