//! Parses VCS URLs such as `git+https://host/path@revision#subdirectory=dir`.

use std::path::Path;

use percent_encoding::percent_decode_str;
use pipjet_metadata::{DirectUrl, DirectUrlKind, Link, Vcs};

use crate::{Error, ResolvedRevision};

const UNENCODED_PASSWORD: &str = "seems to have a password that is not percent-encoded. In a \
                                  password or a revision, write / as %2F, # as %23 and ? as %3F";

/// A project at some revision of a repository. Its parts are validated, so that none can be
/// mistaken for a command-line option.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Repository {
    pub(crate) vcs: Vcs,
    /// The URL in the form that the version control program accepts.
    pub(crate) url: Link,
    pub(crate) revision: Option<String>,
    pub(crate) subdirectory: Option<String>,
}

impl Repository {
    /// Parses and validates a VCS URL.
    pub fn parse(link: &Link) -> Result<Self, Error> {
        let invalid = |reason| Error::InvalidUrl { link: link.clone(), reason };
        let vcs = link.vcs().ok_or_else(|| invalid("names no version control system"))?;
        let transport = link.scheme()[vcs.name().len() + 1..].to_ascii_lowercase();
        if !transports(vcs).contains(&transport.as_str()) {
            return Err(invalid("has a scheme that is not supported"));
        }
        // The program's own messages would show pieces of the password.
        if has_unencoded_password(link) && transport.starts_with("http") {
            return Err(invalid(UNENCODED_PASSWORD));
        }
        let bare = link.without_fragment();
        let rest = &bare.expose()[link.scheme().len()..];
        let (address, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
        let (address, revision) =
            match address.rsplit_once('@').filter(|_| link.path().contains('@')) {
                Some((address, revision)) => (address, Some(percent_decode(revision))),
                None => (address, None),
            };
        match revision.as_deref() {
            Some("") => return Err(invalid(EMPTY_REVISION)),
            Some(it) if it.starts_with('-') || it.contains(char::is_control) => {
                return Err(invalid(
                    "has a revision that begins with a dash or holds a control character",
                ));
            }
            _ => {}
        }
        // The host and user are passed to ssh as arguments, where a leading dash would inject an
        // option.
        let user = link.credentials().filter(|_| transport == "ssh").map(|it| it.user);
        if percent_decode(link.host()).starts_with('-')
            || user.is_some_and(|user| user.starts_with('-'))
        {
            return Err(invalid("has a host or user that begins with a dash"));
        }
        let subdirectory = link.subdirectory().filter(|it| !it.is_empty()).map(str::to_owned);
        if subdirectory.as_deref().is_some_and(|dir| !is_contained(dir)) {
            return Err(invalid("has a subdirectory outside the repository"));
        }
        let keeps_prefix = matches!(vcs, Vcs::Subversion | Vcs::Bazaar) && transport == "ssh";
        let prefix = if keeps_prefix { format!("{}+", vcs.name()) } else { String::new() };
        // git would take `file:/path` for a path on the host `file`.
        let address = match address.strip_prefix(":/") {
            Some(path) if transport == "file" && !path.starts_with('/') => format!(":///{path}"),
            _ => address.into(),
        };
        let url = format!("{prefix}{transport}{address}{query}").parse();
        Ok(Self { vcs, url: url.map_err(|_| invalid("is malformed"))?, revision, subdirectory })
    }

    /// What `direct_url.json` records for an install from `commit`.
    pub fn direct_url(&self, commit: &str) -> DirectUrl {
        let (vcs, requested_revision) = (self.vcs.name().to_owned(), self.revision.clone());
        let kind = DirectUrlKind::Vcs { vcs, commit_id: commit.to_owned(), requested_revision };
        DirectUrl { url: self.url.without_secrets(), subdirectory: self.subdirectory.clone(), kind }
    }

    /// The cache key for a wheel built from `commit`, without credentials. `None` unless `commit`
    /// is a full hash, because a revision number does not identify a tree permanently.
    ///
    /// The key includes the requested revision and the repository's tags, because a backend that
    /// derives the version from tags builds a different version once the commit is tagged.
    pub fn cache_key(&self, commit: &str, resolved: Option<&ResolvedRevision>) -> Option<String> {
        let (revision, dir) = (self.revision.as_deref(), self.subdirectory.as_deref());
        let url = self.url.without_credentials();
        let parts =
            [self.vcs.name(), url.expose(), commit, revision.unwrap_or(""), dir.unwrap_or("")];
        let tags =
            resolved.and_then(|resolved| resolved.tags.as_ref()).map(|tags| format!("\n{tags}"));
        is_full_hash(commit).then(|| parts.join("\n") + &tags.unwrap_or_default())
    }

    /// Whether the revision is a full commit hash, and so is immutable.
    pub fn has_full_commit_hash(&self) -> bool {
        self.revision.as_deref().is_some_and(is_full_hash)
    }

    /// ` (to revision v1)`, for messages.
    pub(crate) fn revision_suffix(&self) -> String {
        self.revision.as_ref().map(|it| format!(" (to revision {it})")).unwrap_or_default()
    }

    /// The revision joined to `option` in one word, so that it cannot be read as another option.
    pub(crate) fn revision_option(&self, option: &str) -> Option<String> {
        self.revision.as_ref().map(|revision| format!("{option}={revision}"))
    }
}

const EMPTY_REVISION: &str = "has an empty revision (after @) which is not supported. Include a \
                              revision after @ or remove @ from the URL";

/// A branch may be named like a host and a path, as in `https://gitlab/repo@first.last/topic`. So
/// a URL that has no `user:`, only one `@` and no `.git` after it is read as it is written.
fn has_unencoded_password(link: &Link) -> bool {
    let bare = link.without_fragment();
    let after_scheme = bare.expose().split_once("://").map_or("", |(_, rest)| rest);
    let may_have_revision = after_scheme.split_once('@').is_some_and(|(before, after)| {
        !before.contains([':', '?']) && !after.contains('@') && !after.ends_with(".git")
    });
    link.has_unencoded_password() && !may_have_revision
}

fn transports(vcs: Vcs) -> &'static [&'static str] {
    match vcs {
        Vcs::Git => &["https", "http", "ssh", "git", "file"],
        Vcs::Mercurial => &["https", "http", "ssh", "static-http", "file"],
        Vcs::Subversion => &["https", "http", "ssh", "svn", "file"],
        Vcs::Bazaar => &["https", "http", "ssh", "sftp", "ftp", "lp", "file"],
    }
}

pub(crate) fn is_full_hash(text: &str) -> bool {
    matches!(text.len(), 40 | 64) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

pub(crate) fn percent_decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn is_contained(path: &str) -> bool {
    pipjet_platform::path::normalize_contained(Path::new(path)).is_some()
}
