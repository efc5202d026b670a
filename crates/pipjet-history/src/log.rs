//! Reads and appends the entries of one environment. Each is a JSON file, named by its id.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use jiff::Timestamp;
use pipjet_cache::HistoryStorage;
use pipjet_context::Context;
use pipjet_metadata::Algorithm;
use pipjet_platform::fs::FileStamp;
use pipjet_python::InstallLocation;

use crate::entry::{Effect, HistoryEntry, RecordedChange};

/// Older entries are removed.
const MAX_ENTRIES: usize = 100;

/// The commands that have changed one environment.
#[derive(Debug)]
pub struct History {
    pub(crate) storage: HistoryStorage,
    dir: PathBuf,
}

impl History {
    /// The history of the interpreter's environment, or `None` if there is no cache.
    pub fn open(context: &Context) -> Option<Self> {
        let storage = HistoryStorage::of(context)?;
        let purelib = context.interpreter.scheme(&InstallLocation::default()).purelib;
        Some(Self { dir: storage.log_dir(&key(&purelib)), storage })
    }

    /// The entries, oldest first. One that cannot be read is left out, with a warning.
    pub fn entries(&self, context: &Context) -> Vec<HistoryEntry> {
        let read = |id| {
            let path = self.path_of(id);
            let entry = fs::read(&path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
            let warn = |error: &io::Error| {
                context
                    .events
                    .warn(format!("Ignoring the history entry {}: {error}", path.display()));
            };
            entry.inspect_err(warn).ok()
        };
        self.ids().into_iter().filter_map(read).collect()
    }

    /// Adds an entry for the command of `context`. The caller must hold the environment's lock.
    pub(crate) fn append(
        &self,
        context: &Context,
        changes: Vec<RecordedChange>,
        effect: Effect,
    ) -> io::Result<()> {
        let ids = self.ids();
        if ids.is_empty() {
            self.storage.create_dir(&self.dir)?;
        }
        let entry = HistoryEntry {
            id: ids.last().map_or(1, |last| last + 1),
            time: Timestamp::now().as_second(),
            command: context.recorded_command.as_deref().unwrap_or_default().into(),
            changes,
            effect,
        };
        // Renamed into place, so that a kill cannot leave part of an entry.
        let temporary = self.dir.join("new");
        fs_err::write(&temporary, serde_json::to_vec(&entry)?)?;
        fs_err::rename(temporary, self.path_of(entry.id))?;
        for id in &ids[..(ids.len() + 1).saturating_sub(MAX_ENTRIES)] {
            let _ = fs::remove_file(self.path_of(*id));
        }
        Ok(())
    }

    fn ids(&self) -> Vec<u64> {
        let id =
            |entry: fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".json")?.parse().ok();
        let mut ids: Vec<_> =
            fs::read_dir(&self.dir).into_iter().flatten().flatten().filter_map(id).collect();
        ids.sort_unstable();
        ids
    }

    fn path_of(&self, id: u64) -> PathBuf {
        self.dir.join(format!("{id}.json"))
    }
}

/// Identifies an environment by the path of its `purelib`, and by when that was created. So a venv
/// that is created again starts a new history, and so does each container of one image. On a file
/// system that does not record creation times, the inode number stands in.
fn key(purelib: &Path) -> String {
    let path = pipjet_platform::path::canonicalize_or_absolute(purelib);
    let created = path
        .metadata()
        .and_then(|it| it.created())
        .map(|it| Timestamp::try_from(it).unwrap_or_default());
    let identity = match created {
        Ok(time) => time.to_string(),
        Err(_) => FileStamp::of(&path).map_or(0, |it| it.id.index).to_string(),
    };
    Algorithm::Sha256.digest(format!("{} {identity}", path.display()).as_bytes()).hex()[..24].into()
}
