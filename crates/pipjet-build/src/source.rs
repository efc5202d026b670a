//! What is to be built, and on whose behalf.

use std::{fmt, path::PathBuf};

use pipjet_metadata::{Link, PackageName};
use serde_json::{Map, Value};

use crate::Error;

/// A project to build.
#[derive(Clone, Debug)]
pub struct Source {
    /// The directory with its `pyproject.toml` or `setup.py`.
    pub dir: PathBuf,
    /// Where it came from: an archive, a repository, or the directory itself.
    pub link: Link,
    /// The name that it must turn out to have, if one is known.
    pub name: Option<PackageName>,
    /// Which kind of wheel is wanted.
    pub mode: Mode,
    /// The keys and values of `-C`, in order. A key may repeat.
    pub config_settings: Vec<(String, String)>,
    /// The builds that are waiting for this one. Empty unless it is a build requirement.
    pub needed_by: Chain,
}

/// A kind of wheel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// One that holds the project.
    Wheel,
    /// One that points at the source directory.
    Editable,
}

/// Builds that each need the next in order to start, outermost first. `Display` joins their
/// names with arrows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Chain(Vec<(String, Link)>);

impl Source {
    /// Its name, or else the last part of its link.
    pub(crate) fn label(&self) -> String {
        self.name.as_ref().map_or_else(|| self.link.file_name(), ToString::to_string)
    }

    /// The chain that its own build requirements are built under.
    pub(crate) fn chain(&self) -> Chain {
        let mut chain = self.needed_by.clone();
        chain.0.push((self.label(), self.link.clone()));
        chain
    }

    /// As a backend takes them: a key that repeats has a list, and no settings are `None`.
    pub(crate) fn settings_for_backend(&self) -> Value {
        let mut settings = Map::new();
        for (key, value) in &self.config_settings {
            let value = Value::from(value.as_str());
            match settings.get_mut(key) {
                None => _ = settings.insert(key.clone(), value),
                Some(Value::Array(values)) => values.push(value),
                Some(first) => *first = Value::Array(vec![first.take(), value]),
            }
        }
        if settings.is_empty() { Value::Null } else { settings.into() }
    }
}

impl Chain {
    /// Fails if `link` is one of the builds. Call it before waiting for a build of `link` that is
    /// already under way, since that wait would never end.
    pub fn check(&self, link: &Link) -> Result<(), Error> {
        let Some(start) = self.0.iter().position(|(_, other)| other.is_equivalent(link)) else {
            return Ok(());
        };
        let cycle = [&self.0[start..], &self.0[start..=start]].concat();
        Err(Error::Cycle { link: link.clone(), cycle: Self(cycle) })
    }

    /// Whether no build is waiting.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(" -> "))
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Wheel => "wheel",
            Self::Editable => "editable",
        })
    }
}
