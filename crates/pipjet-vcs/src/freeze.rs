//! Formats an editable project for `freeze`.

use std::{fmt, path::Path};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use pipjet_metadata::{Link, Vcs, redact};

use crate::{Error, VcsClient, version_control::is_checkout};

const REVISION_ESCAPES: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.');

/// The lines for one editable project. `Display` gives them all, with no final line break.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrozenEditable {
    /// Comment lines that explain why there is no repository URL.
    pub comments: Vec<String>,
    /// What follows `-e`: a URL with the commit, or else the directory.
    pub requirement: String,
}

impl VcsClient {
    /// Formats the project `name` in `dir`. `pinned` is its `name==version`, for comments. A
    /// problem with the repository is only a warning, and only an interrupt is an error.
    pub fn freeze(&self, dir: &Path, name: &str, pinned: &str) -> Result<FrozenEditable, Error> {
        let real = dir.canonicalize().unwrap_or_else(|_| dir.to_owned());
        let as_dir = |comments| FrozenEditable { comments, requirement: dir.display().to_string() };
        let Some((vcs, root)) = enclosing_checkout(&real) else {
            return Ok(as_dir(vec![format!(
                "# Editable install with no version control ({pinned})"
            )]));
        };
        let backend = self.backend(vcs);
        let frozen = backend.remote(root).and_then(|remote| {
            let Some(remote) = remote else {
                return Ok(as_dir(vec![format!(
                    "# Editable {vcs:?} install with no remote ({pinned})"
                )]));
            };
            let Some(url) = parse_remote(&remote, root) else {
                let problem = "with either a deleted local remote or invalid URI:";
                let comment = format!("# Editable {vcs:?} install ({pinned}) {problem}");
                return Ok(as_dir(vec![comment, format!("# '{}'", redact(&remote))]));
            };
            let mut requirement = pinned_url(vcs, &url, &backend.commit(root)?, name);
            requirement.extend(
                subdirectory(&real, root).map(|it| format!("&subdirectory={}", it.display())),
            );
            Ok(FrozenEditable { comments: Vec::new(), requirement })
        });
        let (shown, command) = (dir.display(), vcs.name());
        match frozen {
            Err(Error::ProgramNotFound { .. }) => {
                self.events.warn(format!(
                    "cannot determine version of editable source in {shown} ({command} command not found in path)"
                ));
                Ok(as_dir(Vec::new()))
            }
            Err(Error::CommandFailed { .. } | Error::Io(_)) => {
                self.events.warn(format!("Could not determine repository location of {shown}"));
                Ok(as_dir(vec!["## !! Could not determine repository location".to_owned()]))
            }
            other => other,
        }
    }
}

impl fmt::Display for FrozenEditable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.comments.iter().try_for_each(|comment| writeln!(f, "{comment}"))?;
        write!(f, "-e {}", self.requirement)
    }
}

/// The innermost checkout that contains `dir`, found without running a program. As in pip,
/// Subversion and Bazaar are detected only if the project is at the checkout's root.
fn enclosing_checkout(dir: &Path) -> Option<(Vcs, &Path)> {
    dir.ancestors().find_map(|root| {
        let applies = |vcs| root == dir || matches!(vcs, Vcs::Git | Vcs::Mercurial);
        Vcs::ALL
            .into_iter()
            .find(|&vcs| applies(vcs) && is_checkout(vcs, root))
            .map(|vcs| (vcs, root))
    })
}

fn subdirectory<'a>(dir: &'a Path, root: &Path) -> Option<&'a Path> {
    let is_project =
        |it: &&Path| ["pyproject.toml", "setup.py"].iter().any(|file| it.join(file).is_file());
    dir.ancestors().find(is_project).filter(|project| *project != root)?.strip_prefix(root).ok()
}

fn pinned_url(vcs: Vcs, url: &Link, commit: &str, name: &str) -> String {
    // Keep the username of an ssh URL: it is not a secret, and is needed to connect.
    let is_login =
        url.scheme().ends_with("ssh") && url.credentials().is_some_and(|it| it.password.is_none());
    let url = if is_login { url.clone() } else { url.without_secrets() };
    let prefix = if url.vcs().is_some() { String::new() } else { format!("{}+", vcs.name()) };
    let commit = utf8_percent_encode(commit, REVISION_ESCAPES);
    format!("{prefix}{}@{commit}#egg={}", url.expose(), name.replace('-', "_"))
}

/// Converts a remote to a URL. It may be written as a URL, as a path relative to `root`, or as
/// `user@host:path`.
pub(crate) fn parse_remote(remote: &str, root: &Path) -> Option<Link> {
    if remote.contains("://") {
        // Reject git's remote helper syntax, `name::address`, even if the address is a URL.
        return remote
            .parse()
            .ok()
            .filter(|link: &Link| link.expose()[link.scheme().len()..].starts_with("://"));
    }
    let path = root.join(remote);
    if path.exists() {
        let path = if Path::new(remote).is_absolute() { path } else { path.canonicalize().ok()? };
        return Some(Link::from_path(&path));
    }
    let (host, path) = remote.split_once(':')?;
    let is_scp = !host.contains('/') && path.starts_with(|c: char| c.is_alphanumeric() || c == '_');
    format!("ssh://{host}/{path}").parse().ok().filter(|_| is_scp)
}
