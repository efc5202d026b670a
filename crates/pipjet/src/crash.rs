//! Reports a panic, or a lack of memory, to the user.

use std::{
    backtrace::{Backtrace, BacktraceStatus},
    env,
    panic::PanicHookInfo,
};

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};
use pipjet_platform::system::ReportingAllocator;
use pipjet_ui::{Ui, UiSettings};

/// pip's exit status for an unexpected exception.
pub(crate) const EXIT_STATUS: u8 = 2;

/// The message is written out in full, because formatting a diagnostic would need memory.
#[global_allocator]
static ALLOCATOR: ReportingAllocator = ReportingAllocator {
    message: "ERROR: pipjet ran out of memory.\n\
              hint: Raise the memory limit, or install fewer packages in one command.\n\
              code: out-of-memory (likely fault: this machine)\n",
};

/// Replaces Rust's panic message with a report that can be pasted into a bug tracker.
pub(crate) fn install_hook() {
    std::panic::set_hook(Box::new(|panic| {
        // Create a new `Ui`, because the thread that panicked may hold the lock of the existing
        // one.
        Ui::new(UiSettings::from_env_vars(|name| env::var_os(name))).finish(Some(&report(panic)));
    }));
}

fn report(panic: &PanicHookInfo<'_>) -> Diagnostic {
    let arguments = env::args_os().skip(1).map(|argument| argument.display().to_string());
    let details = format!(
        "{panic}\nversion:  pipjet {} for {}\nsystem:   {}\ncommand:  pipjet {}",
        env!("CARGO_PKG_VERSION"),
        env!("PIPJET_BUILT_FOR"),
        os_name().unwrap_or_else(|| env::consts::OS.into()),
        arguments.collect::<Vec<_>>().join(" "),
    );
    let report = Diagnostic::new(INTERNAL_ERROR, "pipjet crashed. This is a bug in pipjet.")
        .text(pipjet_metadata::redact(&details));
    let backtrace = Backtrace::capture();
    match backtrace.status() {
        BacktraceStatus::Captured => report.text(backtrace.to_string()),
        _ => report.hint("Set RUST_BACKTRACE=1 to add a backtrace."),
    }
    .hint("Please report this text, with the output of `python -VV`.")
}

/// The name and version of the Linux distribution.
fn os_name() -> Option<String> {
    let release = std::fs::read_to_string("/etc/os-release").ok()?;
    let name = release.lines().find_map(|line| line.strip_prefix("PRETTY_NAME="))?;
    Some(name.trim_matches('"').into())
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    /// The panic hook is process-wide, so the test reruns itself in a subprocess that panics.
    #[test]
    fn a_panic_is_reported_with_versions_and_without_secrets() {
        const CHILD: &str = "PIPJET_TEST_PANIC";
        if env::var_os(CHILD).is_some() {
            install_hook();
            panic!("cannot read https://me:hunter2@example.org/");
        }
        let mut child = Command::new(env::current_exe().unwrap());
        let output = child.arg("a_panic_is_reported").env(CHILD, "1").output().unwrap();
        let report = String::from_utf8(output.stderr).unwrap();
        let version = env!("CARGO_PKG_VERSION");
        for fact in ["pipjet crashed", "crash.rs", "example.org", version, env::consts::ARCH] {
            assert!(report.contains(fact), "no {fact} in {report}");
        }
        assert!(!report.contains("hunter2"), "{report}");
    }
}
