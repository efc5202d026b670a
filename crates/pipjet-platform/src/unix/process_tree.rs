//! Stops a child process together with all the processes that it has started.

use std::{
    io,
    os::unix::process::CommandExt,
    process::{Child, ChildStderr, Command, ExitStatus},
    thread,
    time::Duration,
};

use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, kill_process, kill_process_group, waitid,
};

use super::supervisor::Supervision;

/// A child process and its descendants. Dropping it kills them all, and so does the death of this
/// process.
///
/// They run in their own process group, so Ctrl-C does not reach them and look like a crash. They
/// cannot read from the terminal; use [`terminate_with_descendants`] for a child that must.
#[derive(Debug)]
pub struct ProcessTree {
    root: Child,
    is_reaped: bool,
    _supervision: Supervision,
}

impl ProcessTree {
    /// Starts `command`. Consuming it closes this process's copies of the child's pipe ends.
    pub fn spawn(mut command: Command) -> io::Result<Self> {
        let (root, _supervision) = Supervision::spawn(command.process_group(0))?;
        Ok(Self { root, is_reaped: false, _supervision })
    }

    /// Takes the child's standard error, if it is piped.
    pub fn take_stderr(&mut self) -> Option<ChildStderr> {
        self.root.stderr.take()
    }

    /// The child's exit code, or `None` while it runs. Death by a signal gives the negated signal
    /// number, as in Python's `subprocess`.
    pub fn exit_code(&self) -> io::Result<Option<i32>> {
        // The child is not reaped, so its id cannot be reused while signals are still sent to it.
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let status = waitid(WaitId::Pid(Pid::from_child(&self.root)), options)?;
        Ok(status
            .map(|it| it.exit_status().unwrap_or_else(|| -it.terminating_signal().unwrap_or(1))))
    }

    /// Asks all the processes to exit, which lets them clean up. Does not wait.
    pub fn terminate(&self) {
        // A build tool may have put its own children in other process groups.
        signal_descendants(Pid::from_child(&self.root), Signal::TERM);
        self.signal(Signal::TERM);
    }

    /// Kills all the processes. Does not wait.
    pub fn kill(&self) {
        self.signal(Signal::KILL);
    }

    /// Kills all the processes, and returns the child's exit status.
    pub fn kill_and_wait(mut self) -> io::Result<ExitStatus> {
        self.reap()
    }

    fn reap(&mut self) -> io::Result<ExitStatus> {
        self.kill();
        self.is_reaped = true;
        self.root.wait()
    }

    fn signal(&self, signal: Signal) {
        // Sending fails only if all the processes have already exited.
        let _ = kill_process_group(Pid::from_child(&self.root), signal);
    }
}

impl Drop for ProcessTree {
    fn drop(&mut self) {
        if !self.is_reaped {
            let _ = self.reap();
        }
    }
}

/// Stops a `child` that shares this process's group, as one must in order to prompt for a password
/// on the terminal. Its descendants are looked up one by one.
///
/// All are asked to exit, so that they can remove their lock files. `child` is killed if it is
/// still running after a quarter of a second.
pub fn terminate_with_descendants(child: &mut Child) {
    const POLL_INTERVAL: Duration = Duration::from_millis(10);
    const POLLS: usize = 25;

    signal_descendants(Pid::from_child(child), Signal::TERM);
    for _ in 0..POLLS {
        if !matches!(child.try_wait(), Ok(None)) {
            return;
        }
        thread::sleep(POLL_INTERVAL);
    }
    let _ = child.kill().and_then(|()| child.wait());
}

/// Sends `signal` to `root` and its descendants.
fn signal_descendants(root: Pid, signal: Signal) {
    let (mut pending, mut stopped) = (vec![root], Vec::new());
    while let Some(pid) = pending.pop() {
        // Stopping a process keeps it from starting another after its children have been listed.
        if kill_process(pid, Signal::STOP).is_ok() {
            pending.extend(children(pid));
            stopped.push(pid);
        }
    }
    for signal in [signal, Signal::CONT] {
        stopped.iter().for_each(|&pid| _ = kill_process(pid, signal));
    }
}

#[cfg(target_os = "linux")]
fn children(parent: Pid) -> Vec<Pid> {
    let child = |entry: std::fs::DirEntry| {
        let pid = parse_pid(entry.file_name().to_str()?)?;
        let stat = std::fs::read_to_string(entry.path().join("stat")).ok()?;
        // The fields are the id, the name in parentheses, the state and the parent's id.
        (parse_pid(stat.rsplit_once(')')?.1.split_whitespace().nth(1)?)? == parent).then_some(pid)
    };
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child).collect()
}

#[cfg(not(target_os = "linux"))]
fn children(parent: Pid) -> Vec<Pid> {
    let parent = parent.as_raw_nonzero().to_string();
    let listed = Command::new("pgrep").args(["-P", &parent]).output();
    let listed = listed.map(|output| output.stdout).unwrap_or_default();
    String::from_utf8_lossy(&listed).split_whitespace().filter_map(parse_pid).collect()
}

fn parse_pid(text: &str) -> Option<Pid> {
    Pid::from_raw(text.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use std::io::{PipeReader, Read};

    use super::*;
    use crate::unix::pipe::wait_until_readable;

    /// A shell that starts a grandchild, which keeps the returned pipe open while it lives.
    fn shell_with_grandchild() -> (Command, PipeReader) {
        let (reader, writer) = io::pipe().unwrap();
        let mut command = Command::new("sh");
        command.args(["-c", "sh -c 'echo; exec sleep 60' & wait"]).stdout(writer);
        (command, reader)
    }

    fn is_closed_soon(mut pipe: PipeReader) -> bool {
        wait_until_readable(&pipe, Duration::from_secs(20)).unwrap()
            && pipe.read(&mut [0]).unwrap() == 0
    }

    #[test]
    fn dropping_a_tree_kills_the_grandchild() {
        let (command, mut pipe) = shell_with_grandchild();
        let tree = ProcessTree::spawn(command).unwrap();
        pipe.read_exact(&mut [0]).unwrap();
        assert_eq!(tree.exit_code().unwrap(), None);
        drop(tree);
        assert!(is_closed_soon(pipe));
    }

    #[test]
    fn descendants_in_this_process_group_are_terminated() {
        let (mut command, mut pipe) = shell_with_grandchild();
        let mut child = command.spawn().unwrap();
        drop(command);
        pipe.read_exact(&mut [0]).unwrap();
        terminate_with_descendants(&mut child);
        assert!(!child.wait().unwrap().success() && is_closed_soon(pipe));
    }

    #[test]
    fn a_signal_is_reported_as_a_negative_exit_code() {
        let mut command = Command::new("sleep");
        command.arg("60");
        let tree = ProcessTree::spawn(command).unwrap();
        tree.terminate();
        while tree.exit_code().unwrap().is_none() {
            thread::sleep(Duration::from_millis(1));
        }
        assert_eq!(tree.exit_code().unwrap(), Some(-Signal::TERM.as_raw()));
    }
}
