//! Reads, edits and saves `pyproject.toml`, preserving its formatting and encoding.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use pipjet_metadata::{
    PackageName, Requirement, normalize,
    text::{self, TextEncoding},
};
use toml_edit::{Array, Document, Item, TableLike, Value};

use crate::{DependencyList, Error, Project, line_endings, splice, toml_array};

const PROJECT: &str = "project";
const DEPENDENCIES: &str = "dependencies";
const GROUPS: &str = "dependency-groups";

/// The content of a `pyproject.toml`.
#[derive(Debug)]
pub struct PyprojectFile {
    file: PathBuf,
    storage: TextEncoding,
    original: String,
    /// The current text, with line endings normalized to LF.
    document: Document<String>,
    is_changed: bool,
}

/// The result of adding a requirement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AddOutcome {
    /// The package was not listed before.
    Added,
    /// The requirement replaced these existing ones.
    Replaced(Vec<Requirement>),
    /// This existing requirement was kept, because it is the same or more specific.
    Kept(Requirement),
}

impl PyprojectFile {
    /// Reads the `pyproject.toml` of `project`. A missing file is treated as empty.
    pub fn read(project: &Project) -> Result<Self, Error> {
        let file = project.file();
        let bytes = match fs_err::read(&file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            bytes => bytes?,
        };
        let storage = TextEncoding::detect(&bytes);
        let original = storage.decode(&bytes);
        let document = parse(original.replace("\r\n", "\n"), &file)?;
        let pyproject = Self { file, storage, original, document, is_changed: false };
        pyproject.table(GROUPS)?;
        match pyproject.table(PROJECT)? {
            Some(table) if table.get("name").and_then(Item::as_str).is_none() => {
                Err(pyproject.invalid("[project] has no name".into()))
            }
            _ => Ok(pyproject),
        }
    }

    /// Whether there is a dependency group of this name, after normalization.
    pub fn has_group(&self, name: &str) -> bool {
        self.groups().any(|key| normalize(key) == normalize(name))
    }

    /// Whether the project has no `[project]` table, and declares its metadata in a form that only
    /// its build backend reads: `[tool.poetry]`, `setup.py` or `setup.cfg`.
    pub fn has_backend_specific_metadata(&self) -> bool {
        let sibling = |name| self.file.with_file_name(name);
        let is_header = |line: &str| matches!(line.trim(), "[metadata]" | "[options]");
        let in_config = |bytes: Vec<u8>| text::decode(&bytes).lines().any(is_header);
        !self.document.contains_key(PROJECT)
            && (self.poetry().is_some()
                || sibling("setup.py").is_file()
                || std::fs::read(sibling("setup.cfg")).is_ok_and(in_config))
    }

    /// Whether the file only configures tools, and so does not define a project.
    pub(crate) fn has_only_tool_tables(&self) -> bool {
        self.document.iter().all(|(key, _)| key == "tool") && !self.has_backend_specific_metadata()
    }

    /// Adds the `[project]` table of a new project.
    pub fn add_project_table(&mut self, name: &str, requires_python: &str) -> Result<(), Error> {
        if self.document.contains_key(PROJECT) || self.has_backend_specific_metadata() {
            return Err(Error::AlreadyExists(self.file.parent().unwrap_or(&self.file).into()));
        }
        let fields = [("name", name), ("version", "0.1.0"), ("requires-python", requires_python)];
        let lines = fields.map(|(key, text)| format!("{key} = {}\n", Value::from(text))).concat();
        let lines = format!("{lines}{DEPENDENCIES} = []\n");
        self.set_text(splice::with_table(self.document.raw(), PROJECT, &lines))
    }

    /// Adds `requirement`, written as `text`. It replaces any requirements with the same name and
    /// marker.
    pub fn add(
        &mut self,
        list: &DependencyList,
        requirement: &Requirement,
        text: &str,
    ) -> Result<AddOutcome, Error> {
        let mut array = self.array(list)?;
        let mut same = requirements_for(&array, &requirement.name);
        same.retain(|(_, old)| old.marker == requirement.marker);
        let is_bare = requirement.extras.is_empty()
            && requirement.specifiers().is_some_and(|specifiers| specifiers.is_empty());
        let outcome = match &same[..] {
            [] => {
                toml_array::push(&mut array, text);
                AddOutcome::Added
            }
            [(_, old), ..] if is_bare => return Ok(AddOutcome::Kept(old.clone())),
            [(_, old)] if old == requirement => return Ok(AddOutcome::Kept(old.clone())),
            [(first, _), rest @ ..] => {
                rest.iter()
                    .rev()
                    .for_each(|(position, _)| toml_array::remove(&mut array, *position));
                toml_array::replace(&mut array, *first, text);
                AddOutcome::Replaced(same.into_iter().map(|(_, old)| old).collect())
            }
        };
        self.set_array(list, array)?;
        Ok(outcome)
    }

    /// Removes every requirement for `name`, valid or not, and returns them. Fails if there is
    /// none.
    pub fn remove(
        &mut self,
        list: &DependencyList,
        name: &PackageName,
    ) -> Result<Vec<String>, Error> {
        let mut array = self.array(list)?;
        let found = items_for(&array, name);
        found.iter().rev().for_each(|(position, _)| toml_array::remove(&mut array, *position));
        if found.is_empty() {
            let groups = self.groups().map(|key| DependencyList::Group(key.into()));
            let mut elsewhere =
                Vec::from_iter([DependencyList::Dependencies].into_iter().chain(groups));
            elsewhere.retain(|it| self.array(it).is_ok_and(|it| !items_for(&it, name).is_empty()));
            let (name, list) = (name.to_string(), list.clone());
            return Err(Error::NotListed { name, list, elsewhere });
        }
        self.set_array(list, array)?;
        Ok(found.into_iter().map(|(_, line)| line).collect())
    }

