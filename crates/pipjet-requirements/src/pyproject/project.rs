//! `[project]` (PEP 621): the metadata that is available without running the build backend.

use std::{fmt::Display, path::Path, str::FromStr};

use pipjet_metadata::{
    CoreMetadata, ExtraName, Marker, Origin, PackageName, Requirement, Specifiers, Version,
};
use toml::Value;

use crate::{Error, toml_text};

/// A field of `[project]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ProjectField<T> {
    /// The value is written in the file, or is omitted and therefore empty.
    Static(T),
    /// Only the build backend can compute the value.
    Dynamic,
}

/// The fields of `[project]` that resolution needs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProjectTable {
    /// `name`
    pub name: PackageName,
    /// The name as it was written.
    pub raw_name: String,
    /// `version`. A missing version is treated as dynamic.
    pub version: ProjectField<Version>,
    /// `requires-python`
    pub requires_python: ProjectField<Specifiers>,
    /// `dependencies`
    pub dependencies: ProjectField<Vec<Requirement>>,
    /// `optional-dependencies`
    pub optional_dependencies: ProjectField<Vec<(ExtraName, Vec<Requirement>)>>,
}

impl ProjectTable {
    /// Reads the `pyproject.toml` in `dir`, if there is one and it names a project.
    pub fn read(dir: &Path) -> Result<Option<Self>, Error> {
        let Some(document) = super::read(dir)? else { return Ok(None) };
        let Some(project) = document.get("project") else { return Ok(None) };
        let table = FieldReader { path: &dir.join(super::FILE_NAME), project };
        let Some(raw_name) = project.get("name").and_then(Value::as_str) else { return Ok(None) };
        // Poetry takes omitted fields from `[tool.poetry]`, even if `dynamic` does not list them.
        let poetry = document.get("tool").and_then(|tool| tool.get("poetry"));
        let poetry_has = |key| poetry.is_some_and(|poetry| poetry.get(key).is_some());
        Ok(Some(Self {
            name: table.parse("name", &raw_name.into())?,
            raw_name: raw_name.to_owned(),
            version: table.field("version", None, |key, value| table.parse(key, value))?,
            requires_python: table.field(
                "requires-python",
                (!poetry_has("dependencies")).then(Specifiers::default),
                |key, value| table.parse(key, value),
            )?,
            dependencies: table.field(
                "dependencies",
                (!poetry_has("dependencies")).then(Vec::new),
                |key, value| table.requirements(key, value),
            )?,
            optional_dependencies: table.field(
                "optional-dependencies",
                (!poetry_has("extras")).then(Vec::new),
                |key, value| table.extras(key, value),
            )?,
        }))
    }

    /// The metadata that the backend would give, if every field is static.
    pub fn metadata(&self) -> Option<CoreMetadata> {
        self.version
            .static_value()
            .and(self.requires_python.static_value())
            .and(self.optional_dependencies.static_value())?;
        self.dependency_metadata(&[])
    }

    /// Metadata that is sufficient only to install the dependencies with `extras`, if those are
    /// static. A dynamic version becomes 0, and a dynamic `requires-python` is ignored.
    pub fn dependency_metadata(&self, extras: &[ExtraName]) -> Option<CoreMetadata> {
        let mut requires_dist = self.dependencies.static_value()?.clone();
        let needs_extras =
            !extras.is_empty() || requires_dist.iter().any(|it| it.name == self.name);
        let optional = match self.optional_dependencies.static_value() {
            None if needs_extras => return None,
            optional => optional.map_or(&[][..], Vec::as_slice),
        };
        for (extra, requirements) in optional {
            let chosen = Marker::for_extra(extra);
            requires_dist.extend(requirements.iter().map(|requirement| {
                let marker =
                    requirement.marker.as_ref().map_or(chosen.clone(), |it| it.and(&chosen));
                Requirement { marker: Some(marker), ..requirement.clone() }
            }));
        }
        let version = self.version.static_value().cloned().unwrap_or_else(|| Version::new([0]));
        Some(CoreMetadata {
            raw_name: self.raw_name.clone(),
            requires_python: self.requires_python.static_value().cloned().unwrap_or_default(),
            requires_dist,
            provides_extra: optional.iter().map(|(extra, _)| extra.clone()).collect(),
            ..CoreMetadata::new(self.name.clone(), version)
        })
    }
}

impl<T> ProjectField<T> {
    /// The value, unless it is dynamic.
    pub fn static_value(&self) -> Option<&T> {
        match self {
            Self::Static(value) => Some(value),
            Self::Dynamic => None,
        }
    }
}

struct FieldReader<'a> {
    path: &'a Path,
    project: &'a Value,
}

impl FieldReader<'_> {
    /// Reads the field `key`. `absent` is the value of an omitted field, or `None` if omitting it
    /// makes it dynamic.
    fn field<T>(
        &self,
        key: &str,
        absent: Option<T>,
        read: impl Fn(&str, &Value) -> Result<T, Error>,
    ) -> Result<ProjectField<T>, Error> {
        let dynamic = self.project.get("dynamic").and_then(toml_text::strings).unwrap_or_default();
        Ok(match self.project.get(key) {
            _ if dynamic.contains(&key) => ProjectField::Dynamic,
            Some(value) if has_placeholder(value) => ProjectField::Dynamic,
            Some(value) => ProjectField::Static(read(key, value)?),
            None => absent.map_or(ProjectField::Dynamic, ProjectField::Static),
        })
    }

    fn parse<T: FromStr<Err: Display>>(&self, key: &str, value: &Value) -> Result<T, Error> {
        let text = value.as_str().ok_or_else(|| self.invalid(key, "it is not a string"))?;
        text.parse().map_err(|error| self.invalid(key, error))
    }

    fn requirements(&self, key: &str, value: &Value) -> Result<Vec<Requirement>, Error> {
        let texts = toml_text::strings(value);
        let texts = texts.ok_or_else(|| self.invalid(key, "it is not a list of strings"))?;
        let parse = |(index, text)| {
            toml_text::requirement(text).map_err(|error| {
                let field_path = format!("project.{key}[{index}] of {}", self.path.display());
                Error::syntax(text, error, Origin::Named(field_path.into()))
            })
        };
        texts.into_iter().enumerate().map(parse).collect()
    }

    fn extras(
        &self,
        key: &str,
        value: &Value,
    ) -> Result<Vec<(ExtraName, Vec<Requirement>)>, Error> {
        let table = value.as_table().ok_or_else(|| self.invalid(key, "it is not a table"))?;
        let read = |(extra, value): (&String, _)| {
            Ok((ExtraName::lenient(extra), self.requirements(&format!("{key}.{extra}"), value)?))
        };
        table.iter().map(read).collect()
    }

    fn invalid(&self, key: &str, reason: impl Display) -> Error {
        Error::PyProject { path: self.path.to_owned(), reason: format!("project.{key}: {reason}") }
    }
}

/// Whether `value` has a placeholder such as `{root:uri}` or `${PROJECT_ROOT}`, which Hatchling and
/// PDM expand at build time.
fn has_placeholder(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains('{'),
        Value::Array(items) => items.iter().any(has_placeholder),
        Value::Table(table) => table.values().any(has_placeholder),
        _ => false,
    }
}
