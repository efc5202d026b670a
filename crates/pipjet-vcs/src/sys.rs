//! What differs between operating systems.
//!
//! The programs stay in pipjet's process group, because one in a group of its own is stopped when
//! it asks for a password on the terminal. So their children have to be looked up to be ended.

use std::process::Child;

use rustix::process::{Pid, Signal, kill_process};

/// A path that is no git repository.
pub(crate) const NULL_DEVICE: &str = "/dev/null";

/// Ends `child` and all that it started. They get SIGTERM, so that git removes its lock files.
pub(crate) fn end_with_descendants(child: &mut Child) {
    let (mut pending, mut family) = (vec![Pid::from_child(child)], Vec::new());
    while let Some(pid) = pending.pop() {
        // A stopped process cannot start another behind our back.
        if kill_process(pid, Signal::STOP).is_ok() {
            pending.extend(children(pid));
            family.push(pid);
        }
    }
    for signal in [Signal::TERM, Signal::CONT] {
        family.iter().for_each(|&pid| _ = kill_process(pid, signal));
    }
    for _ in 0..50 {
        if !matches!(child.try_wait(), Ok(None)) {
            return;
        }
        std::thread::sleep(pipjet_events::Interrupt::POLL_INTERVAL);
    }
    let _ = child.kill().and_then(|()| child.wait());
}

#[cfg(target_os = "linux")]
fn children(parent: Pid) -> Vec<Pid> {
    let child = |entry: std::fs::DirEntry| {
        let pid = parse(entry.file_name().to_str()?)?;
        let stat = std::fs::read_to_string(entry.path().join("stat")).ok()?;
        // The fields are the id, the name in parentheses, the state and the parent.
        (parse(stat.rsplit_once(')')?.1.split_whitespace().nth(1)?)? == parent).then_some(pid)
    };
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child).collect()
}

#[cfg(not(target_os = "linux"))]
fn children(parent: Pid) -> Vec<Pid> {
    let parent = parent.as_raw_nonzero().to_string();
    let listed = std::process::Command::new("pgrep").args(["-P", &parent]).output();
    let listed = listed.map(|output| output.stdout).unwrap_or_default();
    String::from_utf8_lossy(&listed).split_whitespace().filter_map(parse).collect()
}

fn parse(pid: &str) -> Option<Pid> {
    Pid::from_raw(pid.parse().ok()?)
}
