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
    Error, Store, StoredTree, sealed,
    store::{Area, FILES, MANIFEST},
    tree::Listing,
    unpack::unpack,
    upkeep::children,
};

/// A wheel that lies unpacked in a [`Store`]. Cheap to clone.
#[derive(Clone, Debug)]
pub struct StoredWheel {
    dir: PathBuf,
    facts: Arc<Facts>,
    files: StoredTree,
}

/// A wheel to add to a [`Store`].
#[derive(Clone, Copy, Debug)]
pub struct NewWheel<'a> {
    /// The archive. It is only read.
    pub path: &'a Path,
    /// Its proper name.
    pub filename: &'a WheelFilename,
    /// What errors call it: its URL, or its path as the user gave it.
    pub location: &'a str,
    /// Hashes that were computed from its bytes, not merely claimed. One must be the SHA-256.
    pub digests: &'a [Digest],
}

/// What a manifest says of the wheel as a whole.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Facts {
    /// Tells this unpacking from a later one that took its place.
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
        &self.facts.dist_info
    }

    /// The top directories that end in `.data`. pip takes them all, though a sound wheel has at
    /// most one. Their contents have not been checked.
    pub fn data_dirs(&self) -> impl Iterator<Item = &str> {
        let paths = self.files.dirs().map(|dir| dir.path());
        paths.filter(|path| path.ends_with(".data") && !path.contains('/'))
    }

    /// Whether the top of the wheel goes to `purelib` rather than `platlib`.
    pub fn root_is_purelib(&self) -> bool {
        self.facts.root_is_purelib
    }

    /// The version for pip's warning "Installing from a newer Wheel-Version (…)", if it is due.
    pub fn newer_wheel_version(&self) -> Option<&str> {
        self.facts.newer_wheel_version.as_deref()
    }

    /// The text of `entry_points.txt`, if there is one.
    pub fn entry_points(&self) -> Option<&str> {
        self.facts.entry_points.as_deref()
    }

    /// The file name under which the archive was first added.
    pub fn filename(&self) -> &str {
        &self.facts.filename
    }

    /// Every hash that has been computed from the archive. The SHA-256 is among them.
    pub fn digests(&self) -> &[Digest] {
        &self.facts.digests
    }

    /// The size of the archive in bytes.
    pub fn archive_size(&self) -> u64 {
        self.facts.archive_size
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

    /// Takes the wheel and its bytecode out of the store, because a file is missing or changed.
    /// If another process has already put a fresh copy in its place, that is left alone.
    pub fn discard(&self) -> Result<(), Error> {
        let store = self.files.store();
        match store.load_wheel(self.dir.clone()) {
            Some(current) if current.facts.generation != self.facts.generation => Ok(()),
            _ => store.remove(&self.dir),
        }
    }

    /// Discards the wheel, and gives the error that blames `path`.
    pub(crate) fn damaged(&self, path: PathBuf) -> Error {
        self.discard().err().unwrap_or(Error::Damaged { wheel: self.filename().into(), path })
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    /// Adds to the manifest whichever of `digests` it lacks.
    fn learn(mut self, digests: &[Digest]) -> Result<Self, Error> {
        let new: Vec<_> = digests.iter().filter(|new| !self.digests().contains(new)).collect();
        if !new.is_empty() {
            Arc::make_mut(&mut self.facts).digests.extend(new.into_iter().cloned());
            let manifest = sealed::seal(&(&self.facts, self.files.listing()))?;
            self.files.store().replace_file(&self.dir.join(MANIFEST), &manifest)?;
        }
        Ok(self)
    }
}

impl Store {
    /// The wheel whose archive has this SHA-256, at the cost of reading one file.
    pub fn wheel(&self, sha256: &Digest) -> Option<StoredWheel> {
        let dir = self.addressed(Area::Wheels, sha256)?;
        let wheel = sealed::read_and_mark(&dir.join(MANIFEST))?;
        self.wheel_from(dir, wheel)
    }

    /// Every wheel of one release, at the cost of reading all manifests.
    pub fn wheels_of(
        &self,
        name: &PackageName,
        version: &Version,
    ) -> Result<Vec<StoredWheel>, Error> {
        let is_release = |file: WheelFilename| file.name == *name && file.version == *version;
        let dirs = children(&self.area(Area::Wheels))?.into_iter();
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
        let unhashed = || Error::Unhashed { location: new.location.into() };
        let sha256 = new.digests.iter().find(|digest| digest.algorithm() == Algorithm::Sha256);
        let sha256 = sha256.ok_or_else(unhashed)?;
        let dir = self.addressed(Area::Wheels, sha256).ok_or_else(unhashed)?;
        if let Some(wheel) = self.wheel(sha256) {
            return wheel.learn(new.digests);
        }

        let staging = self.temp_dir()?;
        let (facts, listing) = self.stage_wheel(new, staging.path(), interrupt)?;
        fs_err::write(staging.path().join(MANIFEST), sealed::seal(&(&facts, &listing))?)?;
        fs_err::create_dir_all(self.area(Area::Wheels))?;
        self.note_added(listing.size());
        match self.publish(staging, &dir, || self.wheel(sha256))? {
            Some(rival) => rival.learn(new.digests),
            None => Ok(self.assemble(dir, facts, listing)),
        }
    }

    fn stage_wheel(
        &self,
        new: NewWheel<'_>,
        staging: &Path,
        interrupt: &Interrupt,
    ) -> Result<(Facts, Listing), Error> {
        let permit = self.permits().take(interrupt)?;
        let _span = pipjet_timeline::span(Track::Unpack, || new.filename);
        let archive = fs_err::File::open(new.path)?;
        let archive_size = archive.metadata()?.len();
        let wheel = Wheel::new(archive, &new.filename.name, new.location)?;
        let info = wheel.info()?;
        wheel.require_metadata()?;
        let facts = Facts {
            generation: staging.file_name().unwrap_or_default().to_string_lossy().into(),
            filename: new.filename.to_string(),
            digests: new.digests.to_vec(),
            archive_size,
            dist_info: wheel.dist_info().into(),
            root_is_purelib: info.root_is_purelib,
            newer_wheel_version: info.newer_version,
            entry_points: wheel.entry_points()?,
        };
        Ok((facts, unpack(&wheel, &staging.join(FILES), self.umask(), &permit, interrupt)?))
    }

    /// The wheel in `dir`, without marking it as used.
    pub(crate) fn load_wheel(&self, dir: PathBuf) -> Option<StoredWheel> {
        let wheel = sealed::read(&dir.join(MANIFEST))?;
        self.wheel_from(dir, wheel)
    }

    fn wheel_from(&self, dir: PathBuf, manifest: (Facts, Listing)) -> Option<StoredWheel> {
        let (facts, listing) = manifest;
        listing.is_sound().then(|| self.assemble(dir, facts, listing))
    }

    fn assemble(&self, dir: PathBuf, facts: Facts, listing: Listing) -> StoredWheel {
        let files = StoredTree::new(self, dir.join(FILES), Arc::new(listing));
        StoredWheel { dir, facts: Arc::new(facts), files }
    }
}
