//! A temporary venv and store, and helpers that build wheels for them.

use std::{
    collections::BTreeMap,
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
    sync::{Arc, LazyLock},
};

use pipjet_bytecode::{BytecodeCompiler, BytecodeTarget, PycInvalidationMode};
use pipjet_events::{Event, EventRecorder, Events, Interrupt};
use pipjet_metadata::Algorithm;
use pipjet_platform::fs::{FileStamp, set_mode, symlink};
use pipjet_python::{ActivationScripts, InstallLocation, Interpreter, PythonSearch, Venv};
use pipjet_site::InstalledPackages;
use pipjet_store::{NewWheel, Store};
use tempfile::TempDir;
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::{
    ChangeSet, CommitOutcome, Destination, Error, LockedDestination, Transaction, Uninstall,
    WheelInstall,
    disk::{Disk, faults::Faults},
};

static PYTHON: LazyLock<Interpreter> = LazyLock::new(|| {
    let search = PythonSearch::from_env_vars(|name| {
        std::env::var_os(name).filter(|_| name == "PATH" || name == "HOME")
    });
    Interpreter::find(&search.with_python("python3"), None).unwrap()
});

pub(super) struct World {
    pub(super) python: Interpreter,
    pub(super) destination: Destination,
    pub(super) store: Store,
    pub(super) events: Events,
    recorder: Arc<EventRecorder>,
    pub(super) root: PathBuf,
    _dir: TempDir,
}

/// Everything under a directory, by relative path.
pub(super) type Snapshot = BTreeMap<PathBuf, Node>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Node {
    Dir(u32),
    File(u32, Vec<u8>),
    Link(PathBuf),
}

impl World {
    pub(super) fn new() -> Self {
        Self::with_venv("venv")
    }

    pub(super) fn with_venv(name: &str) -> Self {
        let dir = TempDir::new().unwrap();
        let root = dir.path().canonicalize().unwrap();
        let python = Venv::create(&root.join(name), &PYTHON, ActivationScripts::Skip)
            .unwrap()
            .interpreter()
            .clone();
        let destination = Destination::new(&python, &InstallLocation::default());
        let (recorder, events) = EventRecorder::start();
        let store = Store::open(&root.join("cache"), &events, &Interrupt::default()).unwrap();
        Self { python, destination, store, events, recorder, root, _dir: dir }
    }

    /// Stores a wheel for `"NAME VERSION"`. In a path, `DATA` and `INFO` are replaced with the
    /// `.data` and `.dist-info` directories, and a trailing `*` makes the file executable.
    pub(super) fn wheel(&self, release: &str, files: &[(&str, &str)]) -> WheelInstall {
        let (name, version) = release.split_once(' ').unwrap();
        let metadata = format!("Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n");
        let standard = [
            ("INFO/METADATA", metadata.as_str()),
            ("INFO/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"),
            ("INFO/RECORD", "ghost.py,sha256=wrong,1\na,b.txt,,\n"),
        ];
        let filename = format!("{name}-{version}-py3-none-any.whl");
        let path = self.root.join(&filename);
        let mut zip = ZipWriter::new(fs::File::create(&path).unwrap());
        for (member, text) in files.iter().chain(&standard) {
            let (member, mode) =
                member.strip_suffix('*').map_or((*member, 0), |member| (member, 0o700));
            let member = member.replace("DATA/", &format!("{name}-{version}.data/"));
            let member = member.replace("INFO/", &format!("{name}-{version}.dist-info/"));
            zip.start_file(member, SimpleFileOptions::default().unix_permissions(mode)).unwrap();
            zip.write_all(text.as_bytes()).unwrap();
        }
        zip.finish().unwrap();
        let digests = [Algorithm::Sha256.digest(&fs::read(&path).unwrap())];
        let new = NewWheel {
            path: &path,
            filename: &filename.parse().unwrap(),
            location: &filename,
            digests: &digests,
        };
        let wheel = self.store.add_wheel(new, &Interrupt::default()).unwrap();
        WheelInstall {
            name: name.into(),
            wheel,
            bytecode: None,
            requested: false,
            direct_url: None,
        }
    }

