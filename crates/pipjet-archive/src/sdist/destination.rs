//! The directory that a source distribution is unpacked into. No member path or link may escape it.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::SystemTime,
};

use pipjet_platform::{
    fs::{Permission, create_new, symlink},
    path::to_bytes,
};

use super::names;
use crate::MemberPath;

/// How many symlinks one path may pass through. Linux has the same limit.
const MAX_SYMLINK_HOPS: usize = 40;

pub(super) struct Destination {
    root: PathBuf,
    /// The last parent directory that was created. Members are grouped by directory, so this saves
    /// a system call per file.
    last_dir: Option<String>,
    has_symlinks: bool,
}

impl Destination {
    pub(super) fn create(root: &Path) -> io::Result<Self> {
        fs_err::create_dir_all(root)?;
        Ok(Self { root: root.into(), last_dir: None, has_symlinks: false })
    }

    /// Resolves the symlinks in `path` as they exist now. Returns `None` if the path leaves the
    /// directory at any step, or the symlinks form a loop.
    pub(super) fn resolve(&self, path: &str) -> io::Result<Option<MemberPath>> {
        let reversed_components =
            |path: &str| path.rsplit('/').map(String::from).collect::<Vec<_>>();
        let (mut pending, mut resolved, mut hops) = (reversed_components(path), Vec::new(), 0);
        while let Some(part) = pending.pop() {
            match &*part {
                "" | "." => continue,
                ".." if resolved.pop().is_some() => continue,
                ".." => return Ok(None),
                _ => resolved.push(part),
            }
            if let Some(target) = self.link_target(&resolved)? {
                hops += 1;
                if hops > MAX_SYMLINK_HOPS || target.has_root() {
                    return Ok(None);
                }
                resolved.pop();
                pending.extend(reversed_components(&names::decode(to_bytes(&target))));
            }
        }
        Ok(MemberPath::new(&resolved.join("/")))
    }

    pub(super) fn create_dir(&self, path: &MemberPath) -> io::Result<()> {
        fs_err::create_dir_all(self.on_disk(path.as_str()))
    }

    /// An error is ignored: some FUSE and SMB mounts refuse this, and few builds need it.
    pub(super) fn set_dir_mtime(&self, path: &MemberPath, mtime: SystemTime) {
        _ = std::fs::File::open(self.on_disk(path.as_str()))
            .and_then(|dir| dir.set_modified(mtime));
    }

    pub(super) fn create_file(
        &mut self,
        path: &MemberPath,
        permission: Permission,
    ) -> io::Result<fs_err::File> {
        self.create_replacing(path, |path| create_new(path, permission))
    }

    pub(super) fn create_symlink(&mut self, path: &MemberPath, target: &str) -> io::Result<()> {
        self.has_symlinks = true;
        self.create_replacing(path, |path| symlink(names::to_path(target), path))
    }

    pub(super) fn create_hard_link(
        &mut self,
        path: &MemberPath,
        original: &MemberPath,
    ) -> io::Result<()> {
        let original = self.on_disk(original.as_str());
        self.create_replacing(path, |path| fs_err::hard_link(&original, path))
    }

    /// Creates the parent directory and runs `create`. An earlier member with the same path is
    /// replaced.
    fn create_replacing<T>(
        &mut self,
        path: &MemberPath,
        create: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<T> {
        let (dir, _) = path.split();
        if self.last_dir.as_deref() != Some(dir) {
            fs_err::create_dir_all(self.on_disk(dir))?;
            self.last_dir = Some(dir.into());
        }
        let path = self.on_disk(path.as_str());
        match create(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                fs_err::remove_file(&path)?;
                create(&path)
            }
            result => result,
        }
    }

    fn on_disk(&self, path: &str) -> PathBuf {
        self.root.join(names::to_path(path))
    }

    fn link_target(&self, parts: &[String]) -> io::Result<Option<PathBuf>> {
        if !self.has_symlinks {
            return Ok(None);
        }
        let not_a_symlink =
            [ErrorKind::NotFound, ErrorKind::InvalidInput, ErrorKind::NotADirectory];
        match fs_err::read_link(self.on_disk(&parts.join("/"))) {
            Err(error) if not_a_symlink.contains(&error.kind()) => Ok(None),
            result => result.map(Some),
        }
    }
}
