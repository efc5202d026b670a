//! Checks the user's `--hash` values, and enforces pip's hash-checking mode.
//!
//! Errors are collected while the resolution goes on, so that one message can list them all.

use std::{collections::BTreeMap, sync::Arc};

use pipjet_diagnostics::{Diagnostic, DiagnosticPart, Result};
use pipjet_distribution::{
    Dist, DistKind, DistributionDatabase, HASH_MISMATCH, HASH_MISMATCH_HEADING, hash_comparison,
};
use pipjet_metadata::{Digest, Link, Requirement, Specifiers};
use pipjet_requirements::RequirementEntry;

use crate::error::HASHES_REQUIRED;

/// What is done with the user's hashes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum HashPolicy {
    /// Those that are given are verified.
    #[default]
    VerifyGiven,
    /// Every package needs one: hash-checking mode.
    Require,
    /// They select among a release's files, and nothing is downloaded to verify them.
    SelectOnly,
}

/// The hash check for one package.
pub(crate) struct HashCheck<'a> {
    pub(crate) policy: HashPolicy,
    /// `None` if no requirement gives a hash. Empty if two requirements have none in common.
    pub(crate) allowed: Option<&'a [Digest]>,
    pub(crate) is_pinned: bool,
}

/// One requirement that fails its hash check.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct HashError {
    kind: HashErrorKind,
    body: String,
}

/// In the order that pip lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum HashErrorKind {
    Repository,
    Directory,
    Missing,
    Unpinned,
    Mismatch,
}

impl HashCheck<'_> {
    pub(crate) fn applies(&self) -> bool {
        match self.policy {
            HashPolicy::VerifyGiven => self.allowed.is_some(),
            HashPolicy::Require => true,
            HashPolicy::SelectOnly => false,
        }
    }

    /// The check for a package that `requirement` asks for. A dependency may pin it too.
    pub(crate) fn for_requirement(self, requirement: &Requirement) -> Self {
        let is_pinned = requirement.specifiers().is_none_or(Specifiers::is_pinned);
        Self { is_pinned: self.is_pinned || is_pinned, ..self }
    }

    /// Whether an archive with these hashes passes.
    pub(crate) fn accepts(&self, computed: &[Digest]) -> bool {
        self.allowed.is_some_and(|allowed| allowed.iter().any(|it| computed.contains(it)))
    }

    /// Checks `dist`, which is fetched if necessary. `requirement` and `subject` are its short and
    /// long names in the message.
    pub(crate) fn run(
        &self,
        database: &DistributionDatabase,
        dist: &Arc<Dist>,
        requirement: &str,
        subject: &str,
    ) -> Result<Option<HashError>> {
        use HashErrorKind::{Directory, Mismatch, Missing, Repository, Unpinned};
        let error = |kind, body| Ok(Some(HashError { kind, body }));
        let named = format!("    {subject}");
        match (&dist.kind, self.policy) {
            _ if !self.applies() => return Ok(None),
            (DistKind::Repository(_) | DistKind::Directory, HashPolicy::VerifyGiven) => {
                return Ok(None);
            }
            (DistKind::Repository(_), _) => return error(Repository, named),
            (DistKind::Directory, _) => return error(Directory, named),
            // A hash identifies the file, so a requirement that has one needs no `==`.
            _ if !self.is_pinned && self.allowed.is_none() => return error(Unpinned, named),
            _ => {}
        }
        let archive = match database.wait(database.archive(dist)) {
            Err(mismatch) if mismatch.code() == HASH_MISMATCH => {
                return error(Mismatch, first_text(&mismatch));
            }
            archive => archive?,
        };
        match self.allowed {
            None => error(Missing, format!("    {requirement} --hash={}", archive.sha256())),
            Some(_) if self.accepts(&archive.digests) => Ok(None),
            Some(allowed) => error(Mismatch, hash_comparison(subject, allowed, &archive.digests)),
        }
    }
}

impl HashError {
    /// Whether the file has the wrong hash, as opposed to the requirement lacking a hash or a pin.
    pub(crate) fn is_mismatch(&self) -> bool {
        self.kind == HashErrorKind::Mismatch
    }
}

/// The hashes of one requirement. In hash-checking mode, a hash in its URL counts too.
pub(crate) fn given_hashes(line: &RequirementEntry, policy: HashPolicy) -> Option<Vec<Digest>> {
    let in_link = line.link().and_then(Link::hash).filter(|_| policy == HashPolicy::Require);
    let all: Vec<_> = line.hashes.iter().cloned().chain(in_link).collect();
    (!all.is_empty()).then_some(all)
}

/// One diagnostic for all of `errors`, if there are any.
pub(crate) fn hash_errors(errors: &[HashError]) -> Option<Diagnostic> {
    let mut bodies: BTreeMap<HashErrorKind, Vec<&str>> = BTreeMap::new();
    for HashError { kind, body } in errors {
        bodies.entry(*kind).or_default().push(body);
    }
    let code =
        if errors.iter().any(HashError::is_mismatch) { HASH_MISMATCH } else { HASHES_REQUIRED };
    let mut sections = bodies.into_iter().map(|(kind, bodies)| (kind.heading(), bodies.join("\n")));
    let (heading, body) = sections.next()?;
    let first = Diagnostic::new(code, heading).text(body);
    Some(sections.fold(first, |all, (heading, body)| all.text(heading).text(body)))
}

fn first_text(diagnostic: &Diagnostic) -> String {
    let text = diagnostic.parts().iter().find_map(|part| match part {
        DiagnosticPart::Text(text) => Some(text.clone()),
        _ => None,
    });
    text.unwrap_or_default()
}

impl HashErrorKind {
    fn heading(self) -> &'static str {
        match self {
            Self::Repository => {
                "Can't verify hashes for these requirements because we don't have a way to hash \
                 version control repositories:"
            }
            Self::Directory => {
                "Can't verify hashes for these file:// requirements because they point to \
                 directories:"
            }
            Self::Missing => {
                "Hashes are required in --require-hashes mode, but they are missing from some \
                 requirements. Here is a list of those requirements along with the hashes their \
                 downloaded archives actually had. Add lines like these to your requirements files \
                 to prevent tampering. (If you did not enable --require-hashes manually, note that \
                 it turns on automatically when any package has a hash.)"
            }
            Self::Unpinned => {
                "In --require-hashes mode, all requirements must have their versions pinned with \
                 ==. These do not:"
            }
            Self::Mismatch => HASH_MISMATCH_HEADING,
        }
    }
}
