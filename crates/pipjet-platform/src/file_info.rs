//! Descriptions of files that have the same shape on every operating system.

const TYPE_BITS: u32 = 0o170_000;
const REGULAR_FILE: u32 = 0o100_000;
const DIRECTORY: u32 = 0o040_000;

/// The result of one `stat` call, which shows whether a file was edited or replaced.
///
/// Callers hash and format these fields into cache keys, so their integer types must not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileStamp {
    /// Which file it is.
    pub id: FileId,
    /// The size in bytes.
    pub size: u64,
    /// When the contents were last written. Any program can set this time.
    pub modified: FileTime,
    /// When the contents or attributes last changed. No program can set this time back, but
    /// creating a hard link to the file advances it.
    pub changed: FileTime,
    /// The file type and permission bits, encoded as in zip and tar archives.
    pub mode: u32,
    /// The number of hard links to the file.
    pub link_count: u64,
    /// Who it belongs to.
    pub owner: Owner,
}

impl FileStamp {
    /// Whether it is a regular file.
    pub fn is_file(&self) -> bool {
        self.mode & TYPE_BITS == REGULAR_FILE
    }

    /// Whether it is a directory.
    pub fn is_dir(&self) -> bool {
        self.mode & TYPE_BITS == DIRECTORY
    }

    /// The permission bits of [`Self::mode`].
    pub fn permissions(&self) -> u32 {
        self.mode & !TYPE_BITS
    }
}

/// Identifies a file on this machine. All hard links to one file have the same id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileId {
    /// The file system.
    pub device: u64,
    /// The file's number in that file system: its inode on Unix.
    pub index: u64,
}

/// The user and the group that a file belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owner {
    /// The user's id.
    pub user: u32,
    /// The group's id.
    pub group: u32,
}

/// A timestamp of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileTime {
    /// Whole seconds since 1970.
    pub seconds: i64,
    /// The fraction of a second.
    pub nanos: i64,
}

/// The type of a directory entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// Anything but a directory. That includes a symlink to a directory.
    File,
    /// A directory.
    Dir,
}

/// The attributes to give to a copy or reflink of a file.
#[derive(Clone, Copy, Debug)]
pub struct CopyAttributes {
    /// The permission bits.
    pub mode: u32,
    /// The modification time, in whole seconds since 1970. A file system may ignore it.
    pub mtime: i64,
}

/// Whether a new file is executable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    /// It is not executable.
    Plain,
    /// Every user may execute it, whatever the umask. pip does the same.
    Executable,
}

/// Whether the current user should create files in a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DirAccess {
    /// The user can write to it. If the user is root, root also owns it.
    Writable,
    /// The user owns it but cannot write to it.
    ReadOnly,
    /// Another user owns it, and this user either cannot write to it or is root.
    OtherOwner,
}

/// The free space on a file system.
#[derive(Clone, Copy, Debug)]
pub struct FreeSpace {
    /// The bytes that are free.
    pub bytes: u64,
    /// The size of the file system.
    pub total_bytes: u64,
    /// How many more files can be created, if the file system limits that.
    pub files: Option<u64>,
}
