//! Links the files of wheels into their staging directories, in parallel. This is the hot loop of
//! an install: one `mkdirat` per directory, and one `fstatat` and one `linkat` per file.

use std::{io, iter::zip, ops::Range, path::PathBuf, ptr};

use pipjet_platform::{
    fs::{self, CopyAttributes},
    parallel,
};
use pipjet_store::{
    StoredDir, StoredFile, StoredTree, TransferMethod, ValidTree, Validation, repair_trees,
    validate_trees,
};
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

/// One tree to link: either a wheel's files or its bytecode.
#[derive(Clone, Copy)]
struct LinkSource<'a> {
    job: &'a StagingJob<'a>,
    tree: &'a StoredTree,
    valid: ValidTree<'a>,
    methods: AllowedMethods,
}

/// Adjacent batches from one tree.
struct LinkTask<'a> {
    source: LinkSource<'a>,
    batches: Vec<FileBatch<'a>>,
}

/// Fills each job's staging directory from the store. The error lists every wheel whose stored
/// files have been modified.
pub(super) fn link_wheels(
    jobs: &[StagingJob<'_>],
    stager: &Stager,
    locked: &LockedState,
) -> Result<(), Error> {
    let trees = jobs.iter().flat_map(|job| job.layout.trees().map(move |tree| (job, tree)));
    let (policy, interrupt) = (locked.destination.hash_policy, &locked.interrupt);
    let validate = |trees: &[_]| validate_trees(trees, policy, interrupt);
    let (mut tasks, mut stale) = (Vec::new(), Vec::new());
    for source in link_sources(trees.collect(), validate, &mut stale, stager, locked)? {
        let moved = match source.methods.move_dirs {
            true => move_dirs(source.job, source.tree, stager, locked)?,
            false => FxHashSet::default(),
        };
        split(source, &moved, &mut tasks);
    }
    // Bytecode is linked last, when its parent directories exist and no other thread is writing to
    // them.
    tasks.sort_by_key(|task| task.source.job.layout.is_bytecode(task.source.tree));
    let changed = parallel::try_map(&tasks, |task| task.run(stager, locked))?;

    // Often only the attributes of a file have changed, as after a `chown` of an environment.
    let mut tasks: Vec<_> =
        zip(tasks, changed).filter_map(|(task, it)| it.and(Some(task))).collect();
    let mut trees: Vec<_> = tasks.iter().map(|task| (task.source.job, task.source.tree)).collect();
    trees.dedup_by_key(|(_, tree)| ptr::from_ref(*tree));
    let repair = |trees: &[_]| repair_trees(trees, interrupt);
    let repaired = link_sources(trees, repair, &mut stale, stager, locked)?;
    fail_if_stale(stale)?;
    for source in repaired {
        let tasks = tasks.iter_mut().filter(|task| ptr::eq(task.source.tree, source.tree));
        tasks.for_each(|task| task.source = source);
    }
    let changed = parallel::try_map(&tasks, |task| task.run(stager, locked))?;
    fail_if_stale(zip(&tasks, changed).filter_map(|(task, path)| Some((task.source.job, path?))))
}

/// Validates `trees`, and chooses how to transfer each. Those that are damaged are added to
/// `stale`.
fn link_sources<'a>(
    trees: Vec<(&'a StagingJob<'a>, &'a StoredTree)>,
    validate: impl Fn(&[&'a StoredTree]) -> Result<Vec<Validation<'a>>, pipjet_store::Error>,
    stale: &mut Vec<(&'a StagingJob<'a>, PathBuf)>,
    stager: &Stager,
    locked: &LockedState,
) -> Result<Vec<LinkSource<'a>>, Error> {
    let results = validate(&Vec::from_iter(trees.iter().map(|(_, tree)| *tree)));
    locked.interrupt.check()?;
    let mut sources = Vec::new();
    for ((job, tree), result) in zip(trees, results.map_err(Error::Store)?) {
        match result {
            Ok(valid) => {
                let cheapest =
                    if job.keeps_mtime { valid.cheapest_transfer() } else { TransferMethod::Copy };
                let methods = stager.linker.allowed_methods(tree, cheapest, &locked.destination);
                sources.push(LinkSource { job, tree, valid, methods });
            }
            Err(path) => stale.push((job, path)),
        }
    }
    Ok(sources)
}

/// Reports the first changed path of each wheel.
fn fail_if_stale<'a>(
    changed: impl IntoIterator<Item = (&'a StagingJob<'a>, PathBuf)>,
) -> Result<(), Error> {
    let mut changed = Vec::from_iter(changed);
    changed.sort_by_key(|(job, _)| job.number);
    changed.dedup_by_key(|(job, _)| job.number);
    let stale: Vec<_> = (changed.into_iter())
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

fn split<'a>(source: LinkSource<'a>, moved: &FxHashSet<&str>, tasks: &mut Vec<LinkTask<'a>>) {
    let LinkSource { job, tree, .. } = source;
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
                tasks.push(LinkTask { source, batches: std::mem::take(&mut batches) });
                weight = 0;
            }
        }
    }
    if !batches.is_empty() {
        tasks.push(LinkTask { source, batches });
    }
}

impl LinkTask<'_> {
    /// Stops at the first stored file that is missing or modified, and returns its path.
    fn run(&self, stager: &Stager, locked: &LockedState) -> Result<Option<PathBuf>, Error> {
        let root = self.source.tree.root();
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
        let LinkSource { job, tree, valid, methods } = self.source;
        let mtime = if job.layout.is_bytecode(tree) { tree.mtime() } else { job.mtime };
        let stored = |name| tree.root().join(path).join(name);
        let unreadable = |name| move |error| Error::io("read", &stored(name))(error);
        let unwritable =
            |name| move |error| Error::io("write", &job.root.join(path).join(name))(error);

        let staged =
            if path.is_empty() { job.dir_name.clone() } else { format!("{}/{path}", job.dir_name) };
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
            let Some(stamp) = stored_stamp.filter(|stamp| valid.is_intact(file, stamp)) else {
                return Ok(Some(stored(name)));
            };
            let methods = stager.linker.methods_for(methods, &stamp);
            let attributes = CopyAttributes { mode: tree.install_mode(file), mtime };
            disk.mutate(|| stager.linker.link(methods, &source, &target, name, attributes))
                .map_err(unwritable(name))?;
        }
        Ok(None)
    }

    /// Returns a predicate for the files in the directory `path` that must not be linked, because
    /// the generated RECORD or compiled bytecode replaces them.
    fn is_replaced_in(&self, path: &str) -> impl Fn(StoredFile<'_>) -> bool {
        let LinkSource { job, tree, .. } = self.source;
        let addition = job.layout.addition;
        let in_dist_info = path == addition.wheel.dist_info();
        let fresh = (addition.bytecode.as_ref())
            .filter(|_| path.ends_with("__pycache__") && !job.layout.is_bytecode(tree))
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
