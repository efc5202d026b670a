//! Unpacked wheels: finding, adding and discarding them.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_archive::Wheel;
use pipjet_events::Interrupt;
use pipjet_metadata::{Algorithm, Digest, PackageName, Version, WheelFilename};
use pipjet_timeline::Track;
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::{
    Error, Store, StoreTempDir, StoredTree, StreamedFiles, checksummed,
    manifest::FileManifest,
    store::{FILES, MANIFEST, StoreBucket, list_dir},
    unpack::unpack,
    writer::TreeRoot,
};

/// A wheel that is unpacked in a [`Store`]. Cheap to clone.
#[derive(Clone, Debug)]
pub struct StoredWheel {
    dir: PathBuf,
    properties: Arc<WheelProperties>,
    files: StoredTree,
}

/// A wheel to add to a [`Store`].
#[derive(Clone, Copy, Debug)]
pub struct NewWheel<'a> {
    /// The path of the archive, which is not modified.
    pub path: &'a Path,
    /// The wheel's file name, which may differ from the last component of `path`.
    pub filename: &'a WheelFilename,
    /// The URL or the user's path, for error messages.
    pub location: &'a str,
    /// Hashes that were computed from the archive, and not just reported by an index. One must be
    /// the SHA-256.
    pub digests: &'a [Digest],
}

/// The first part of a wheel's manifest file. The field order is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct WheelProperties {
    /// Distinguishes this unpacked copy from a later one that replaces it.
    generation: String,
    filename: String,
    digests: Vec<Digest>,
    archive_size: u64,
    dist_info: String,
    root_is_purelib: bool,
    newer_wheel_version: Option<String>,
    entry_points: Option<String>,
}

impl StoredWheel {
    /// Every file of the wheel, `.dist-info` and `.data` included. RECORD is the wheel's own.
    pub fn files(&self) -> &StoredTree {
        &self.files
    }

    /// The name of the `.dist-info` directory.
    pub fn dist_info(&self) -> &str {
        &self.properties.dist_info
    }

    /// The top-level directories that end in `.data`. pip installs all of them, although a valid
    /// wheel has at most one. Their contents have not been validated.
    pub fn data_dirs(&self) -> impl Iterator<Item = &str> {
        let paths = self.files.dirs().map(|dir| dir.path());
        paths.filter(|path| path.ends_with(".data") && !path.contains('/'))
    }

    /// Whether the root of the wheel is installed into `purelib` rather than `platlib`.
    pub fn root_is_purelib(&self) -> bool {
        self.properties.root_is_purelib
    }

    /// The version for pip's warning "Installing from a newer Wheel-Version (…)", if that applies.
    pub fn newer_wheel_version(&self) -> Option<&str> {
        self.properties.newer_wheel_version.as_deref()
    }

    /// The text of `entry_points.txt`, if there is one.
    pub fn entry_points(&self) -> Option<&str> {
        self.properties.entry_points.as_deref()
    }

    /// The file name under which the archive was first added.
    pub fn filename(&self) -> &str {
        &self.properties.filename
    }

    /// Every hash that has been computed from the archive. The SHA-256 is among them.
    pub fn digests(&self) -> &[Digest] {
        &self.properties.digests
    }

    /// The size of the archive in bytes.
    pub fn archive_size(&self) -> u64 {
        self.properties.archive_size
    }

    /// The contents of METADATA. See [`Self::read`].
    pub fn metadata(&self) -> Result<Vec<u8>, Error> {
        self.read(&format!("{}/METADATA", self.dist_info()))
    }

    /// The contents of the wheel's file at `path`, checked against its hash. If they have changed,
    /// the wheel is discarded and the error is [`Error::Damaged`].
    pub fn read(&self, path: &str) -> Result<Vec<u8>, Error> {
        let stored = self.files.root().join(path);
        let expected = self.files.file(path).and_then(|file| file.raw_sha256());
        match fs_err::read(&stored) {
            Ok(bytes) if Some(Sha256::digest(&bytes).into()) == expected => Ok(bytes),
            Err(error) if expected.is_none() || !crate::error::is_damage(&error) => {
                Err(error.into())
            }
            _ => Err(self.damaged(stored)),
        }
    }

    /// Removes the wheel and its bytecode from the store, after a file was found missing or
    /// modified. If another process has already replaced it with a fresh copy, that copy is kept.
    pub fn discard(&self) -> Result<(), Error> {
        let store = self.files.store();
        match store.load_wheel(self.dir.clone()) {
            Some(current) if current.properties.generation != self.properties.generation => Ok(()),
            _ => store.remove(&self.dir),
        }
    }

    /// Discards the wheel, and returns the error that reports `path` as modified.
    pub(crate) fn damaged(&self, path: PathBuf) -> Error {
        self.discard().err().unwrap_or(Error::Damaged { wheel: self.filename().into(), path })
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    /// Adds any new `digests` to the manifest file.
    fn add_digests(mut self, digests: &[Digest]) -> Result<Self, Error> {
        let new: Vec<_> = digests.iter().filter(|new| !self.digests().contains(new)).collect();
        if !new.is_empty() {
            Arc::make_mut(&mut self.properties).digests.extend(new.into_iter().cloned());
            let manifest = checksummed::encode(&(&self.properties, self.files.manifest()))?;
            self.files.store().replace_file(&self.dir.join(MANIFEST), &manifest)?;
        }
        Ok(self)
    }
}

impl Store {
    /// The wheel whose archive has this SHA-256. This reads one file.
    pub fn wheel(&self, sha256: &Digest) -> Option<StoredWheel> {
        let dir = self.entry_dir(StoreBucket::Wheels, sha256)?;
        let wheel = checksummed::read_and_touch(&dir.join(MANIFEST))?;
        self.wheel_from(dir, wheel)
    }

