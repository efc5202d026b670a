//! The directory that a source archive is unpacked into, which nothing may lead out of.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use pipjet_platform::fs::{Permission, create_new, symlink};

use crate::MemberPath;

/// How many links one path may pass through, as on Linux.
const MOST_LINKS: usize = 40;

pub(super) struct Destination {
    root: PathBuf,
    /// Spares a system call per file, since members come grouped by directory.
    last_dir: Option<String>,
    has_links: bool,
}

impl Destination {
    pub(super) fn create(root: &Path) -> io::Result<Self> {
        fs_err::create_dir_all(root)?;
        Ok(Self { root: root.into(), last_dir: None, has_links: false })
    }

    /// Follows `path` through the links that exist now, to a path that passes through none.
    /// `None` if it leaves the directory on the way, or goes round in circles.
    pub(super) fn resolve(&self, path: &str) -> io::Result<Option<MemberPath>> {
        let parts_of = |path: &str| path.rsplit('/').map(String::from).collect::<Vec<_>>();
        let (mut ahead, mut behind, mut links) = (parts_of(path), Vec::new(), 0);
        while let Some(part) = ahead.pop() {
            match &*part {
                "" | "." => continue,
                ".." if behind.pop().is_some() => continue,
                ".." => return Ok(None),
                _ => behind.push(part),
            }
            if let Some(target) = self.link_target(&behind)? {
                links += 1;
                if links > MOST_LINKS || target.has_root() {
                    return Ok(None);
                }
                behind.pop();
                ahead.extend(parts_of(&target.to_string_lossy()));
            }
        }
        Ok(MemberPath::new(&behind.join("/")))
    }

    pub(super) fn create_dir(&self, path: &MemberPath) -> io::Result<()> {
        fs_err::create_dir_all(self.root.join(path))
    }

    pub(super) fn create_file(
        &mut self,
        path: &MemberPath,
        permission: Permission,
    ) -> io::Result<fs_err::File> {
        self.place(path, |path| create_new(path, permission))
    }

    pub(super) fn create_symlink(&mut self, path: &MemberPath, target: &str) -> io::Result<()> {
        self.has_links = true;
        self.place(path, |path| symlink(target, path))
    }

    pub(super) fn create_hard_link(
        &mut self,
        path: &MemberPath,
        original: &MemberPath,
    ) -> io::Result<()> {
        let original = self.root.join(original);
        self.place(path, |path| fs_err::hard_link(&original, path))
    }

    /// Runs `create` with the parent directory in place. An earlier member of that name gives way.
    fn place<T>(
        &mut self,
        path: &MemberPath,
        create: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<T> {
        let (dir, _) = path.split();
        if self.last_dir.as_deref() != Some(dir) {
            fs_err::create_dir_all(self.root.join(dir))?;
            self.last_dir = Some(dir.into());
        }
        let path = self.root.join(path);
        match create(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                fs_err::remove_file(&path)?;
                create(&path)
            }
            result => result,
        }
    }

    fn link_target(&self, parts: &[String]) -> io::Result<Option<PathBuf>> {
        if !self.has_links {
            return Ok(None);
        }
        let no_link = [ErrorKind::NotFound, ErrorKind::InvalidInput, ErrorKind::NotADirectory];
        match fs_err::read_link(self.root.join(parts.join("/"))) {
            Err(error) if no_link.contains(&error.kind()) => Ok(None),
            result => result.map(Some),
        }
    }
}
