//! One package as it appears in a chain or a tree, in words and in JSON.

use pipjet_metadata::{ExtraName, Requirement};
use serde_json::{Value, json};

use crate::inventory::{Extras, Need, Node};

/// Which characters the branches are drawn with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strokes {
    /// `|--`
    Ascii,
    /// `├──`
    Unicode,
}

impl Strokes {
    /// What stands before a branch, and before the lines that hang from it.
    pub(super) fn of_branch(self, is_last: bool) -> (&'static str, &'static str) {
        match (self, is_last) {
            (Self::Ascii, false) => ("|-- ", "|   "),
            (Self::Ascii, true) => ("`-- ", "    "),
            (Self::Unicode, false) => ("├── ", "│   "),
            (Self::Unicode, true) => ("└── ", "    "),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    name: String,
    /// `None` if it is needed but not installed.
    version: Option<String>,
    extras: Extras,
    requested: bool,
    /// What ties it to the entry above.
    tie: Option<Tie>,
}

#[derive(Clone, Debug)]
struct Tie {
    requirement: Requirement,
    extra: Option<ExtraName>,
    is_assumed: bool,
    is_met: bool,
    /// Whether the entry is the one that needs, rather than the one that is needed.
    is_inverted: bool,
}

impl Entry {
    pub(super) fn top(node: &Node, extras: Extras) -> Self {
        let (name, version) = (node.package.raw_name().into(), node.package.raw_version().into());
        Self { name, version: Some(version), extras, requested: node.marks.requested, tie: None }
    }

    /// The package that `need` asks for.
    pub(super) fn needed(need: &Need<'_>) -> Self {
        let (extras, tie) = (need.extras(), Some(Tie::new(need)));
        let name = need.requirement.raw_name.to_string();
        match need.target {
            Some(node) => Self { tie, ..Self::top(node, extras) },
            None => Self { name, version: None, extras, requested: false, tie },
        }
    }

    /// The package that has `need`.
    pub(super) fn needing(need: &Need<'_>) -> Self {
        let tie = Some(Tie { is_inverted: true, ..Tie::new(need) });
        Self { tie, ..Self::top(need.by, need.extra.into_iter().cloned().collect()) }
    }

    pub(super) fn is_requested(&self) -> bool {
        self.requested
    }

    /// Such as `lib[fast] 1.0 (<2; os_name == "posix") [conflict]`. `note` joins the remarks.
    pub(super) fn line(&self, note: Option<&str>) -> String {
        let mut line = self.name.clone();
        if !self.extras.is_empty() {
            line += &format!(
                "[{}]",
                Vec::from_iter(self.extras.iter().map(ExtraName::as_str)).join(",")
            );
        }
        line.extend(self.version.iter().map(|version| format!(" {version}")));
        let tie = self.tie.as_ref();
        line.extend(tie.map(Tie::terms).filter(|it| !it.is_empty()).map(|it| format!(" ({it})")));
        let flaw = if self.version.is_some() { "conflict" } else { "missing" };
        let remarks = [
            self.requested.then_some("requested"),
            tie.is_some_and(|tie| !tie.is_met).then_some(flaw),
            tie.is_some_and(|tie| tie.is_assumed).then_some("extra assumed"),
            note,
        ];
        match Vec::from_iter(remarks.into_iter().flatten()).join(", ") {
            remarks if remarks.is_empty() => line,
            remarks => format!("{line} [{remarks}]"),
        }
    }

    pub(super) fn to_json(&self) -> Value {
        json!({
            "name": self.name,
            "version": self.version,
            "extras": self.extras,
            "requested": self.requested,
            "requirement": self.tie.as_ref().map(Tie::to_json),
        })
    }
}

impl Tie {
    fn new(need: &Need<'_>) -> Self {
        Self {
            requirement: need.requirement.clone(),
            extra: need.extra.cloned(),
            is_assumed: need.is_assumed(),
            is_met: need.is_met(),
            is_inverted: false,
        }
    }

    /// The requirement, less what the rest of the line says.
    fn terms(&self) -> String {
        let requirement = &self.requirement;
        if self.is_inverted {
            return format!("requires {requirement}");
        }
        let terms = [
            requirement.specifiers().filter(|it| !it.is_empty()).map(ToString::to_string),
            requirement.link().map(|link| format!("@ {link}")),
            requirement.marker.as_ref().map(ToString::to_string),
        ];
        Vec::from_iter(terms.into_iter().flatten()).join("; ")
    }

    fn to_json(&self) -> Value {
        let requirement = &self.requirement;
        json!({
            "text": requirement.to_string(),
            "specifier": requirement.specifiers().map(ToString::to_string),
            "url": requirement.link().map(ToString::to_string),
            "marker": requirement.marker.as_ref().map(ToString::to_string),
            "extra": self.extra,
            "extra_assumed": self.is_assumed,
            "satisfied": self.is_met,
        })
    }
}
