//! What a URL such as `git+https://host/path@revision#subdirectory=dir` says.

use std::path::{Component, Path};

use percent_encoding::percent_decode_str;
use pipjet_metadata::{DirectUrl, DirectUrlKind, Link, Vcs};

use crate::{Error, Pin};

/// A project at some revision of a repository. No part of it can be taken for an option.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Repository {
    pub(crate) vcs: Vcs,
    /// As the program takes it.
    pub(crate) url: Link,
    pub(crate) revision: Option<String>,
    pub(crate) subdirectory: Option<String>,
}

impl Repository {
    /// Takes `link` apart.
    pub fn parse(link: &Link) -> Result<Self, Error> {
        let invalid = |reason| Error::Url { link: link.clone(), reason };
        let vcs = link.vcs().ok_or_else(|| invalid("names no version control system"))?;
        let transport = link.scheme()[vcs.name().len() + 1..].to_ascii_lowercase();
        if !transports(vcs).contains(&transport.as_str()) {
            return Err(invalid("has a scheme that is not supported"));
        }
        let bare = link.without_fragment();
        let rest = &bare.expose()[link.scheme().len()..];
        let (address, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
        let (address, revision) =
            match address.rsplit_once('@').filter(|_| link.path().contains('@')) {
                Some((address, revision)) => (address, Some(decode(revision))),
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
        // These reach the command line of ssh.
        let user = link.credentials().filter(|_| transport == "ssh").map(|it| it.user);
        if decode(link.host()).starts_with('-') || user.is_some_and(|user| user.starts_with('-')) {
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

    /// Text without secrets that stands for the source of a wheel built from `commit`, if that
    /// names one tree for good, as a hash does and a revision number does not.
    ///
    /// It holds the requested revision and the tags of `pin` too: a backend that takes the version
    /// from tags gives a commit another version once it has been tagged.
    pub fn cache_key(&self, commit: &str, pin: Option<&Pin>) -> Option<String> {
        let (revision, dir) = (self.revision.as_deref(), self.subdirectory.as_deref());
        let url = self.url.without_credentials();
        let parts =
            [self.vcs.name(), url.expose(), commit, revision.unwrap_or(""), dir.unwrap_or("")];
        let tags = pin.and_then(|pin| pin.tags.as_ref()).map(|tags| format!("\n{tags}"));
        is_full_hash(commit).then(|| parts.join("\n") + &tags.unwrap_or_default())
    }

    /// Whether its revision is a whole commit hash, which can never move.
    pub fn is_fixed(&self) -> bool {
        self.revision.as_deref().is_some_and(is_full_hash)
    }

    /// ` (to revision v1)`, for messages.
    pub(crate) fn shown_revision(&self) -> String {
        self.revision.as_ref().map(|it| format!(" (to revision {it})")).unwrap_or_default()
    }

    /// The revision joined to `option` in one word, so that it cannot be read as another option.
    pub(crate) fn revision_option(&self, option: &str) -> Option<String> {
        self.revision.as_ref().map(|revision| format!("{option}={revision}"))
    }
}

const EMPTY_REVISION: &str = "has an empty revision (after @) which is not supported. Include a \
                              revision after @ or remove @ from the URL";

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

pub(crate) fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn is_contained(path: &str) -> bool {
    Path::new(path).components().all(|it| matches!(it, Component::Normal(_) | Component::CurDir))
}
