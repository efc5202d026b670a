//! Whether what was written to a file system can have been lost since.

use std::{fs::File, io, path::Path};

/// Identifies the file system that holds `path`, from when it is mounted until it is unmounted. If
/// two calls give the same text, all that was written between them can still be read, even if it
/// is not on the disk yet.
///
/// The boot id is not enough, because a disk can fail or be unplugged and then be mounted again.
/// Returns `None` if the system has no such identifier.
#[cfg(target_os = "linux")]
pub fn superblock_id(path: &Path) -> Option<String> {
    let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let mount = sysfs_id(path).or_else(|| unique_mount_id(path))?;
    Some(format!("{} {mount}", boot.trim_end()))
}

/// Returns `None`, because this system has no identifier for a mount that is never reused.
#[cfg(not(target_os = "linux"))]
pub fn superblock_id(_: &Path) -> Option<String> {
    None
}

/// These file systems create a directory in sysfs each time that they are loaded from their disk,
/// and sysfs does not reuse inode numbers. Unlike a mount id, it is the same in every container.
#[cfg(target_os = "linux")]
fn sysfs_id(path: &Path) -> Option<String> {
    use rustix::fs::{major, minor, stat};

    let device = stat(path).ok()?.st_dev;
    let link = format!("/sys/dev/block/{}:{}", major(device), minor(device));
    let device = std::fs::read_link(link).ok()?;
    ["ext4", "xfs", "f2fs"].into_iter().find_map(|kind| {
        let dir = stat(Path::new("/sys/fs").join(kind).join(device.file_name()?)).ok()?;
        Some(format!("{kind} {} {}", dir.st_dev, dir.st_ino))
    })
}

/// Needs Linux 6.8. The mount ids of earlier versions are reused.
#[cfg(target_os = "linux")]
fn unique_mount_id(path: &Path) -> Option<String> {
    use rustix::fs::{AtFlags, CWD, StatxFlags, statx};

    const MNT_ID_UNIQUE: StatxFlags = StatxFlags::from_bits_retain(0x4000);
    let found = statx(CWD, path, AtFlags::empty(), MNT_ID_UNIQUE).ok()?;
    (found.stx_mask & MNT_ID_UNIQUE.bits() != 0).then(|| format!("mount {}", found.stx_mnt_id))
}

/// Waits until all that has been written to the file system that holds `dir` is on its disk.
pub fn sync_file_system(dir: &Path) -> io::Result<()> {
    let dir = File::open(dir)?;
    #[cfg(target_os = "linux")]
    rustix::fs::syncfs(&dir)?;
    #[cfg(not(target_os = "linux"))]
    {
        rustix::fs::sync();
        dir.sync_all()?;
    }
    Ok(())
}
