//! Checks the user's `--hash` values, and enforces pip's hash-checking mode.
//!
//! Errors are collected while the resolution goes on, so that one message can list them all.

use std::{collections::BTreeMap, sync::Arc};

use pipjet_diagnostics::{Diagnostic, DiagnosticPart, Result};
use pipjet_distribution::{
    Dist, DistKind, DistributionDatabase, HASH_MISMATCH, HASH_MISMATCH_HEADING, hash_comparison,
};
use pipjet_metadata::{Algorithm, Digest, Link, Requirement, Specifiers};
use pipjet_requirements::RequirementEntry;
use rustc_hash::FxHashSet;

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

/// The hashes that the user gives for one package. A file must match one hash of every requirement
/// that has any.
#[derive(Clone, Default)]
pub(crate) struct GivenHashes {
    by_requirement: Vec<Vec<Digest>>,
    /// Those that no other requirement contradicts.
    allowed: Vec<Digest>,
    algorithms: FxHashSet<Algorithm>,
}

/// The hash check for one package.
pub(crate) struct HashCheck<'a> {
    pub(crate) policy: HashPolicy,
    pub(crate) given: &'a GivenHashes,
    /// The hashes of a locked file that a path or URL replaces. The replacement need not match
    /// them, but needs no hash of its own if it does.
    pub(crate) of_replaced_file: &'a [Digest],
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

impl GivenHashes {
    /// Adds the hashes of one requirement. In hash-checking mode, a hash in its URL counts too.
    pub(crate) fn add(&mut self, line: &RequirementEntry, policy: HashPolicy) {
        let in_link = line.link().and_then(Link::hash).filter(|_| policy == HashPolicy::Require);
        let own: Vec<_> = line.hashes.iter().cloned().chain(in_link).collect();
        if own.is_empty() {
            return;
        }
        let (values, algorithms) =
            (FxHashSet::from_iter(&own), FxHashSet::from_iter(own.iter().map(Digest::algorithm)));
        self.allowed.retain(|it| values.contains(it) || !algorithms.contains(&it.algorithm()));
        let is_first = |digest: &&Digest| !self.algorithms.contains(&digest.algorithm());
        self.allowed.extend(own.iter().filter(is_first).cloned());
        self.algorithms.extend(algorithms);
        self.by_requirement.push(own);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.by_requirement.is_empty()
    }

    /// The hashes by which to recognise the right file on an index.
    pub(crate) fn allowed(&self) -> &[Digest] {
        &self.allowed
    }

    /// The hashes of the first requirement that a file with the hashes `computed` does not match.
    fn first_unmatched(&self, computed: &[Digest]) -> Option<&[Digest]> {
        let mut all = self.by_requirement.iter().map(Vec::as_slice);
        all.find(|hashes| !has_any(hashes, computed))
    }
}

fn has_any(hashes: &[Digest], computed: &[Digest]) -> bool {
    hashes.iter().any(|digest| computed.contains(digest))
}

impl HashCheck<'_> {
    pub(crate) fn applies(&self) -> bool {
        match self.policy {
            HashPolicy::VerifyGiven => !self.given.is_empty(),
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
        match self.given.is_empty() {
            true => has_any(self.of_replaced_file, computed),
            false => self.given.first_unmatched(computed).is_none(),
        }
    }

    /// Whether a file is checked against the user's hashes instead of `listed`, which its index
    /// gives. As in pip, a wrong hash on an index does not stop a file that the user's accept.
    pub(crate) fn overrules(&self, listed: &[Digest]) -> bool {
        let GivenHashes { allowed, algorithms, .. } = self.given;
        let is_wrong = |it: &Digest| {
            !it.is_well_formed() || algorithms.contains(&it.algorithm()) && !allowed.contains(it)
        };
        self.applies() && !allowed.is_empty() && listed.iter().any(is_wrong)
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
            _ if !self.is_pinned && self.given.is_empty() => return error(Unpinned, named),
            _ => {}
        }
        let archive = match database.wait(database.archive(dist)) {
            Err(mismatch) if mismatch.code() == HASH_MISMATCH => {
                return error(Mismatch, first_text(&mismatch));
            }
            archive => archive?,
        };
        if self.accepts(&archive.digests) {
            return Ok(None);
        }
        let Some(unmatched) = self.given.first_unmatched(&archive.digests) else {
            return error(Missing, format!("    {requirement} --hash={}", archive.sha256()));
        };
        let allowed = FxHashSet::from_iter(self.given.allowed());
        let expected = unmatched.iter().filter(|it| allowed.contains(it)).cloned();
        error(Mismatch, hash_comparison(subject, &Vec::from_iter(expected), &archive.digests))
    }
}

impl HashError {
    /// Whether the file has the wrong hash, as opposed to the requirement lacking a hash or a pin.
    pub(crate) fn is_mismatch(&self) -> bool {
        self.kind == HashErrorKind::Mismatch
    }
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
