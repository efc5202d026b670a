//! Ends the process if it is still running shortly after an interrupt.
//!
//! Work polls a flag so that it can clean up, but a blocked system call or a library's long
//! computation cannot. The first interrupt therefore starts a timer. Its signal handler ends the
//! process, so a run that is never interrupted needs no extra thread.

use std::{
    fs::File,
    io,
    os::unix::fs::FileExt,
    ptr,
    sync::{
        OnceLock,
        atomic::{AtomicU32, Ordering::SeqCst},
    },
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

const TICK_MICROSECONDS: libc::suseconds_t = 100_000;
/// The ticks that an interrupted process gets to end by itself.
const ALLOWED_TICKS: u32 = 8;

static FORCED_EXIT: OnceLock<ForcedExit> = OnceLock::new();
static TICKS: AtomicU32 = AtomicU32::new(0);
static DEFERRALS: AtomicU32 = AtomicU32::new(0);

/// How to end a process that has not reacted to an interrupt. It is prepared in advance, because a
/// signal handler can neither allocate nor take a lock.
#[derive(Debug)]
pub struct ForcedExit {
    /// The text for standard error.
    pub message: String,
    /// A file, and the contents to give it.
    pub file: Option<(File, String)>,
    /// The exit status.
    pub status: u8,
}

/// While this value lives, an interrupt does not force an exit. It is for work that reacts to the
/// interrupt by undoing its changes, however long that takes.
#[derive(Debug)]
pub struct ExitDeferral(());

impl ExitDeferral {
    /// Defers a forced exit. The time allowed starts again when the last deferral is dropped.
    pub fn start() -> Self {
        DEFERRALS.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for ExitDeferral {
    fn drop(&mut self) {
        TICKS.store(0, SeqCst);
        DEFERRALS.fetch_sub(1, SeqCst);
    }
}

impl ForcedExit {
    /// Makes this the response to an interrupt that is not acted on in time. Only the first call
    /// has an effect.
    pub fn enable(self) {
        _ = FORCED_EXIT.set(self);
    }

    fn run(&self) -> ! {
        if let Some((file, text)) = &self.file {
            _ = file.set_len(0).and_then(|()| file.write_all_at(text.as_bytes(), 0));
        }
        exit_with_message(&self.message, self.status)
    }
}

/// Writes `message` to standard error unless that would block, and exits without running any
/// destructor. It neither allocates nor takes a lock.
pub(super) fn exit_with_message(message: &str, status: u8) -> ! {
    let stderr = io::stderr();
    let no_wait = Timespec { tv_sec: 0, tv_nsec: 0 };
    if poll(&mut [PollFd::new(&stderr, PollFlags::OUT)], Some(&no_wait)) == Ok(1) {
        _ = rustix::io::write(&stderr, message.as_bytes());
    }
    signal_hook::low_level::exit(status.into())
}

/// Starts the timer. It may be called from a signal handler.
#[expect(unsafe_code, reason = "interval timers have no safe wrapper")]
pub(super) fn start_timer() {
    let tick = libc::timeval { tv_sec: 0, tv_usec: TICK_MICROSECONDS };
    let timer = libc::itimerval { it_interval: tick, it_value: tick };
    // SAFETY: Both calls are plain system calls, and `timer` outlives the one that reads it.
    // `on_tick` uses only atomics and system calls, as a signal handler must.
    unsafe {
        libc::signal(libc::SIGALRM, on_tick as extern "C" fn(libc::c_int) as libc::sighandler_t);
        libc::setitimer(libc::ITIMER_REAL, &timer, ptr::null_mut());
    }
}

extern "C" fn on_tick(_signal: libc::c_int) {
    if DEFERRALS.load(SeqCst) == 0
        && TICKS.fetch_add(1, SeqCst) + 1 == ALLOWED_TICKS
        && let Some(exit) = FORCED_EXIT.get()
    {
        exit.run();
    }
}
