//! The part of a package's core metadata that resolution needs.

use crate::{
    ExtraName, Headers, InvalidName, InvalidSpecifier, MarkerEnvironment, PackageName, Requirement,
    Specifiers, SyntaxError, Version,
};

/// The most dependencies, specifiers and extras in one file. Each takes far more memory than its
/// text, so they are counted before they are parsed.
const MAX_CLAUSES: usize = 250_000;

/// The name, version and dependencies of a distribution.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CoreMetadata {
    /// The normalised project name.
    pub name: PackageName,
    /// The name as it was written, which is how pip shows it.
    pub raw_name: String,
    /// `Version`
    pub version: Version,
    /// `Requires-Python`. It is empty if the field is missing or invalid.
    pub requires_python: Specifiers,
    /// The parse error of an invalid `Requires-Python`, for the caller to warn about.
    pub invalid_requires_python: Option<InvalidSpecifier>,
    /// `Requires-Dist`, including the dependencies of extras.
    pub requires_dist: Vec<Requirement>,
    /// `Provides-Extra`
    pub provides_extra: Vec<ExtraName>,
}

/// Why metadata cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MetadataError {
    /// A required field is absent.
    #[error("the metadata has no {0} field")]
    Missing(&'static str),
    /// The Name field is malformed.
    #[error(transparent)]
    Name(#[from] InvalidName),
    /// The Version field is malformed.
    #[error("Invalid version: '{0}'")]
    Version(String),
    /// The fields would take too much memory.
    #[error("it is over the limit of 250,000 dependencies, specifiers and extras")]
    TooLarge,
    /// A Requires-Dist field is malformed.
    #[error(transparent)]
    Requirement(#[from] SyntaxError),
}

impl CoreMetadata {
    /// Metadata with no dependencies and no Requires-Python.
    pub fn new(name: PackageName, version: Version) -> Self {
        Self {
            raw_name: name.to_string(),
            name,
            version,
            requires_python: Specifiers::default(),
            invalid_requires_python: None,
            requires_dist: Vec::new(),
            provides_extra: Vec::new(),
        }
    }

    /// Reads a METADATA or PKG-INFO file.
    pub fn parse(bytes: &[u8]) -> Result<Self, MetadataError> {
        Self::from_headers(&Headers::parse_fields(bytes))
    }

    /// Extracts the fields from parsed `headers`.
    pub fn from_headers(headers: &Headers) -> Result<Self, MetadataError> {
        let required = |field| headers.get(field).ok_or(MetadataError::Missing(field));
        let (name, version) = (required("Name")?, required("Version")?);
        let lists = ["Requires-Dist", "Requires-Python", "Provides-Extra"];
        let values = lists.into_iter().flat_map(|field| headers.get_all(field));
        if values.map(|value| value.split(',').count()).sum::<usize>() > MAX_CLAUSES {
            return Err(MetadataError::TooLarge);
        }
        let python = headers.get("Requires-Python").unwrap_or_default().parse::<Specifiers>();
        let requires_dist = headers.get_all("Requires-Dist").map(|line| line.parse());
        let extras = headers.get_all("Provides-Extra").map(|extra| ExtraName::lenient(&extra));
        Ok(Self {
            name: name.parse()?,
            raw_name: name.into(),
            version: version.parse().map_err(|_| MetadataError::Version(version.to_string()))?,
            invalid_requires_python: python.as_ref().err().cloned(),
            requires_python: python.unwrap_or_default(),
            requires_dist: requires_dist.collect::<Result<_, _>>()?,
            provides_extra: extras.collect(),
        })
    }

    /// The number of dependencies, specifiers and extras, which determine the memory that it takes.
    pub fn clause_count(&self) -> usize {
        let count = |it: &Requirement| {
            it.specifiers().map_or(0, |it| it.iter().len()).max(1) + it.extras.len()
        };
        let dependencies: usize = self.requires_dist.iter().map(count).sum();
        dependencies + self.requires_python.iter().len() + self.provides_extra.len()
    }

    /// The dependencies that apply in `environment` with any of `extras`, or with no extra if
    /// there are none.
    pub fn dependencies(
        &self,
        environment: &MarkerEnvironment,
        extras: &[ExtraName],
    ) -> impl Iterator<Item = &Requirement> {
        let extras = extras.iter().map(ExtraName::as_str).collect();
        self.requires_dist.iter().filter(move |it| it.applies_with_any(environment, &extras))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(fields: &str) -> Result<CoreMetadata, MetadataError> {
        CoreMetadata::parse(format!("Name: My_App\nVersion: 1.0\n{fields}").as_bytes())
    }

    #[test]
    fn extras_switch_dependencies_on() {
        let metadata = parse("Requires-Dist: a\nRequires-Dist: b; extra == 'X'\n").unwrap();
        let environment = MarkerEnvironment::default();
        assert_eq!(metadata.dependencies(&environment, &[]).count(), 1);
        assert_eq!(metadata.dependencies(&environment, &[ExtraName::lenient("x")]).count(), 2);
    }

    #[test]
    fn a_legacy_specifier_fails_a_dependency_but_not_requires_python() {
        assert!(matches!(parse("Requires-Dist: a>=5.1.*\n"), Err(MetadataError::Requirement(_))));
        let metadata = parse("Requires-Python: >=3.6.*\n").unwrap();
        assert!(metadata.requires_python.is_empty() && metadata.invalid_requires_python.is_some());
    }
}