    pub(super) fn compiled(&self, addition: WheelInstall) -> WheelInstall {
        let compiler = BytecodeCompiler::new(BytecodeTarget {
            executable: self.python.executable().into(),
            magic: self.python.bytecode_magic(),
            cache_tag: self.python.cache_tag().into(),
            optimization: Default::default(),
            invalidation_mode: PycInvalidationMode::Timestamp,
        });
        WheelInstall {
            bytecode: Some(addition.wheel.bytecode(&compiler, &Interrupt::default()).unwrap()),
            ..addition
        }
    }

    pub(super) fn changes(&self, remove: &[&str], add: &[&WheelInstall]) -> ChangeSet {
        let site = InstalledPackages::read_dirs(&self.python, &[self.site("")]);
        let packages: Vec<_> =
            remove.iter().map(|name| site.get(&name.parse().unwrap()).unwrap().clone()).collect();
        ChangeSet {
            removals: Uninstall::all(&packages).unwrap(),
            additions: add.iter().copied().cloned().collect(),
            reason_updates: Vec::new(),
        }
    }

    pub(super) fn change(
        &self,
        remove: &[&str],
        add: &[&WheelInstall],
    ) -> Result<CommitOutcome, Error> {
        self.apply(&self.changes(remove, add), &Arc::default())
    }

    pub(super) fn apply(
        &self,
        changes: &ChangeSet,
        faults: &Arc<Faults>,
    ) -> Result<CommitOutcome, Error> {
        Transaction::begin(&self.lock(faults)?)?.apply(changes)
    }

    pub(super) fn lock(&self, faults: &Arc<Faults>) -> Result<LockedDestination, Error> {
        let disk = Disk { faults: faults.clone() };
        LockedDestination::lock_on(disk, self.destination.clone(), &self.events, &faults.interrupt)
    }

    pub(super) fn site(&self, path: &str) -> PathBuf {
        self.destination.purelib().join(path)
    }

    pub(super) fn prefix(&self, path: &str) -> PathBuf {
        self.destination.scheme.data.join(path)
    }

    /// The warnings and notices since the last call.
    pub(super) fn take_messages(&self) -> Vec<String> {
        let text = |event| match event {
            Event::Warning(text) | Event::Notice(text) => Some(text),
            _ => None,
        };
        self.recorder.take().into_iter().filter_map(text).collect()
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        snapshot(&self.prefix(""))
    }

    pub(super) fn restore(&self, snapshot: &Snapshot) {
        if self.snapshot() == *snapshot {
            return;
        }
        fs::remove_dir_all(self.prefix("")).unwrap();
        for (path, node) in snapshot {
            let path = self.prefix("").join(path);
            match node {
                Node::Dir(mode) => fs::create_dir(&path).and_then(|()| set_mode(&path, *mode)),
                Node::File(mode, bytes) => {
                    fs::write(&path, bytes).and_then(|()| set_mode(&path, *mode))
                }
                Node::Link(target) => symlink(target, path),
            }
            .unwrap();
        }
    }
}

pub(super) fn snapshot(root: &Path) -> Snapshot {
    let mut nodes = Snapshot::new();
    let mut pending = vec![root.to_owned()];
    while let Some(path) = pending.pop() {
        let found = path.symlink_metadata().unwrap();
        let node = if found.is_symlink() {
            Node::Link(path.read_link().unwrap())
        } else if found.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            Node::Dir(FileStamp::of(&path).unwrap().permissions())
        } else {
            Node::File(FileStamp::of(&path).unwrap().permissions(), fs::read(&path).unwrap())
        };
        nodes.insert(path.strip_prefix(root).unwrap().to_owned(), node);
    }
    nodes
}

/// The paths at which two snapshots differ.
pub(super) fn differences<'a>(first: &'a Snapshot, second: &'a Snapshot) -> Vec<&'a PathBuf> {
    first.keys().chain(second.keys()).filter(|path| first.get(*path) != second.get(*path)).collect()
}

pub(super) fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap()
}

pub(super) fn write(path: impl AsRef<Path>, text: &str) {
    fs::create_dir_all(path.as_ref().parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

/// The standard output of a program, which must succeed and write nothing to standard error.
pub(super) fn output(program: impl AsRef<Path>, arguments: &[&str]) -> String {
    let output = Command::new(program.as_ref()).args(arguments).env_clear().output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}