    /// Replaces the file atomically, keeping its permissions. A symlink is followed, not replaced.
    pub(crate) fn save(&self) -> Result<(), Error> {
        if !self.is_changed {
            return Ok(());
        }
        let text = line_endings::restore(&self.original, self.document.raw());
        let target = self.file.canonicalize().unwrap_or_else(|_| self.file.clone());
        // Create the file with default permissions, because `tempfile` would make it readable only
        // by its owner.
        let create = |path: &Path| fs_err::File::create_new(path);
        let dir = target.parent().unwrap_or(&target);
        let mut file = tempfile::Builder::new().prefix(".pipjet-").make_in(dir, create)?;
        if let Ok(old) = target.metadata() {
            // Check that the file is writable, because a rename would replace even a read-only
            // file.
            fs_err::OpenOptions::new().append(true).open(&target)?;
            pipjet_platform::fs::copy_owner(&old, file.path());
            file.as_file().set_permissions(old.permissions())?;
        }
        file.write_all(&self.storage.encode(&text))?;
        file.as_file().sync_all()?;
        Ok(fs_err::rename(file.path(), &target)?)
    }

    /// A copy of the TOML array of `list`. A missing array is treated as empty.
    fn array(&self, list: &DependencyList) -> Result<Array, Error> {
        if *list == DependencyList::Dependencies {
            self.check_static()?;
        }
        let (table, key) = self.table_and_key(list);
        // A mutable document owns its comments, whereas a parsed one only has their byte offsets.
        let document = self.document.clone().into_mut();
        let Some(item) = document.get(table).and_then(|it| it.get(key)) else {
            return Ok(Array::new());
        };
        item.as_array().cloned().ok_or_else(|| self.invalid(format!("{table}.{key} is not a list")))
    }

    fn set_array(&mut self, list: &DependencyList, array: Array) -> Result<(), Error> {
        let (table, key) = self.table_and_key(list);
        self.set_text(splice::set_array(&self.document, table, key, array))
    }

    fn table_and_key<'a>(&'a self, list: &'a DependencyList) -> (&'static str, &'a str) {
        match list {
            DependencyList::Dependencies => (PROJECT, DEPENDENCIES),
            DependencyList::Group(name) => (
                GROUPS,
                self.groups().find(|key| normalize(key) == normalize(name)).unwrap_or(name),
            ),
        }
    }

    fn set_text(&mut self, text: String) -> Result<(), Error> {
        (self.document, self.is_changed) = (parse(text, &self.file)?, true);
        Ok(())
    }

    fn check_static(&self) -> Result<(), Error> {
        let project = self.table(PROJECT)?;
        let dynamic = project.and_then(|it| it.get("dynamic")?.as_array()).into_iter().flatten();
        let is_in_poetry_table = self.poetry().is_some_and(|it| it.get(DEPENDENCIES).is_some())
            && project.is_none_or(|it| !it.contains_key(DEPENDENCIES));
        let is_dynamic = dynamic.filter_map(Value::as_str).any(|key| key == DEPENDENCIES);
        if is_in_poetry_table || is_dynamic || self.has_backend_specific_metadata() {
            return Err(Error::DynamicDependencies(self.file.clone()));
        }
        project.map(drop).ok_or_else(|| Error::NoProjectTable(self.file.clone()))
    }

    /// The names of its dependency groups.
    pub fn groups(&self) -> impl Iterator<Item = &str> {
        let table = self.document.get(GROUPS).and_then(Item::as_table_like);
        table.into_iter().flat_map(|table| table.iter().map(|(key, _)| key))
    }

    fn poetry(&self) -> Option<&Item> {
        self.document.get("tool")?.get("poetry")
    }

    fn table(&self, key: &str) -> Result<Option<&dyn TableLike>, Error> {
        let invalid = || self.invalid(format!("{key} is not a table"));
        self.document.get(key).map(|item| item.as_table_like().ok_or_else(invalid)).transpose()
    }

    fn invalid(&self, reason: String) -> Error {
        Error::Invalid { file: self.file.clone(), reason }
    }
}

fn parse(text: String, file: &Path) -> Result<Document<String>, Error> {
    Document::parse(text.clone()).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        let reason = format!("{} (at line {line})", error.message().trim());
        Error::Invalid { file: file.into(), reason }
    })
}

/// The valid requirements for `name`, with their positions.
fn requirements_for(array: &Array, name: &PackageName) -> Vec<(usize, Requirement)> {
    let lines = items_for(array, name).into_iter();
    lines.filter_map(|(position, line)| Some((position, line.parse().ok()?))).collect()
}

/// The array's items whose package name is `name`, valid or not, with their positions.
fn items_for(array: &Array, name: &PackageName) -> Vec<(usize, String)> {
    let ends_name = |it: char| !it.is_ascii_alphanumeric() && !"-_.".contains(it);
    let matching_item = |(position, item): (_, &Value)| {
        let line = item.as_str()?.trim();
        (normalize(line.split(ends_name).next()?) == name.as_str()).then(|| (position, line.into()))
    };
    array.iter().enumerate().filter_map(matching_item).collect()
}
