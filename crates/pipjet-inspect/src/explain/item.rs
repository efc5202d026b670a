//! One package as it appears in a chain or a tree, as text and as JSON.

use pipjet_metadata::{ExtraName, Requirement};
use serde_json::{Value, json};

use crate::graph::{Dependency, Extras, InstalledNode};

/// Which characters the branches are drawn with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeStyle {
    /// `|--`
    Ascii,
    /// `├──`
    Unicode,
}

impl TreeStyle {
    /// The prefix of a branch, and the indent of the lines below it.
    pub(super) fn branch(self, is_last: bool) -> (&'static str, &'static str) {
        match (self, is_last) {
            (Self::Ascii, false) => ("|-- ", "|   "),
            (Self::Ascii, true) => ("`-- ", "    "),
            (Self::Unicode, false) => ("├── ", "│   "),
            (Self::Unicode, true) => ("└── ", "    "),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct TreeItem {
    name: String,
    /// `None` if it is required but not installed.
    version: Option<String>,
    extras: Extras,
    requested: bool,
    /// The dependency that connects it to its parent.
    edge: Option<Edge>,
}

#[derive(Clone, Debug)]
struct Edge {
    requirement: Requirement,
    extra: Option<ExtraName>,
    is_assumed: bool,
    is_satisfied: bool,
    /// Whether the item depends on its parent, and not the other way round.
    is_inverted: bool,
}

impl TreeItem {
    pub(super) fn root(node: &InstalledNode, extras: Extras) -> Self {
        let (name, version) = (node.package.raw_name().into(), node.package.raw_version().into());
        Self { name, version: Some(version), extras, requested: node.reason.requested, edge: None }
    }

    /// The package that `dependency` requires.
    pub(super) fn for_dependency(dependency: &Dependency<'_>) -> Self {
        let (extras, edge) = (dependency.extras(), Some(Edge::new(dependency)));
        let name = dependency.requirement.raw_name.to_string();
        match dependency.installed {
            Some(node) => Self { edge, ..Self::root(node, extras) },
            None => Self { name, version: None, extras, requested: false, edge },
        }
    }

    /// The package that has `dependency`.
    pub(super) fn for_dependent(dependency: &Dependency<'_>) -> Self {
        let edge = Some(Edge { is_inverted: true, ..Edge::new(dependency) });
        Self {
            edge,
            ..Self::root(dependency.dependent, dependency.extra.into_iter().cloned().collect())
        }
    }

    pub(super) fn is_requested(&self) -> bool {
        self.requested
    }

    /// Such as `lib[fast] 1.0 (<2; os_name == "posix") [conflict]`. `note` is one more label.
    pub(super) fn line(&self, note: Option<&str>) -> String {
        let mut line = self.name.clone();
        if !self.extras.is_empty() {
            line += &format!(
                "[{}]",
                Vec::from_iter(self.extras.iter().map(ExtraName::as_str)).join(",")
            );
        }
        line.extend(self.version.iter().map(|version| format!(" {version}")));
        let edge = self.edge.as_ref();
        line.extend(
            edge.map(Edge::constraints).filter(|it| !it.is_empty()).map(|it| format!(" ({it})")),
        );
        let problem = if self.version.is_some() { "conflict" } else { "missing" };
        let labels = [
            self.requested.then_some("requested"),
            edge.is_some_and(|edge| !edge.is_satisfied).then_some(problem),
            edge.is_some_and(|edge| edge.is_assumed).then_some("extra assumed"),
            note,
        ];
        match Vec::from_iter(labels.into_iter().flatten()).join(", ") {
            labels if labels.is_empty() => line,
            labels => format!("{line} [{labels}]"),
        }
    }

    pub(super) fn to_json(&self) -> Value {
        json!({
            "name": self.name,
            "version": self.version,
            "extras": self.extras,
            "requested": self.requested,
            "requirement": self.edge.as_ref().map(Edge::to_json),
        })
    }
}

impl Edge {
    fn new(dependency: &Dependency<'_>) -> Self {
        Self {
            requirement: dependency.requirement.clone(),
            extra: dependency.extra.cloned(),
            is_assumed: dependency.is_assumed(),
            is_satisfied: dependency.is_satisfied(),
            is_inverted: false,
        }
    }

    /// The parts of the requirement that the rest of the line does not show.
    fn constraints(&self) -> String {
        let requirement = &self.requirement;
        if self.is_inverted {
            return format!("requires {requirement}");
        }
        let constraints = [
            requirement.specifiers().filter(|it| !it.is_empty()).map(ToString::to_string),
            requirement.link().map(|link| format!("@ {link}")),
            requirement.marker.as_ref().map(ToString::to_string),
        ];
        Vec::from_iter(constraints.into_iter().flatten()).join("; ")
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
            "satisfied": self.is_satisfied,
        })
    }
}
