//! The description of a project to build.

use std::path::PathBuf;

use pipjet_metadata::{Link, PackageName};
use serde_json::{Map, Value};

use crate::{BuildKind, BuildStack};

/// A project to build.
#[derive(Clone, Debug)]
pub struct BuildRequest {
    /// The directory with its `pyproject.toml` or `setup.py`.
    pub dir: PathBuf,
    /// Where it came from: an archive, a repository, or the directory itself.
    pub link: Link,
    /// The expected project name, if one is known.
    pub name: Option<PackageName>,
    /// That name as the requirement spells it.
    pub raw_name: Option<String>,
    /// Whether the requirement gave the name, as opposed to only a path or URL.
    pub is_named: bool,
    /// Whether to build a regular or an editable wheel.
    pub kind: BuildKind,
    /// The keys and values of `-C`, in order. A key may repeat.
    pub config_settings: Vec<(String, String)>,
    /// The builds that are waiting for this one. Empty unless the project is a build requirement.
    pub build_stack: BuildStack,
}

impl BuildRequest {
    /// The project's name for messages, or else the filename of its link.
    pub(crate) fn label(&self) -> String {
        let name = self.raw_name.clone().or_else(|| self.name.as_ref().map(ToString::to_string));
        name.unwrap_or_else(|| self.link.file_name())
    }

    /// The name if the requirement gave one, and otherwise the link.
    pub(crate) fn name_or_link(&self) -> String {
        if self.is_named { self.label() } else { self.link.to_string() }
    }

    /// The requirement as pip describes it: `NAME from LINK`, or only the link.
    pub(crate) fn description(&self) -> String {
        match self.name.as_ref().filter(|_| self.is_named) {
            Some(name) => format!("{name} from {}", self.link),
            None => self.link.to_string(),
        }
    }

    /// The build stack for this project's own build requirements.
    pub(crate) fn stack(&self) -> BuildStack {
        self.build_stack.with(self.label(), self.description(), self.link.clone())
    }

    /// The `config_settings` argument of the hooks: a repeated key has a list of values, and no
    /// settings at all are `None`.
    pub(crate) fn config_settings_json(&self) -> Value {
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
