//! What shows, after a restart, whether the writes to a directory reached the disk.

use std::{fs::File, io, path::Path};

use rustix::fs::{SeekFrom, XattrFlags};

/// The longest value that [`read_attribute`] returns.
const MAX_ATTRIBUTE_BYTES: usize = 128;

/// Identifies the present mount of the file system that holds `dir`. Writes that were never synced
/// cannot have been lost while it stays the same. `None` if the system does not tell.
#[cfg(target_os = "linux")]
pub fn mount_id(dir: &Path) -> Option<String> {
    use std::{io::Read, sync::LazyLock};

    use rustix::fs::{AtFlags, CWD, StatxFlags};

    const OVERLAYFS: rustix::fs::FsWord = 0x794c_7630;
    /// Linux 6.8 and later never reuse this id. Earlier versions give one that they do reuse.
    const MNT_ID_UNIQUE: StatxFlags = StatxFlags::from_bits_retain(0x4000);
    static BOOT_ID: LazyLock<Option<String>> = LazyLock::new(|| {
        let mut start = [0; 13];
        File::open("/proc/sys/kernel/random/boot_id").ok()?.read_exact(&mut start).ok()?;
        String::from_utf8(start.into()).ok()
    });

    // Each container mounts its own overlay, but the file system below it stays mounted.
    let is_overlay = rustix::fs::statfs(dir).ok()?.f_type == OVERLAYFS;
    let status = rustix::fs::statx(CWD, dir, AtFlags::empty(), MNT_ID_UNIQUE);
    let mount = status.ok().filter(|_| !is_overlay).map_or(0, |status| status.stx_mnt_id);
    Some(format!("{}-{mount:x}", BOOT_ID.as_ref()?))
}

/// Identifies the present mount of the file system that holds `dir`. This system does not tell.
#[cfg(not(target_os = "linux"))]
pub fn mount_id(_dir: &Path) -> Option<String> {
    None
}

/// The extended attribute `name` of `path`, if it has one.
pub fn read_attribute(path: &Path, name: &str) -> Option<String> {
    let mut value = [0; MAX_ATTRIBUTE_BYTES];
    let length = rustix::fs::getxattr(path, format!("user.{name}"), &mut value[..]).ok()?;
    String::from_utf8(value[..length].into()).ok()
}

/// Sets an extended attribute. Unlike the contents of a file, it is metadata, which a journalling
/// file system writes in order with renames.
pub fn write_attribute(path: &Path, name: &str, value: &str) -> io::Result<()> {
    Ok(rustix::fs::setxattr(path, format!("user.{name}"), value.as_bytes(), XattrFlags::empty())?)
}

/// Removes an extended attribute.
pub fn remove_attribute(path: &Path, name: &str) -> io::Result<()> {
    Ok(rustix::fs::removexattr(path, format!("user.{name}"))?)
}

/// Whether some of the first `size` bytes of `file` were never written. This reads none of them.
pub fn has_hole(file: &File, size: u64) -> bool {
    rustix::fs::seek(file, SeekFrom::Hole(0)).is_ok_and(|offset| offset < size)
}
