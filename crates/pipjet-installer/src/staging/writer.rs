//! Writes what a wheel does not bring (scripts and install metadata), and lists what to place.

use std::{
    collections::BTreeSet,
    fs,
    io::{self, ErrorKind, Write},
    path::Path,
};

use pipjet_platform::{
    fs::{FileStamp, set_mode},
    launcher::LauncherTemplate,
};
use pipjet_store::{StoredFile, StoredTree};

use super::{
    Job, Piece, StagedWheel,
    record::{Contents, Record},
};
use crate::{
    Error, INSTALLER,
    environment::Locked,
    layout::{Key, Mount},
    scripts::Kind,
};

/// Completes a wheel whose stored files are in its directory already.
pub(super) fn finish(
    job: &Job<'_>,
    template: &LauncherTemplate,
    environment: &Locked,
) -> Result<StagedWheel, Error> {
    let dist_info = job.layout.addition.wheel.dist_info();
    let dist_info =
        Piece { staged: job.root.join(dist_info), path: job.layout.library.join(dist_info) };
    let staged = StagedWheel { pieces: Vec::new(), dist_info, console_scripts: Vec::new() };
    let mut writer = Writer { job, template, environment, record: Record::default(), staged };
    for mount in &job.layout.mounts {
        writer.add_mount(mount)?;
    }
    writer.write_launchers()?;
    writer.write_metadata()
}

struct Writer<'a> {
    job: &'a Job<'a>,
    template: &'a LauncherTemplate,
    environment: &'a Locked,
    record: Record<'a>,
    staged: StagedWheel,
}

impl<'a> Writer<'a> {
    fn add_mount(&mut self, mount: &Mount<'a>) -> Result<(), Error> {
        let layout = &self.job.layout;
        let (base, source) = (layout.record_prefix(&mount.dir), self.job.root.join(mount.source));
        let mut pieces = BTreeSet::new();
        for tree in layout.trees() {
            let is_bytecode = layout.is_bytecode(tree);
            for (dir, inside) in layout.dirs(mount, tree) {
                let prefix =
                    if inside.is_empty() { base.clone() } else { format!("{base}{inside}/") };
                for file in dir.files() {
                    let mut contents = if is_bytecode {
                        Contents::Unhashed
                    } else {
                        Contents::Hashed { sha256: file.sha256().into(), size: file.size() }
                    };
                    // Scripts are placed one by one, since some are left out.
                    if mount.key == Key::Scripts {
                        if layout.is_wrapper(file.name()) {
                            continue;
                        }
                        let path = Path::new(inside).join(file.name());
                        contents = self
                            .rewrite_script(&source.join(&path), tree, file)?
                            .unwrap_or(contents);
                        pieces.insert(path);
                    } else if inside.is_empty() {
                        pieces.insert(file.name().into());
                    }
                    self.record.add(&prefix, file.name(), contents);
                }
                if mount.key != Key::Scripts && !inside.is_empty() && !inside.contains('/') {
                    pieces.insert(inside.into());
                }
            }
        }
        if mount.key == Key::Top {
            pieces.remove(Path::new(layout.addition.wheel.dist_info()));
        }
        let pieces = pieces
            .iter()
            .map(|path| Piece { staged: source.join(path), path: mount.dir.join(path) });
        self.staged.pieces.extend(pieces);
        Ok(())
    }

    fn rewrite_script(
        &self,
        path: &Path,
        tree: &StoredTree,
        file: StoredFile<'_>,
    ) -> Result<Option<Contents<'a>>, Error> {
        let rewritten = fs::File::open(path).and_then(|script| self.template.rewrite(script));
        let Some(bytes) = rewritten.map_err(Error::io("read", path))? else { return Ok(None) };
        self.write(path, &bytes)?;
        self.change_mode(path, |_| tree.install_mode(file))?;
        Ok(Some(Contents::of(&bytes)))
    }

    fn write_launchers(&mut self) -> Result<(), Error> {
        let layout = &self.job.layout;
        let scripts = &self.environment.destination.scheme.scripts;
        for (number, launcher) in layout.launchers.iter().enumerate() {
            let staged =
                self.job.root.with_file_name(format!("script-{}-{number}", self.job.number));
            let bytes = self.template.generate(&launcher.body());
            self.write(&staged, &bytes)?;
            self.change_mode(&staged, |mode| mode | 0o555)?;
            self.record.add(&layout.record_prefix(scripts), &launcher.name, Contents::of(&bytes));
            let path = scripts.join(&launcher.name);
            if launcher.kind == Kind::Console {
                self.staged.console_scripts.push(path.clone());
            }
            self.staged.pieces.push(Piece { staged, path });
        }
        Ok(())
    }

    fn write_metadata(mut self) -> Result<StagedWheel, Error> {
        let addition = self.job.layout.addition;
        let (prefix, dir) =
            (format!("{}/", addition.wheel.dist_info()), &self.staged.dist_info.staged);
        let direct_url = addition.direct_url.as_ref().map(|url| url.to_json());
        let files = [
            ("INSTALLER", Some(INSTALLER)),
            ("REQUESTED", addition.requested.then_some(&[][..])),
            ("direct_url.json", direct_url.as_ref().map(String::as_bytes)),
        ];
        for (name, bytes) in files {
            if let Some(bytes) = bytes {
                self.write(&dir.join(name), bytes)?;
                self.record.add(&prefix, name, Contents::of(bytes));
            }
        }
        self.record.add(&prefix, "RECORD", Contents::Unhashed);
        let record = std::mem::take(&mut self.record);
        self.create(&dir.join("RECORD"), |file| record.write_to(file))?;
        Ok(self.staged)
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> Result<(), Error> {
        self.create(path, |file| file.write_all(bytes))
    }

    /// A file that is there already may be a link into the store, so it is never written into.
    fn create(
        &self,
        path: &Path,
        fill: impl FnOnce(&mut fs::File) -> io::Result<()>,
    ) -> Result<(), Error> {
        let create = || match fs::File::create_new(path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                fs::remove_file(path).and_then(|()| fs::File::create_new(path))
            }
            result => result,
        };
        self.environment.disk.step(|| fill(&mut create()?)).map_err(Error::io("write", path))
    }

    fn change_mode(&self, path: &Path, change: impl FnOnce(u32) -> u32) -> Result<(), Error> {
        let changed = || set_mode(path, change(FileStamp::of(path)?.permissions()));
        self.environment.disk.step(changed).map_err(Error::io("write", path))
    }
}
