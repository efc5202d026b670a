//! Detects cycles among build requirements.

use std::fmt;

use pipjet_metadata::Link;

/// The builds in progress, outermost first. Each is waiting for the next, which is one of its build
/// requirements. `Display` joins their names with arrows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BuildStack(Vec<PendingBuild>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct PendingBuild {
    name: String,
    description: String,
    link: Link,
}

/// A project is one of its own build requirements, directly or through other projects.
#[derive(Debug, thiserror::Error)]
#[error("{link} is already being built: {description}")]
pub struct BuildCycle {
    link: Link,
    description: String,
    pub(crate) cycle: BuildStack,
}

impl BuildStack {
    /// Fails if `link` is on the stack. Call it before waiting for a build of `link` that is
    /// already in progress, since that wait would deadlock.
    pub fn check(&self, link: &Link) -> Result<(), BuildCycle> {
        let Some(start) = self.0.iter().position(|build| build.link.is_equivalent(link)) else {
            return Ok(());
        };
        let cycle = [&self.0[start..], &self.0[start..=start]].concat();
        let description = self.0[start].description.clone();
        Err(BuildCycle { link: link.clone(), description, cycle: Self(cycle) })
    }

    /// Whether no build is in progress.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A copy of the stack with one more build on top.
    pub(crate) fn with(&self, name: String, description: String, link: Link) -> Self {
        Self(self.0.iter().cloned().chain([PendingBuild { name, description, link }]).collect())
    }
}

impl fmt::Display for BuildStack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &self.0.iter().map(|build| build.name.as_str()).collect::<Vec<_>>().join(" -> "),
        )
    }
}
