//! The implementation for Linux, macOS and other Unix systems.

pub(crate) mod allocator;
pub(crate) mod conventions;
pub(crate) mod deadline;
pub(crate) mod dir;
pub(crate) mod file;
pub(crate) mod inheritance;
pub(crate) mod launcher;
pub(crate) mod lock;
pub(crate) mod mount;
pub(crate) mod os_text;
pub(crate) mod path_bytes;
pub(crate) mod permissions;
pub(crate) mod pipe;
pub(crate) mod process_id;
pub(crate) mod process_tree;
pub(crate) mod run;
pub(crate) mod signals;
pub(crate) mod space;
pub(crate) mod superblock;
pub(crate) mod supervisor;
pub(crate) mod system;
pub(crate) mod terminal;
