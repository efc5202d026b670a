//! Generates a wheel's launchers and install metadata, and lists the staged paths to install.

use std::{
    collections::BTreeSet,
    fs,
    io::{self, ErrorKind, Write},
    path::Path,
};

use pipjet_platform::fs::{FileStamp, Umask, set_mode};
use pipjet_record::{RecordBuilder, RowContents};
use pipjet_site::ScriptKind;
use pipjet_store::{StoredFile, StoredTree};

use super::{LAUNCHER_PERMISSIONS, StagedPath, StagedWheel, Stager, StagingJob};
use crate::{
    Error, INSTALLER,
    layout::{SchemeKey, SchemeMapping},
    lock::LockedState,
};

/// Finishes staging a wheel whose stored files have already been linked.
pub(super) fn finish_wheel(
    job: &StagingJob<'_>,
    stager: &Stager,
    locked: &LockedState,
) -> Result<StagedWheel, Error> {
    let dist_info = job.layout.addition.wheel.dist_info();
    let dist_info =
        StagedPath { staged: job.root.join(dist_info), path: job.layout.library.join(dist_info) };
    let staged = StagedWheel { items: Vec::new(), dist_info, console_scripts: Vec::new() };
    let mut finisher =
        WheelFinisher { job, stager, locked, record: RecordBuilder::default(), staged };
    for mapping in &job.layout.mappings {
        finisher.add_mapping(mapping)?;
    }
    finisher.write_launchers()?;
    finisher.write_metadata()
}

struct WheelFinisher<'a> {
    job: &'a StagingJob<'a>,
    stager: &'a Stager,
    locked: &'a LockedState,
    record: RecordBuilder<'a>,
    staged: StagedWheel,
}

impl<'a> WheelFinisher<'a> {
    fn add_mapping(&mut self, mapping: &SchemeMapping<'a>) -> Result<(), Error> {
        let layout = &self.job.layout;
        let (base, source) =
            (layout.record_prefix(&mapping.dir), self.job.root.join(mapping.source));
        let mut items = BTreeSet::new();
        for tree in layout.trees() {
            let is_bytecode = layout.is_bytecode(tree);
            for (dir, inside) in layout.dirs(mapping, tree) {
                let prefix =
                    if inside.is_empty() { base.clone() } else { format!("{base}{inside}/") };
                for file in dir.files() {
                    let mut contents = if is_bytecode {
                        RowContents::Unhashed
                    } else {
                        RowContents::Hashed { sha256: file.sha256().into(), size: file.size() }
                    };
                    // Scripts are installed one file at a time, because setuptools' wrappers are
                    // skipped.
                    if mapping.key == SchemeKey::Scripts {
                        if layout.is_wrapper(file.name()) {
                            continue;
                        }
                        let path = Path::new(inside).join(file.name());
                        contents = self
                            .rewrite_script(&source.join(&path), tree, file)?
                            .unwrap_or(contents);
                        items.insert(path);
                    } else if inside.is_empty() {
                        items.insert(file.name().into());
                    }
                    self.record.add(&prefix, file.name(), contents);
                }
                if mapping.key != SchemeKey::Scripts && !inside.is_empty() && !inside.contains('/')
                {
                    items.insert(inside.into());
                }
            }
        }
        if mapping.key == SchemeKey::Root {
            items.remove(Path::new(layout.addition.wheel.dist_info()));
        }
        let items = items
            .iter()
            .map(|path| StagedPath { staged: source.join(path), path: mapping.dir.join(path) });
        self.staged.items.extend(items);
        Ok(())
    }

    fn rewrite_script(
        &self,
        path: &Path,
        tree: &StoredTree,
        file: StoredFile<'_>,
    ) -> Result<Option<RowContents<'a>>, Error> {
        let rewritten =
            fs::File::open(path).and_then(|script| self.stager.template.rewrite(script));
        let Some(bytes) = rewritten.map_err(Error::io("read", path))? else { return Ok(None) };
        self.write(path, &bytes)?;
        if file.is_executable() {
            self.change_mode(path, |_| tree.install_mode(file))?;
        }
        Ok(Some(RowContents::of(&bytes)))
    }

    fn write_launchers(&mut self) -> Result<(), Error> {
        let layout = &self.job.layout;
        let scripts = &self.locked.destination.scheme.scripts;
        for (number, launcher) in layout.launchers.iter().enumerate() {
            let staged =
                self.job.root.with_file_name(format!("script-{}-{number}", self.job.number));
            let bytes = self.stager.template.generate(&launcher.body());
            self.write(&staged, &bytes)?;
            self.change_mode(&staged, |mode| mode | LAUNCHER_PERMISSIONS)?;
            self.record.add(
                &layout.record_prefix(scripts),
                &launcher.name,
                RowContents::of(&bytes),
            );
            let path = scripts.join(&launcher.name);
            if launcher.kind == ScriptKind::Console {
                self.staged.console_scripts.push(path.clone());
            }
            self.staged.items.push(StagedPath { staged, path });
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
                self.record.add(&prefix, name, RowContents::of(bytes));
            }
        }
        self.record.add(&prefix, "RECORD", RowContents::Unhashed);
        let record = std::mem::take(&mut self.record);
        self.create(&dir.join("RECORD"), |file| record.write_to(file))?;
        // A default ACL overrides the umask, but pip then applies the umask to these files.
        if self.stager.linker.inherited().has_acl() {
            let mode = Umask::of_process().file_mode(false);
            let names = ["INSTALLER", "RECORD"].into_iter();
            for name in names.chain(direct_url.map(|_| "direct_url.json")) {
                self.change_mode(&dir.join(name), |_| mode)?;
            }
        }
        Ok(self.staged)
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> Result<(), Error> {
        self.create(path, |file| file.write_all(bytes))
    }

    /// Creates a new file. An existing one may be a hard link into the store, so it is unlinked and
    /// never overwritten.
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
        self.locked.disk.mutate(|| fill(&mut create()?)).map_err(Error::io("write", path))
    }

    fn change_mode(&self, path: &Path, change: impl FnOnce(u32) -> u32) -> Result<(), Error> {
        let changed = || set_mode(path, change(FileStamp::of(path)?.permissions()));
        self.locked.disk.mutate(changed).map_err(Error::io("write", path))
    }
}
