//! What can be locked, apart from the regular files that every system can lock.

use std::{fs::File, io, path::Path};

use crate::{file_info::FileStamp, lock::FileLock};

/// Opens a directory for locking. The result is `None` on a system that cannot lock directories.
///
/// Such a lock needs no write access and no free space, but Linux keeps it local to each client of
/// a network file system.
pub fn open_dir_lock(dir: &Path) -> io::Result<Option<FileLock>> {
    Ok(Some(File::open(dir)?.into()))
}

/// Whether a lock on `file` would keep other programs from reading it, as it does on SMB.
pub fn has_mandatory_locks(file: &File) -> bool {
    /// The values of `f_type` for Linux's CIFS and SMB2 clients.
    const SMB_TYPES: [u32; 2] = [0xFF53_4D42, 0xFE53_4D42];
    rustix::fs::fstatfs(file).is_ok_and(|it| SMB_TYPES.contains(&(it.f_type as u32)))
}

/// Whether `file` is on an NFS mount whose locks succeed without reaching the server, so that other
/// clients do not see them.
pub fn has_client_local_locks(file: &File) -> bool {
    /// The value of `f_type` for Linux's NFS client.
    const NFS_TYPE: u32 = 0x6969;
    let is_local = || {
        let device = FileStamp::of_open(file).ok()?.id.device as rustix::fs::Dev;
        let device = format!("{}:{}", rustix::fs::major(device), rustix::fs::minor(device));
        let mounts = std::fs::read("/proc/self/mountinfo").ok()?;
        Some(is_mounted_with_local_locks(&String::from_utf8_lossy(&mounts), &device))
    };
    rustix::fs::fstatfs(file).is_ok_and(|it| it.f_type as u32 == NFS_TYPE)
        && is_local() == Some(true)
}

/// The third field of a line of `mountinfo` is the device, and the last has its options.
fn is_mounted_with_local_locks(mountinfo: &str, device: &str) -> bool {
    let mounts = mountinfo.lines().filter(|line| line.split(' ').nth(2) == Some(device));
    let mut options =
        mounts.filter_map(|line| line.rsplit(' ').next()).flat_map(|it| it.split(','));
    options.any(|option| matches!(option, "nolock" | "local_lock=all" | "local_lock=flock"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_options_of_the_files_own_mount_count() {
        let mountinfo = "\
            40 1 0:51 / /a rw,relatime shared:9 - nfs s:/a rw,vers=3,nolock,local_lock=all\n\
            41 1 0:52 / /b rw,relatime - nfs4 s:/b rw,vers=4.2,local_lock=none,addr=192.0.2.1\n\
            42 1 0:53 / /c rw,relatime - nfs s:/c rw,vers=3,local_lock=flock,addr=192.0.2.1\n";
        let devices = ["0:51", "0:52", "0:53", "0:5"];
        let are_local = devices.map(|device| is_mounted_with_local_locks(mountinfo, device));
        assert_eq!(are_local, [true, false, true, false]);
    }
}
