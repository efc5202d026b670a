//! The kernel, the current user and the C library's allocator.

use rustix::process;

/// Whether the current user is the superuser.
pub fn is_root() -> bool {
    process::getuid().is_root()
}

/// The name of this machine.
pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into()
}

/// How many files and sockets this process may have open at once.
pub fn open_file_limit() -> usize {
    let limit = process::getrlimit(process::Resource::Nofile).current;
    limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
}

/// A cache key that changes when the kernel or the user does. Both affect what Python reports: the
/// kernel appears in environment markers, and the ids decide whether the user site is enabled.
pub fn kernel_and_user_key() -> String {
    let kernel = rustix::system::uname();
    let users = [process::getuid(), process::geteuid()].map(|user| user.as_raw());
    let same_group = process::getgid() == process::getegid();
    let kernel = [kernel.sysname(), kernel.release(), kernel.version(), kernel.machine()];
    format!("{kernel:?} {users:?} {same_group}")
}

/// Tunes the system's allocator for a short run with many threads. Call it before starting any.
///
/// glibc grows each thread's heap a page at a time, with a system call that also blocks every other
/// thread's page faults. Reserving address space ahead takes a tenth off a short run, and uses no
/// memory until it is touched. mimalloc does not have this cost, but raises the peak memory.
pub fn tune_allocator() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code, reason = "`mallopt` has no safe wrapper")]
    {
        const RESERVE: libc::c_int = 4 << 20;
        // SAFETY: `mallopt` takes two integers and no pointer, and only changes a size setting.
        unsafe { libc::mallopt(libc::M_TOP_PAD, RESERVE) };
    }
}
