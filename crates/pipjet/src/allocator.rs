//! Tunes the system's allocator.

/// glibc grows each thread's heap a page at a time, with a system call that also holds up every
/// other thread's page faults. Reserving address space ahead takes a tenth off a short run, and
/// uses no memory until it is touched.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) fn tune() {
    const RESERVE: libc::c_int = 4 << 20;
    #[allow(unsafe_code, reason = "no safe wrapper exists")]
    // SAFETY: `mallopt` takes two integers, and no other thread has been started.
    unsafe {
        libc::mallopt(libc::M_TOP_PAD, RESERVE);
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn tune() {}
