//! Stops this process's children if it dies without stopping them, as it does on SIGKILL.
//!
//! A shell waits on a pipe that only this process can write to, and so learns of its death. Linux's
//! `PR_SET_PDEATHSIG` is no substitute, because it does not reach a child's own children.

use std::{
    io::Write,
    os::unix::process::CommandExt,
    process::{Child, Command, Stdio},
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::conventions::DEFAULT_SEARCH_PATH;

const SCRIPT: &str = include_str!("supervisor.sh");

static SUPERVISOR: Mutex<Supervisor> = Mutex::new(Supervisor { shell: None, children: Vec::new() });

/// One shell serves all children, and runs only while there are any.
struct Supervisor {
    shell: Option<Child>,
    children: Vec<u32>,
}

/// While this value lives, a child and its descendants are killed if this process dies.
#[derive(Debug)]
pub struct Supervision(u32);

impl Supervision {
    /// Starts `command` under supervision. On a system without a shell it runs unsupervised.
    pub fn spawn(command: &mut Command) -> std::io::Result<(Child, Self)> {
        let mut supervisor = supervisor();
        // The shell starts first, so that the child is unsupervised for only one write.
        if supervisor.shell.is_none() {
            supervisor.shell = start_shell().ok();
        }
        let child = command.spawn();
        supervisor.children.extend(child.as_ref().map(Child::id));
        supervisor.update_shell();
        child.map(|child| {
            let supervision = Self(child.id());
            (child, supervision)
        })
    }
}

impl Drop for Supervision {
    fn drop(&mut self) {
        let mut supervisor = supervisor();
        supervisor.children.retain(|&id| id != self.0);
        supervisor.update_shell();
    }
}

impl Supervisor {
    /// Sends the shell the current list of children, or ends it if there are none.
    fn update_shell(&mut self) {
        // Each call fails only if something else has killed the shell.
        if self.children.is_empty() {
            _ = self.shell.take().map(|mut shell| shell.kill().and_then(|()| shell.wait()));
        } else if let Some(input) = self.shell.as_mut().and_then(|shell| shell.stdin.as_mut()) {
            let ids = Vec::from_iter(self.children.iter().map(u32::to_string));
            _ = input.write_all(format!("{}\n", ids.join(" ")).as_bytes());
        }
    }
}

fn start_shell() -> std::io::Result<Child> {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", SCRIPT]).env_clear().env("PATH", DEFAULT_SEARCH_PATH).current_dir("/");
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    // In a group of its own, it survives a signal to this process's group.
    command.process_group(0).spawn()
}

fn supervisor() -> MutexGuard<'static, Supervisor> {
    SUPERVISOR.lock().unwrap_or_else(PoisonError::into_inner)
}
