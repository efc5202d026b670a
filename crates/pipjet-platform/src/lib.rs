//! Everything that depends on the operating system, behind an API that names no Unix type.
//!
//! The `unix` module is the only implementation. To support another system, add a module that
//! defines every item that this file and [`path`] re-export from `os`.
//!
//! This crate must not know about packages, caches or any other pipjet crate.

mod file_info;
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
            CopyAttributes, DirAccess, FileId, FileKind, FileStamp, FileTime, FreeSpace, Permission,
        },
        lock::{FileLock, is_busy},
        os::{
            dir::Dir,
            file::{
                copy_symlink, create_new, is_same_file, read_exact_at, replace_symlink, symlink,
            },
            mount::{has_hole, mount_id, read_attribute, remove_attribute, write_attribute},
            permissions::{
                Umask, copy_owner, create_private_dir, dir_access, have_same_owner, is_executable,
                is_writable, make_dir_writable, set_file_mode, set_mode,
            },
            space::free_space,
        },
    };
}

/// Executable files that start a Python interpreter.
pub mod launcher {
    pub use crate::os::launcher::{LauncherTemplate, is_module_launcher, write_module_launcher};
}

/// Child processes, and the signals that this process receives.
pub mod process {
    pub use crate::os::{
        pipe::{Channel, read_available, wait_until_readable},
        process_tree::{ProcessTree, terminate_with_descendants},
        run::{exec_or_wait, exit_like, inheritable_copy, run_forwarding_signals},
        signals::InterruptHandlers,
    };
}

/// The machine, the user and the memory allocator.
pub mod system {
    pub use crate::os::system::{is_root, kernel_and_user_key, tune_allocator};
}

/// The standard streams.
pub mod terminal {
    pub use crate::os::terminal::{HiddenInput, stdout_and_stderr_are_merged};
}
