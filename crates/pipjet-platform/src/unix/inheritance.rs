//! What a new file inherits from its directory: a group and an access control list (ACL).

use std::{io, path::Path};

use super::permissions::set_mode;
use crate::file_info::{FileStamp, Owner};

const SETGID: u32 = 0o2000;
const ACCESS_ACL: &str = "system.posix_acl_access";
const DEFAULT_ACL: &str = "system.posix_acl_default";

/// The attributes that a directory gives to files that are created in it. A file that is linked or
/// renamed into it does not get them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InheritedAttributes {
    /// `None` if new files get the group of the process.
    group: Option<u32>,
    acl: Option<Vec<u8>>,
}

impl InheritedAttributes {
    /// The attributes that `dir` gives to new files.
    pub fn of(dir: &Path) -> io::Result<Self> {
        let stamp = FileStamp::of(dir)?;
        // The BSDs and macOS treat every directory as if it had the setgid bit.
        let passes_group = stamp.mode & SETGID != 0 || !cfg!(target_os = "linux");
        let group = passes_group.then_some(stamp.owner.group);
        Ok(Self { group, acl: read_acl(dir, DEFAULT_ACL) })
    }

    /// Whether new files get an ACL. The umask then does not apply to them.
    pub fn has_acl(&self) -> bool {
        self.acl.is_some()
    }

    /// Makes `dir` give these attributes to new files. Only root and the members of a group may
    /// give a directory to that group.
    pub fn apply_to(&self, dir: &Path) -> io::Result<()> {
        std::os::unix::fs::chown(dir, None, self.group)?;
        set_mode(dir, 0o700 | self.group.map_or(0, |_| SETGID))?;
        if read_acl(dir, DEFAULT_ACL) == self.acl {
            return Ok(());
        }
        Ok(match &self.acl {
            Some(acl) => {
                rustix::fs::setxattr(dir, DEFAULT_ACL, acl, rustix::fs::XattrFlags::empty())
            }
            None => rustix::fs::removexattr(dir, DEFAULT_ACL),
        }?)
    }
}

/// Whether the file at `path` has permissions besides those in its mode.
pub fn has_acl(path: &Path) -> bool {
    read_acl(path, ACCESS_ACL).is_some()
}

fn read_acl(path: &Path, name: &str) -> Option<Vec<u8>> {
    // The kernel clears a buffer of the given size, so the largest one is not tried first.
    for size in [256, 64 << 10] {
        let mut acl = vec![0; size];
        match rustix::fs::getxattr(path, name, &mut acl[..]) {
            Err(rustix::io::Errno::RANGE) => {}
            length => return Some(acl[..length.ok()?].to_vec()),
        }
    }
    None
}

impl Owner {
    /// The user and group that this process acts as.
    pub fn of_process() -> Self {
        let (user, group) = (rustix::process::geteuid(), rustix::process::getegid());
        Self { user: user.as_raw(), group: group.as_raw() }
    }
}
