//! Identifies a process well enough for another to tell later whether it has exited.

use std::{
    fmt, fs::File, io::Read, os::unix::fs::MetadataExt, path::Path, str::FromStr, sync::LazyLock,
};

use rustix::{
    io::Errno,
    process::{Pid, test_kill_process},
};

/// The scope of a process on a system that does not report one.
const UNKNOWN_SCOPE: &str = "0";

/// One process, among those of all machines. Its text has only letters, digits and dots, so it can
/// be part of a file name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProcessId {
    pid: u32,
    /// In clock ticks since boot. It tells the process from a later one with the same `pid`.
    started: u64,
    /// The boot and the namespaces in which `pid` and `started` have their meaning.
    scope: String,
}

/// What one process can tell about another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProcessState {
    /// It has not exited.
    Running,
    /// It has certainly exited.
    Exited,
    /// It ran on another machine, in another container or before a reboot.
    Unknown,
}

impl ProcessId {
    /// This process.
    pub fn current() -> &'static Self {
        static CURRENT: LazyLock<ProcessId> = LazyLock::new(|| {
            let pid = std::process::id();
            // The numbers differ if `/proc` belongs to another PID namespace.
            let stat = Stat::read("self").filter(|stat| stat.pid == pid);
            let known = stat.and_then(|stat| Some((stat.started, current_scope()?)));
            let (started, scope) = known.unwrap_or((0, UNKNOWN_SCOPE.into()));
            ProcessId { pid, started, scope }
        });
        &CURRENT
    }

    /// The number by which users know the process.
    pub fn pid(&self) -> u32 {
        self.pid
    }

    /// Whether the process is still running.
    pub fn state(&self) -> ProcessState {
        let is_in_scope = self.scope != UNKNOWN_SCOPE && self.scope == Self::current().scope;
        let pid = i32::try_from(self.pid).ok().and_then(Pid::from_raw);
        let Some(pid) = pid.filter(|_| is_in_scope) else { return ProcessState::Unknown };
        // `/proc` may hide the processes of other users, so a missing entry proves nothing.
        let has_exited = test_kill_process(pid) == Err(Errno::SRCH)
            || Stat::read(&self.pid.to_string())
                .is_some_and(|stat| stat.has_exited || stat.started != self.started);
        if has_exited { ProcessState::Exited } else { ProcessState::Running }
    }
}

impl fmt::Display for ProcessId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.pid, self.started, self.scope)
    }
}

impl FromStr for ProcessId {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (pid, rest) = text.split_once('.').ok_or(())?;
        let (started, scope) = rest.split_once('.').ok_or(())?;
        let (pid, started) = (pid.parse().map_err(drop)?, started.parse().map_err(drop)?);
        Ok(Self { pid, started, scope: scope.into() })
    }
}

/// The fields of Linux's `/proc/PID/stat`.
struct Stat {
    pid: u32,
    started: u64,
    /// Whether all its threads have ended, and its parent has yet to wait for it.
    has_exited: bool,
}

impl Stat {
    fn read(process: &str) -> Option<Self> {
        let text = read_proc_file(&Path::new("/proc").join(process).join("stat"))?;
        // The second field is the name in parentheses, which may hold any character.
        let fields: Vec<_> = text.rsplit_once(')')?.1.split_whitespace().collect();
        let (state, threads, started) = (*fields.first()?, *fields.get(17)?, fields.get(19)?);
        Some(Self {
            pid: text.split_once(' ')?.0.parse().ok()?,
            started: started.parse().ok()?,
            has_exited: state == "Z" && threads == "1",
        })
    }
}

fn current_scope() -> Option<String> {
    let boot = read_proc_file(Path::new("/proc/sys/kernel/random/boot_id"))?;
    let boot: String = boot.chars().filter(char::is_ascii_hexdigit).take(16).collect();
    let namespace = |kind| Path::new("/proc/self/ns").join(kind).metadata().map(|it| it.ino());
    // Older kernels have no time namespaces.
    Some(format!("{boot}.{:x}.{:x}", namespace("pid").ok()?, namespace("time").unwrap_or(0)))
}

/// The kernel returns such a file whole, so one `read` is enough.
fn read_proc_file(path: &Path) -> Option<String> {
    let mut bytes = [0; 1024];
    let length = File::open(path).ok()?.read(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes[..length]).into())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::process::Command;

    use rustix::process::{WaitId, WaitIdOptions, waitid};

    use super::*;

    #[test]
    fn a_killed_process_has_exited_even_before_it_is_waited_for() {
        let mut child = Command::new("sleep").arg("60").spawn().unwrap();
        let started = Stat::read(&child.id().to_string()).unwrap().started;
        let id = ProcessId { pid: child.id(), started, ..ProcessId::current().clone() };
        assert_eq!(id.to_string().parse(), Ok(id.clone()));
        assert_eq!(id.state(), ProcessState::Running);
        child.kill().unwrap();
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        waitid(WaitId::Pid(Pid::from_child(&child)), options).unwrap();
        assert_eq!(id.state(), ProcessState::Exited);
        child.wait().unwrap();
        assert_eq!(id.state(), ProcessState::Exited);
    }

    #[test]
    fn a_pid_alone_identifies_no_process() {
        let current = ProcessId::current().clone();
        let earlier = ProcessId { started: current.started - 1, ..current.clone() };
        assert_eq!(earlier.state(), ProcessState::Exited);
        assert_eq!(ProcessId { scope: "other".into(), ..current }.state(), ProcessState::Unknown);
    }
}
