//! Creating, reading and identifying single files and symlinks.

use std::{
    fs::{File, Permissions},
    io,
    os::unix::fs::PermissionsExt,
    path::Path,
};

use fs_err::os::unix::fs::{FileExt, OpenOptionsExt};
use rustix::fs::Stat;

use crate::file_info::{FileId, FileStamp, FileTime, Owner, Permission};

impl FileStamp {
    /// The stamp of the file at `path`, following symlinks.
    pub fn of(path: &Path) -> io::Result<Self> {
        Ok(stamp_from(&rustix::fs::stat(path)?))
    }

    /// The stamp of the file at `path`, or of the symlink itself if it is one.
    pub fn of_entry(path: &Path) -> io::Result<Self> {
        Ok(stamp_from(&rustix::fs::lstat(path)?))
    }

    /// The stamp of an open file.
    pub fn of_open(file: &File) -> io::Result<Self> {
        Ok(stamp_from(&rustix::fs::fstat(file)?))
    }
}

#[allow(clippy::unnecessary_cast, reason = "the integer types of `stat` differ between systems")]
pub(super) fn stamp_from(stat: &Stat) -> FileStamp {
    FileStamp {
        id: FileId { device: stat.st_dev as u64, index: stat.st_ino as u64 },
        size: stat.st_size as u64,
        modified: FileTime { seconds: stat.st_mtime as i64, nanos: stat.st_mtime_nsec as i64 },
        changed: FileTime { seconds: stat.st_ctime as i64, nanos: stat.st_ctime_nsec as i64 },
        mode: stat.st_mode as u32,
        link_count: stat.st_nlink as u64,
        owner: Owner { user: stat.st_uid, group: stat.st_gid },
    }
}

/// Whether `path` still names the file or directory that is open as `file`. Check this after
/// locking a directory that the previous holder of the lock may have removed.
pub fn is_same_file(file: &File, path: &Path) -> bool {
    let stamps = (FileStamp::of_open(file), FileStamp::of(path));
    matches!(stamps, (Ok(open), Ok(named)) if open.id == named.id)
}

/// Creates a file that does not exist yet, with the mode that pip would give it.
pub fn create_new(path: &Path, permission: Permission) -> io::Result<fs_err::File> {
    let file = fs_err::OpenOptions::new().write(true).create_new(true).mode(0o666).open(path)?;
    if permission == Permission::Executable {
        let mode = file.metadata()?.permissions().mode();
        file.set_permissions(Permissions::from_mode(mode | 0o111))?;
    }
    Ok(file)
}

/// Fills `buffer` with the bytes at `offset`. Several threads may read one file at once.
pub fn read_exact_at(file: &fs_err::File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

/// Creates the symlink `link`, which points to `target`. An error names both paths.
pub fn symlink(target: impl AsRef<Path>, link: impl AsRef<Path>) -> io::Result<()> {
    fs_err::os::unix::fs::symlink(target, link)
}

/// Like [`symlink`], but first removes any symlink at `link`.
pub fn replace_symlink(target: &Path, link: &Path) -> io::Result<()> {
    if link.is_symlink() {
        fs_err::remove_file(link)?;
    }
    symlink(target, link)
}

/// Creates the symlink `to` with the same target as the symlink `from`. An error names neither
/// path, and keeps the operating system's error number.
pub fn copy_symlink(from: &Path, to: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(from.read_link()?, to)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::MetadataExt;

    use super::*;

    /// Existing caches hold keys that were computed from the values in `std::fs::Metadata`.
    #[test]
    fn a_stamp_has_the_values_and_types_of_the_standard_library() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "text").unwrap();
        let metadata = file.path().metadata().unwrap();
        let expected = FileStamp {
            id: FileId { device: metadata.dev(), index: metadata.ino() },
            size: metadata.size(),
            modified: FileTime { seconds: metadata.mtime(), nanos: metadata.mtime_nsec() },
            changed: FileTime { seconds: metadata.ctime(), nanos: metadata.ctime_nsec() },
            mode: metadata.mode(),
            link_count: metadata.nlink(),
            owner: Owner { user: metadata.uid(), group: metadata.gid() },
        };
        assert_eq!(FileStamp::of(file.path()).unwrap(), expected);
        assert_eq!(FileStamp::of_open(file.as_file()).unwrap(), expected);
    }

    #[test]
    fn only_of_entry_describes_a_symlink_itself() {
        let temp = tempfile::tempdir().unwrap();
        let link = temp.path().join("link");
        symlink("missing", &link).unwrap();
        replace_symlink(Path::new("."), &link).unwrap();
        assert!(FileStamp::of(&link).unwrap().is_dir());
        let entry = FileStamp::of_entry(&link).unwrap();
        assert!(!entry.is_dir() && !entry.is_file());
    }

    #[test]
    fn a_removed_or_replaced_file_is_not_the_same_file() {
        let temp = tempfile::tempdir().unwrap();
        let path = temp.path().join("f");
        let file = create_new(&path, Permission::Plain).unwrap().into_file();
        assert!(is_same_file(&file, &path));
        std::fs::remove_file(&path).unwrap();
        assert!(!is_same_file(&file, &path));
        create_new(&path, Permission::Plain).unwrap();
        assert!(!is_same_file(&file, &path));
    }
}
