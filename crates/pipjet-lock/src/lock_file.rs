//! The file by which one process shows that it is using a directory.
//!
//! It is empty, and named `.pipjet-lock-MODE-KERNEL-PROCESS-NUMBER-HOST.lock`. The name appears at
//! once and needs no free bytes, where contents would be written in a second step. No name is used
//! twice, so removing a dead process's file can never remove that of a live one.

use std::{
    ffi::OsStr,
    fs::{self, File},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

use pipjet_platform::{
    fs::{FileLock, LockAttempt, LockMode, has_client_local_locks, is_same_file, try_lock},
    process::{ProcessId, ProcessState},
    system::host_name,
};

const PREFIX: &str = ".pipjet-lock-";
const SUFFIX: &str = ".lock";
const SHARED: &str = "shared";
const EXCLUSIVE: &str = "exclusive";
/// The owner holds a kernel lock on the file for as long as it lives.
const LOCKED: &str = "locked";
/// The owner could not lock the file, so being able to lock it proves nothing.
const UNLOCKED: &str = "unlocked";

/// Whether `name` is that of a lock file.
pub fn is_lock_file(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(PREFIX.as_bytes())
}

/// A lock file of this process. It is removed when dropped.
#[derive(Debug)]
pub(crate) struct OwnLockFile {
    pub(crate) path: PathBuf,
    kernel_lock: Option<FileLock>,
}

impl OwnLockFile {
    pub(crate) fn create(dir: &Path, mode: LockMode) -> io::Result<Self> {
        loop {
            let (path, file) = create_unused(dir, mode, LOCKED)?;
            let attempt = try_lock_everywhere(&file, LockMode::Exclusive);
            // Until it is locked, another process may take the file for stale and remove it.
            let is_held = attempt == LockAttempt::Acquired && is_same_file(&file, &path);
            let created = Self { path, kernel_lock: Some(file.into()) };
            if is_held {
                return Ok(created);
            }
            drop(created);
            if attempt == LockAttempt::Unsupported {
                return Ok(Self { path: create_unused(dir, mode, UNLOCKED)?.0, kernel_lock: None });
            }
        }
    }
}

impl Drop for OwnLockFile {
    fn drop(&mut self) {
        // Closed first, because NFS keeps a removed file under another name while it is open.
        self.kernel_lock = None;
        let _ = fs::remove_file(&self.path);
    }
}

/// A lock that other machines cannot see proves as little as none.
fn try_lock_everywhere(file: &File, mode: LockMode) -> LockAttempt {
    if has_client_local_locks(file) { LockAttempt::Unsupported } else { try_lock(file, mode) }
}

fn create_unused(dir: &Path, mode: LockMode, kernel: &str) -> io::Result<(PathBuf, File)> {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let mode = if mode == LockMode::Shared { SHARED } else { EXCLUSIVE };
    let is_portable = |it: &char| it.is_ascii_alphanumeric() || matches!(it, '-' | '.');
    let host: String = host_name().chars().filter(is_portable).take(64).collect();
    loop {
        let (process, number) = (ProcessId::current(), NEXT.fetch_add(1, Ordering::Relaxed));
        let path = dir.join(format!("{PREFIX}{mode}-{kernel}-{process}-{number}-{host}{SUFFIX}"));
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            created => return Ok((path, created?)),
        }
    }
}

/// A lock file that was found in a directory.
pub(crate) struct FoundLockFile {
    pub(crate) path: PathBuf,
    /// `None` if the name has a form that this version does not know.
    owner: Option<Owner>,
}

struct Owner {
    mode: LockMode,
    has_kernel_lock: bool,
    process: ProcessId,
    host: String,
}

impl FoundLockFile {
    pub(crate) fn all_in(dir: &Path) -> io::Result<Vec<Self>> {
        let mut found = Vec::new();
        for entry in fs::read_dir(dir)? {
            let name = entry?.file_name();
            if is_lock_file(&name) {
                let owner = name.to_str().and_then(Owner::parse);
                found.push(Self { path: dir.join(name), owner });
            }
        }
        Ok(found)
    }

    pub(crate) fn conflicts_with(&self, mode: LockMode) -> bool {
        mode == LockMode::Exclusive
            || self.owner.as_ref().is_none_or(|owner| owner.mode == LockMode::Exclusive)
    }

    /// The owner, in words for the user.
    pub(crate) fn describe_owner(&self) -> String {
        match &self.owner {
            Some(Owner { process, host, .. }) => format!("process {} on {host}", process.pid()),
            None => "another process".into(),
        }
    }

    /// Removes the file if its owner is proved dead, and returns the owner's state.
    pub(crate) fn remove_if_stale(&self) -> ProcessState {
        let Some(owner) = &self.owner else { return ProcessState::Unknown };
        // A shared lock needs only read access, so it can test the file of another user. It is held
        // until the file is removed, in case the owner is only now about to lock it.
        let file = owner.has_kernel_lock.then(|| FileLock::open(&self.path, LockMode::Shared));
        let attempt =
            file.iter().flatten().next().map(|file| try_lock_everywhere(file, LockMode::Shared));
        let state = match attempt {
            Some(LockAttempt::Acquired) => ProcessState::Exited,
            Some(LockAttempt::Busy) => ProcessState::Running,
            Some(LockAttempt::Unsupported) | None => owner.process.state(),
        };
        if state == ProcessState::Exited {
            // A stale file that cannot be removed is found to be stale again next time.
            let _ = fs::remove_file(&self.path);
        }
        state
    }
}

impl Owner {
    fn parse(name: &str) -> Option<Self> {
        let fields: Vec<_> = name.strip_prefix(PREFIX)?.splitn(5, '-').collect();
        let [mode, kernel, process, _number, host] = fields[..] else { return None };
        Some(Self {
            mode: if mode == SHARED { LockMode::Shared } else { LockMode::Exclusive },
            has_kernel_lock: kernel == LOCKED,
            process: process.parse().ok()?,
            host: host.strip_suffix(SUFFIX)?.into(),
        })
    }
}
