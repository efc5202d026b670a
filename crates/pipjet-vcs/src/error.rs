//! Errors from version control operations.

use std::{io, path::PathBuf, process::ExitStatus};

use pipjet_diagnostics::{Diagnostic, codes, python};
use pipjet_events::Interrupted;
use pipjet_metadata::{Link, Vcs};

codes! {
    /// A repository URL is malformed, or names a revision or subdirectory that does not exist. The
    /// form is `git+https://host/path@revision#subdirectory=dir`.
    INVALID_VCS_URL = "invalid-vcs-url", Input;
    /// A requirement needs `git`, `hg`, `svn` or `bzr`, and that program cannot be run.
    VCS_PROGRAM_MISSING = "vcs-program-missing", Machine;
    /// `git`, `hg`, `svn` or `bzr` failed. Its own output is shown; the usual causes are a wrong
    /// URL and missing credentials.
    VCS_COMMAND_FAILED = "vcs-command-failed", Input;
    /// The directory for an editable checkout already holds something else.
    CHECKOUT_IN_THE_WAY = "checkout-in-the-way", Input;
}

/// Patterns in a failed command's output, each with the hint to show.
const HINTS: [(&[&str], &str); 4] = [
    (
        &["Permission denied (publickey"],
        "The server took none of your SSH keys. Load the right one with ssh-add.",
    ),
    (
        &["Host key verification failed"],
        "Check the server's SSH key, and add it to ~/.ssh/known_hosts.",
    ),
    (
        &[
            "could not read Username",
            "could not read Password",
            "Authentication failed",
            "authorization",
        ],
        "The repository is private or does not exist. Check the URL; then use a credential helper, \
         a token in the URL, or an ssh URL.",
    ),
    (&["Could not resolve host"], "Check the host's name, and your network and proxy settings."),
];

/// A failure to create or inspect a checkout. Credentials are redacted in every variant.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("The URL '{link}' {reason}.")]
    InvalidUrl { link: Link, reason: &'static str },
    #[error("Did not find branch, tag or commit '{revision}' in {url}")]
    RevisionNotFound { url: Link, revision: String },
    #[error("There is no subdirectory '{name}' in {url}")]
    SubdirectoryNotFound { url: Link, name: String },
    #[error("Cannot find command '{0}' - do you have '{0}' installed and in your PATH?", vcs.name())]
    ProgramNotFound { vcs: Vcs, source: io::Error },
    #[error("{command} did not run successfully.")]
    CommandFailed { command: String, status: ExitStatus, output: String },
    #[error("{} already holds something else", .0.display())]
    DirNotEmpty(PathBuf),
    #[error(transparent)]
    Prompt(Diagnostic),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("interrupted")]
    Interrupted,
}

impl From<Interrupted> for Error {
    fn from(_: Interrupted) -> Self {
        Self::Interrupted
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        let start = |code| Diagnostic::new(code, &message);
        match error {
            Error::InvalidUrl { .. } | Error::SubdirectoryNotFound { .. } => start(INVALID_VCS_URL),
            Error::RevisionNotFound { .. } => {
                start(INVALID_VCS_URL).hint("Check what follows the @, and that it has been pushed.")
            }
            Error::ProgramNotFound { vcs, source } => program_unusable(vcs, &source, message),
            Error::CommandFailed { status, output, .. } => command_failed(status, output, message),
            Error::DirNotEmpty(_) => start(CHECKOUT_IN_THE_WAY)
                .hint("Choose another directory with --src, or pass --exists-action b to move this one aside."),
            Error::Prompt(diagnostic) => diagnostic,
            Error::Io(error) => error.into(),
            Error::Interrupted => Self::interrupted(),
        }
    }
}

fn program_unusable(vcs: Vcs, error: &io::Error, not_found: String) -> Diagnostic {
    let (name, reason) = (vcs.name(), python::os_error(error));
    let message = match error.kind() {
        io::ErrorKind::PermissionDenied => format!(
            "No permission to execute '{name}' - install it locally, globally (ask admin), or \
             check your PATH."
        ),
        io::ErrorKind::NotADirectory => format!("Cannot find command '{name}' - invalid PATH"),
        _ => not_found,
    };
    Diagnostic::new(VCS_PROGRAM_MISSING, message)
        .pip_before(format!(
            "ERROR: Error {reason}: '{name}' while executing command {name} version"
        ))
        .cause(error.to_string())
        .hint(format!("Install {vcs:?}, or require an archive of the project by its URL."))
}

fn command_failed(status: ExitStatus, output: String, message: String) -> Diagnostic {
    let known = HINTS.iter().find(|(patterns, _)| patterns.iter().any(|it| output.contains(it)));
    let status = status.code().map_or(status.to_string(), |code| format!("exit code: {code}"));
    let diagnostic = Diagnostic::new(VCS_COMMAND_FAILED, format!("{message}\n{status}"));
    let diagnostic = diagnostic.pip_context(&output).text(output);
    known.into_iter().fold(diagnostic, |diagnostic, (_, hint)| diagnostic.hint(*hint))
}
