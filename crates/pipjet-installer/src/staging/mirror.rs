//! The hot loop: one `mkdirat` a directory, and one `fstatat` and `linkat` a file, on all cores.

use std::{io, ops::Range, path::PathBuf};

use pipjet_platform::{
    fs::{self, CopyAttributes},
    parallel,
};
use pipjet_store::{StoredDir, StoredFile, StoredTree};
use rustc_hash::FxHashSet;

use super::{Job, Stager, linker::Ways};
use crate::{Error, StaleWheel, disk, environment::Locked, layout::top};

/// How many files a thread takes at a time: about a millisecond of work.
const TASK_FILES: usize = 192;

/// Some files of one directory.
struct Batch<'a> {
    dir: StoredDir<'a>,
    files: Range<usize>,
}

/// Neighbouring batches of one wheel, from its files or from its bytecode.
struct Task<'a> {
    job: &'a Job<'a>,
    tree: &'a StoredTree,
    ways: Ways,
    batches: Vec<Batch<'a>>,
}

/// Fills the directory of each job from the store. Every wheel that has changed there is reported.
pub(super) fn mirror(jobs: &[Job<'_>], stager: &Stager, environment: &Locked) -> Result<(), Error> {
    // Bytecode goes last, when its parent directories exist and no other thread is busy in them.
    let (mut sources, mut bytecode) = (Vec::new(), Vec::new());
    for job in jobs {
        for (tree, tasks) in job.layout.trees().zip([&mut sources, &mut bytecode]) {
            let ways = stager.linker.ways(tree, &environment.destination);
            let moved = if ways.move_dirs {
                move_dirs(job, tree, stager, environment)?
            } else {
                FxHashSet::default()
            };
            split(job, tree, ways, &moved, tasks);
        }
    }
    sources.append(&mut bytecode);
    let changed = parallel::try_map(&sources, |task| task.run(stager, environment))?;

    let mut seen = FxHashSet::default();
    let stale: Vec<_> = (sources.iter().zip(changed))
        .filter_map(|(task, path)| Some((task.job, path?)))
        .filter(|(job, _)| seen.insert(job.number))
        .map(|(job, path)| StaleWheel { wheel: job.layout.addition.wheel.clone(), path })
        .collect();
    if stale.is_empty() { Ok(()) } else { Err(Error::Stale(stale)) }
}

/// Takes whole directories out of a temporary store, and returns those that need no more work.
/// The `.dist-info` stays there, since the caller may still read it.
fn move_dirs<'a>(
    job: &Job<'_>,
    tree: &'a StoredTree,
    stager: &Stager,
    environment: &Locked,
) -> Result<FxHashSet<&'a str>, Error> {
    let disk = &environment.disk;
    disk.step(|| stager.work.create_dir_all(&job.bay)).map_err(Error::io("create", &job.root))?;
    let wheel = &job.layout.addition.wheel;
    let is_bytecode = job.layout.is_bytecode(tree);
    let mut moved = FxHashSet::default();
    for dir in tree.dirs().skip(1) {
        let path = dir.path();
        let movable =
            top(path) != wheel.dist_info() && (!is_bytecode || path.ends_with("__pycache__"));
        if path.rsplit_once('/').is_some_and(|(parent, _)| moved.contains(parent))
            || (movable && disk.rename(&tree.root().join(path), &job.root.join(path)).is_ok())
        {
            moved.insert(path);
        }
    }
    Ok(moved)
}

fn split<'a>(
    job: &'a Job<'a>,
    tree: &'a StoredTree,
    ways: Ways,
    moved: &FxHashSet<&str>,
    tasks: &mut Vec<Task<'a>>,
) {
    let mut batches = Vec::new();
    let mut weight = 0;
    for dir in tree.dirs().filter(|dir| !moved.contains(dir.path())) {
        let count = dir.files().len();
        // The wheel's directories of directories are made in their turn, and its bytecode finds
        // them there.
        let span = if job.layout.is_bytecode(tree) { count } else { count.max(1) };
        for start in (0..span).step_by(TASK_FILES) {
            let files = start..count.min(start + TASK_FILES);
            // A directory costs about as much as four files.
            weight += files.len() + 4;
            batches.push(Batch { dir, files });
            if weight >= TASK_FILES {
                tasks.push(Task { job, tree, ways, batches: std::mem::take(&mut batches) });
                weight = 0;
            }
        }
    }
    if !batches.is_empty() {
        tasks.push(Task { job, tree, ways, batches });
    }
}

impl Task<'_> {
    /// Stops at the first stored file that is missing or changed, and returns its path.
    fn run(&self, stager: &Stager, environment: &Locked) -> Result<Option<PathBuf>, Error> {
        let root = self.tree.root();
        let Some(store) = present(fs::Dir::open(root)).map_err(Error::io("read", root))? else {
            return Ok(Some(root.to_owned()));
        };
        for batch in &self.batches {
            environment.interrupt.check()?;
            if let Some(changed) = self.link(batch, &store, stager, environment)? {
                return Ok(Some(changed));
            }
        }
        Ok(None)
    }

    fn link(
        &self,
        batch: &Batch<'_>,
        store: &fs::Dir,
        stager: &Stager,
        environment: &Locked,
    ) -> Result<Option<PathBuf>, Error> {
        let (disk, path) = (&environment.disk, batch.dir.path());
        let stored = |name| self.tree.root().join(path).join(name);
        let unreadable = |name| move |error| Error::io("read", &stored(name))(error);
        let unwritable =
            |name| move |error| Error::io("write", &self.job.root.join(path).join(name))(error);

        let staged =
            if path.is_empty() { self.job.bay.clone() } else { format!("{}/{path}", self.job.bay) };
        disk.step(|| stager.work.create_dir_all(&staged)).map_err(unwritable(""))?;
        if batch.files.is_empty() {
            return Ok(None);
        }
        let target = stager.work.open_dir(&staged).map_err(unwritable(""))?;
        let Some(source) = present(store.open_dir(path)).map_err(unreadable(""))? else {
            return Ok(Some(stored("")));
        };

        let is_replaced = self.replacements(path);
        let files = batch.dir.files().skip(batch.files.start).take(batch.files.len());
        for file in files.filter(|&file| !is_replaced(file)) {
            let name = file.name();
            let status = present(source.stamp(name)).map_err(unreadable(name))?;
            if !status.is_some_and(|status| file.is_intact(&status)) {
                return Ok(Some(stored(name)));
            }
            let stamp = CopyAttributes { mode: self.tree.install_mode(file), mtime: file.mtime() };
            disk.step(|| stager.linker.link(self.ways, &source, &target, name, stamp))
                .map_err(unwritable(name))?;
        }
        Ok(None)
    }

    /// Tells the files in the directory `path` that give way to a new RECORD or to fresh bytecode.
    fn replacements(&self, path: &str) -> impl Fn(StoredFile<'_>) -> bool {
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

fn present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if disk::is_absent(&error) => Ok(None),
        result => result.map(Some),
    }
}