    /// Every stored wheel of one release. This reads the manifest of every wheel in the store.
    pub fn wheels_of(
        &self,
        name: &PackageName,
        version: &Version,
    ) -> Result<Vec<StoredWheel>, Error> {
        let is_release = |file: WheelFilename| file.name == *name && file.version == *version;
        let dirs = list_dir(&self.bucket_dir(StoreBucket::Wheels))?.into_iter();
        let wheels = dirs.filter_map(|dir| self.load_wheel(dir));
        Ok(wheels.filter(|wheel| wheel.filename().parse().is_ok_and(is_release)).collect())
    }

    /// Unpacks a wheel into the store, unless it is there already. Blocks, and may use all cores;
    /// any number of threads may call it at once.
    pub fn add_wheel(
        &self,
        new: NewWheel<'_>,
        interrupt: &Interrupt,
    ) -> Result<StoredWheel, Error> {
        self.add_streamed_wheel(new, None, interrupt)
    }

    /// Like [`Self::add_wheel`], but keeps the files that were `streamed` from the same archive, if
    /// its central directory agrees with them.
    pub fn add_streamed_wheel(
        &self,
        new: NewWheel<'_>,
        streamed: Option<StreamedFiles>,
        interrupt: &Interrupt,
    ) -> Result<StoredWheel, Error> {
        let unhashed = || Error::Unhashed { location: new.location.into() };
        let sha256 = new.digests.iter().find(|digest| digest.algorithm() == Algorithm::Sha256);
        let sha256 = sha256.ok_or_else(unhashed)?;
        let dir = self.entry_dir(StoreBucket::Wheels, sha256).ok_or_else(unhashed)?;
        if let Some(wheel) = self.wheel(sha256) {
            return wheel.add_digests(new.digests);
        }

        let was_streamed = streamed.is_some();
        let (staging, properties, file_manifest) = match self.stage_wheel(new, streamed, interrupt)
        {
            // On a case-insensitive file system, a streamed file can be in the way of a directory.
            Err(_) if was_streamed => self.stage_wheel(new, None, interrupt)?,
            result => result?,
        };
        fs_err::write(
            staging.path().join(MANIFEST),
            checksummed::encode(&(&properties, &file_manifest))?,
        )?;
        fs_err::create_dir_all(self.bucket_dir(StoreBucket::Wheels))?;
        self.record_added_size(file_manifest.size());
        match self.publish(staging, &dir, || self.wheel(sha256))? {
            Some(existing) => existing.add_digests(new.digests),
            None => {
                let files = StoredTree::written(self, dir.join(FILES), file_manifest);
                Ok(StoredWheel { dir, properties: Arc::new(properties), files })
            }
        }
    }

    fn stage_wheel(
        &self,
        new: NewWheel<'_>,
        streamed: Option<StreamedFiles>,
        interrupt: &Interrupt,
    ) -> Result<(StoreTempDir, WheelProperties, FileManifest), Error> {
        let permit = self.semaphore().acquire(interrupt)?;
        let _span = pipjet_timeline::span(Track::Unpack, || new.filename);
        let archive = fs_err::File::open(new.path)?;
        let archive_size = archive.metadata()?.len();
        let wheel = Wheel::new(archive, &new.filename.name, new.location)?;
        let info = wheel.info()?;
        wheel.require_metadata()?;
        let (entry_points, files) = (wheel.entry_points()?, wheel.files()?);

        let (mut written, staging, tree_root) = match streamed.filter(|it| it.is_prefix_of(&files))
        {
            Some(streamed) => (streamed.finish(&files)?, streamed.staging, streamed.tree_root),
            None => {
                let staging = self.temp_dir()?;
                let tree_root = TreeRoot::create(&staging.path().join(FILES), self)?;
                (Vec::new(), staging, tree_root)
            }
        };
        written.extend(unpack(&wheel, &files[written.len()..], &tree_root, &permit, interrupt)?);

        let properties = WheelProperties {
            generation: staging.path().file_name().unwrap_or_default().to_string_lossy().into(),
            filename: new.filename.to_string(),
            digests: new.digests.to_vec(),
            archive_size,
            dist_info: wheel.dist_info().into(),
            root_is_purelib: info.root_is_purelib,
            newer_wheel_version: info.newer_version,
            entry_points,
        };
        Ok((staging, properties, tree_root.finish(written)?))
    }

    /// Loads the wheel in `dir` without updating its last-use time.
    pub(crate) fn load_wheel(&self, dir: PathBuf) -> Option<StoredWheel> {
        let wheel = checksummed::read(&dir.join(MANIFEST))?;
        self.wheel_from(dir, wheel)
    }

    fn wheel_from(
        &self,
        dir: PathBuf,
        manifest: (WheelProperties, FileManifest),
    ) -> Option<StoredWheel> {
        let (properties, file_manifest) = manifest;
        file_manifest.is_valid().then(|| {
            let files = StoredTree::loaded(self, dir.join(FILES), file_manifest);
            StoredWheel { dir, properties: Arc::new(properties), files }
        })
    }
}
