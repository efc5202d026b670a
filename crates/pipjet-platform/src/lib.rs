//! Everything that depends on the operating system, behind an API that names no Unix type.
//!
//! The `unix` module is the only implementation. To support another system, add a module that
//! defines every item that this file and [`path`] re-export from `os`.
//!
//! This crate must not know about packages, caches or any other pipjet crate.

mod file_info;
mod ignore_markers;
mod lock;
pub mod parallel;
pub mod path;
#[cfg(unix)]
mod unix;

#[cfg(unix)]
use unix as os;

/// File names and directories that differ between operating systems.
pub mod conventions {
    pub use crate::os::conventions::{
        DEFAULT_SEARCH_PATH, IS_MACOS, NULL_DEVICE, PYTHON_NAMES, SEARCH_PATH_SEPARATOR, TEMP_DIRS,
        VENV_SCRIPTS_DIR,
    };
}

/// Files, directories, links, locks and permissions.
pub mod fs {
    pub use crate::{
        file_info::{
            CopyAttributes, DirAccess, FileId, FileKind, FileStamp, FileTime, FreeSpace, Owner,
            Permission,
        },
        ignore_markers::{has_ignore_markers, is_ignore_marker, write_ignore_markers},
        lock::{FileLock, LockAttempt, LockMode, try_lock},
        os::{
            dir::Dir,
            file::{
                copy_symlink, create_new, is_same_file, read_exact_at, replace_symlink, symlink,
            },
            inheritance::{InheritedAttributes, has_acl},
            lock::{has_client_local_locks, has_mandatory_locks, open_dir_lock},
            mount::{has_hole, mount_id, read_attribute, remove_attribute, write_attribute},
            permissions::{
                Umask, copy_owner, create_private_dir, dir_access, forbids_execution,
                have_same_owner, is_executable, is_owned_by_root, is_writable, is_write_denied,
                make_dir_writable, set_file_mode, set_mode,
            },
            space::free_space,
            superblock::{superblock_id, sync_file_system},
        },
    };
}

/// Executable files that start a Python interpreter.
pub mod launcher {
    pub use crate::os::launcher::{LauncherTemplate, is_module_launcher, write_module_launcher};
}

/// Arguments, environment variables and paths as text, even if they are not valid Unicode.
pub mod os_text {
    pub use crate::os::os_text::{escape, escaped_byte, has_escapes, to_path, unescape};
}

/// Child processes, and the signals that this process receives.
pub mod process {
    pub use crate::os::{
        deadline::{ExitDeferral, ForcedExit},
        pipe::{Channel, read_available, wait_until_readable},
        process_id::{ProcessId, ProcessState},
        process_tree::{ProcessTree, terminate_with_descendants},
        run::{exec_or_wait, exit_like, inheritable_copy, run_forwarding_signals},
        signals::InterruptHandlers,
        supervisor::Supervision,
    };
}

/// The machine, the user and the memory allocator.
pub mod system {
    pub use crate::os::allocator::ReportingAllocator;
    pub use crate::os::system::{
        host_name, is_root, kernel_and_user_key, open_file_limit, tune_allocator,
    };
}

/// The standard streams.
pub mod terminal {
    pub use crate::os::terminal::{HiddenInput, stdout_and_stderr_are_merged};
}
