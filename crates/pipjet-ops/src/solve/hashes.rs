//! The user's `--hash` values, and pip's hash-checking mode.
//!
//! Offences are collected while resolving goes on, so that one failure can list them all.

use std::{collections::BTreeMap, sync::Arc};

use pipjet_diagnostics::{Diagnostic, DiagnosticPart};
use pipjet_metadata::{Digest, Requirement, Specifiers};

use crate::{
    Result,
    error::{HASH_MISMATCH, HASHES_REQUIRED},
    supply::{Artifact, Form, Supply},
};

/// Whether a package without a hash is refused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mode {
    #[default]
    CheckGiven,
    Require,
    /// Hashes choose among files, and none is fetched to check them.
    Choose,
}

/// What the user said about one package, as far as hashes go.
pub(super) struct Demand<'a> {
    pub(super) mode: Mode,
    /// `None` if no line gives a hash. It is empty if two lines have none in common.
    pub(super) allowed: Option<&'a [Digest]>,
    pub(super) is_pinned: bool,
}

/// One requirement that fails the check.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Offence {
    kind: Kind,
    body: String,
}

/// In the order that pip lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Repository,
    Dir,
    Missing,
    Unpinned,
    Mismatch,
}

impl Demand<'_> {
    pub(super) fn is_in_force(&self) -> bool {
        match self.mode {
            Mode::CheckGiven => self.allowed.is_some(),
            Mode::Require => true,
            Mode::Choose => false,
        }
    }

    /// The same, for a package that `requirement` asks for. A dependency may pin it too.
    pub(super) fn asked_by(self, requirement: &Requirement) -> Self {
        Self {
            is_pinned: self.is_pinned || requirement.specifiers().is_none_or(Specifiers::is_pinned),
            ..self
        }
    }

    /// Whether an archive with these hashes passes.
    pub(super) fn accepts(&self, computed: &[Digest]) -> bool {
        self.allowed.is_some_and(|allowed| allowed.iter().any(|it| computed.contains(it)))
    }

    /// Judges `artifact`, fetching it if need be. `requirement` and `subject` are its short and
    /// long names in the message.
    pub(super) fn judge(
        &self,
        supply: &Arc<Supply>,
        artifact: &Arc<Artifact>,
        requirement: &str,
        subject: &str,
    ) -> Result<Option<Offence>> {
        let offence = |kind, body| Ok(Some(Offence { kind, body }));
        let named = format!("    {subject}");
        match (&artifact.form, self.mode) {
            _ if !self.is_in_force() => return Ok(None),
            (Form::Repository(_) | Form::Dir, Mode::CheckGiven) => return Ok(None),
            (Form::Repository(_), _) => return offence(Kind::Repository, named),
            (Form::Dir, _) => return offence(Kind::Dir, named),
            // A hash pins a file as well as `==` could.
            _ if !self.is_pinned && self.allowed.is_none() => {
                return offence(Kind::Unpinned, named);
            }
            _ => {}
        }
        let fetched = match supply.tasks.wait(supply.archive(artifact)) {
            Err(error) if error.code() == HASH_MISMATCH => return Ok(Offence::within(&error)),
            fetched => fetched?,
        };
        match self.allowed {
            None => {
                offence(Kind::Missing, format!("    {requirement} --hash={}", fetched.sha256()))
            }
            Some(_) if self.accepts(&fetched.digests) => Ok(None),
            Some(allowed) => {
                offence(Kind::Mismatch, comparison(subject, allowed, &fetched.digests))
            }
        }
    }
}

impl Offence {
    /// Whether the file itself is in doubt, rather than the line that asks for it.
    pub(super) fn is_mismatch(&self) -> bool {
        self.kind == Kind::Mismatch
    }

    /// The offence that [`mismatch`] made a diagnostic of.
    fn within(diagnostic: &Diagnostic) -> Option<Self> {
        let body = diagnostic.parts().iter().find_map(|part| match part {
            DiagnosticPart::Text(body) => Some(body.clone()),
            _ => None,
        });
        Some(Self { kind: Kind::Mismatch, body: body.unwrap_or_default() })
    }
}

/// The failure for a file whose hash is not the one that its index or URL gave.
pub(crate) fn mismatch(subject: &str, expected: &[Digest], computed: &[Digest]) -> Diagnostic {
    Diagnostic::new(HASH_MISMATCH, Kind::Mismatch.heading())
        .text(comparison(subject, expected, computed))
        .cause("The file is not the one that its index or URL describes.")
        .hint("Try again, in case it was damaged on the way. If it fails again, do not trust it.")
}

/// One failure for all of `offences`, if there are any.
pub(super) fn verdict(offences: &[Offence]) -> Option<Diagnostic> {
    let mut bodies: BTreeMap<Kind, Vec<&str>> = BTreeMap::new();
    for Offence { kind, body } in offences {
        bodies.entry(*kind).or_default().push(body);
    }
    let code = if bodies.contains_key(&Kind::Mismatch) { HASH_MISMATCH } else { HASHES_REQUIRED };
    let mut sections = bodies.into_iter().map(|(kind, bodies)| (kind.heading(), bodies.join("\n")));
    let (heading, body) = sections.next()?;
    let first = Diagnostic::new(code, heading).text(body);
    Some(sections.fold(first, |all, (heading, body)| all.text(heading).text(body)))
}

fn comparison(subject: &str, expected: &[Digest], computed: &[Digest]) -> String {
    let mut lines = vec![format!("    {subject}:")];
    for got in computed {
        let alike = expected.iter().filter(|digest| digest.algorithm() == got.algorithm());
        let labels = std::iter::once(got.algorithm().name()).chain(std::iter::repeat("    or"));
        let before = lines.len();
        lines.extend(
            labels.zip(alike).map(|(label, it)| format!("        Expected {label} {}", it.hex())),
        );
        if lines.len() > before {
            lines.push(format!("             Got        {}", got.hex()));
        }
    }
    if expected.is_empty() {
        lines.push("        Its lines have no hash in common.".into());
    }
    lines.join("\n")
}

impl Kind {
    fn heading(self) -> &'static str {
        match self {
            Self::Repository => {
                "Can't verify hashes for these requirements because we don't have a way to hash \
                 version control repositories:"
            }
            Self::Dir => {
                "Can't verify hashes for these file:// requirements because they point to \
                 directories:"
            }
            Self::Missing => {
                "Hashes are required in --require-hashes mode, but they are missing from some \
                 requirements. One --hash anywhere turns that mode on. These lines give the hashes \
                 of the files that were just fetched:"
            }
            Self::Unpinned => {
                "In --require-hashes mode, all requirements must have their versions pinned with \
                 ==. These do not:"
            }
            Self::Mismatch => {
                "THESE PACKAGES DO NOT MATCH THE HASHES FROM THE REQUIREMENTS FILE. If you have \
                 updated the package versions, please update the hashes. Otherwise, examine the \
                 package contents carefully; someone may have tampered with them."
            }
        }
    }
}
