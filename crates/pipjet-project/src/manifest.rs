//! A `pyproject.toml` that can be changed and saved as it was written.

use std::{
    fmt,
    io::{self, Write},
    path::{Path, PathBuf},
};

use pipjet_metadata::{PackageName, Requirement, normalize, text::Storage};
use toml_edit::{Array, DocumentMut, Item, Table, TableLike, Value, value};

use crate::{Error, Project, line_ends, list};

const PROJECT: &str = "project";
const DEPENDENCIES: &str = "dependencies";
const GROUPS: &str = "dependency-groups";

/// The content of a `pyproject.toml`.
#[derive(Debug)]
pub struct Manifest {
    file: PathBuf,
    storage: Storage,
    original: String,
    document: DocumentMut,
    is_changed: bool,
}

/// A list of requirements.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Section {
    /// `project.dependencies`
    Dependencies,
    /// One of `[dependency-groups]`.
    Group(String),
}

/// What came of adding a requirement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Addition {
    /// It is new.
    Added,
    /// It took the place of these.
    Replaced(Vec<Requirement>),
    /// This one, which was there, says as much or more.
    Kept(Requirement),
}

impl Manifest {
    /// Reads that of `project`. A missing file counts as empty.
    pub fn read(project: &Project) -> Result<Self, Error> {
        let file = project.file();
        let bytes = match fs_err::read(&file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            bytes => bytes?,
        };
        let storage = Storage::detect(&bytes);
        let original = storage.decode(&bytes);
        let text = original.replace("\r\n", "\n");
        let document = text.parse().map_err(|error: toml_edit::TomlError| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            let reason = format!("{} (at line {line})", error.message().trim());
            Error::Invalid { file: file.clone(), reason }
        })?;
        let manifest = Self { file, storage, original, document, is_changed: false };
        manifest.table(GROUPS)?;
        match manifest.table(PROJECT)? {
            Some(table) if table.get("name").and_then(Item::as_str).is_none() => {
                Err(manifest.invalid("[project] has no name".into()))
            }
            _ => Ok(manifest),
        }
    }

    /// Whether there is a dependency group of this name, however it is spelled.
    pub fn has_group(&self, name: &str) -> bool {
        self.groups().any(|key| normalize(key) == normalize(name))
    }

    /// Adds the `[project]` table of a new project.
    pub fn start(&mut self, name: &str, requires_python: &str) -> Result<(), Error> {
        if self.document.contains_key(PROJECT) || self.poetry().is_some() {
            return Err(Error::Exists(self.file.clone()));
        }
        let fields = [("name", name), ("version", "0.1.0"), ("requires-python", requires_python)];
        let mut table = Table::from_iter(fields);
        table[DEPENDENCIES] = value(Array::new());
        self.append(PROJECT, table);
        Ok(())
    }

    /// Adds `requirement`, written as `text`, in the place of any for that package and marker.
    pub fn add(
        &mut self,
        section: &Section,
        requirement: &Requirement,
        text: &str,
    ) -> Result<Addition, Error> {
        let array = self.list(section)?;
        let mut same = mentions(array, &requirement.name);
        same.retain(|(_, old)| old.marker == requirement.marker);
        let is_bare = requirement.extras.is_empty()
            && requirement.specifiers().is_some_and(|specifiers| specifiers.is_empty());
        let addition = match &same[..] {
            [] => {
                list::push(array, text);
                Addition::Added
            }
            [(_, old), ..] if is_bare => return Ok(Addition::Kept(old.clone())),
            [(_, old)] if old == requirement => return Ok(Addition::Kept(old.clone())),
            [(first, _), rest @ ..] => {
                rest.iter().rev().for_each(|(position, _)| list::remove(array, *position));
                list::replace(array, *first, text);
                Addition::Replaced(same.into_iter().map(|(_, old)| old).collect())
            }
        };
        self.is_changed = true;
        Ok(addition)
    }

    /// Removes every requirement for `name`, and returns them. There must be one.
    pub fn remove(
        &mut self,
        section: &Section,
        name: &PackageName,
    ) -> Result<Vec<Requirement>, Error> {
        let array = self.list(section)?;
        let found = mentions(array, name);
        found.iter().rev().for_each(|(position, _)| list::remove(array, *position));
        if found.is_empty() {
            let groups = self.groups().map(|key| Section::Group(key.into()));
            let mut elsewhere = Vec::from_iter([Section::Dependencies].into_iter().chain(groups));
            elsewhere.retain(|it| self.list(it).is_ok_and(|it| !mentions(it, name).is_empty()));
            let (name, section) = (name.to_string(), section.clone());
            return Err(Error::Absent { name, section, elsewhere });
        }
        self.is_changed = true;
        Ok(found.into_iter().map(|(_, requirement)| requirement).collect())
    }

    /// Replaces the file in one step, with its mode, and through any link to it.
    pub(crate) fn save(&self) -> Result<(), Error> {
        if !self.is_changed {
            return Ok(());
        }
        let text = line_ends::restore(&self.original, &self.document.to_string());
        let target = self.file.canonicalize().unwrap_or_else(|_| self.file.clone());
        // Made like any other file, since a temporary one would be readable by its owner alone.
        let create = |path: &Path| fs_err::File::create_new(path);
        let folder = target.parent().unwrap_or(&target);
        let mut file = tempfile::Builder::new().prefix(".pipjet-").make_in(folder, create)?;
        if let Ok(old) = target.metadata() {
            // A rename would get past the file's own protection.
            fs_err::OpenOptions::new().append(true).open(&target)?;
            keep_owner(file.path(), &old);
            file.as_file().set_permissions(old.permissions())?;
        }
        file.write_all(&self.storage.encode(&text))?;
        file.as_file().sync_all()?;
        Ok(fs_err::rename(file.path(), &target)?)
    }

    /// The array of `section`, which is made if it is missing.
    fn list(&mut self, section: &Section) -> Result<&mut Array, Error> {
        let (table, key) = match section {
            Section::Dependencies => {
                self.check_static()?;
                (PROJECT, DEPENDENCIES.to_owned())
            }
            Section::Group(name) => {
                if !self.document.contains_key(GROUPS) {
                    self.append(GROUPS, Table::new());
                }
                let known = self.groups().find(|key| normalize(key) == normalize(name));
                (GROUPS, known.unwrap_or(name).to_owned())
            }
        };
        let invalid = self.invalid(format!("{table}.{key} is not a list"));
        self.document[table][&key].or_insert(value(Array::new())).as_array_mut().ok_or(invalid)
    }

    fn check_static(&self) -> Result<(), Error> {
        let project = self.table(PROJECT)?;
        let dynamic = project.and_then(|it| it.get("dynamic")?.as_array()).into_iter().flatten();
        let is_poetrys = self.poetry().is_some_and(|it| it.get(DEPENDENCIES).is_some())
            && project.is_none_or(|it| !it.contains_key(DEPENDENCIES));
        if is_poetrys || dynamic.filter_map(Value::as_str).any(|key| key == DEPENDENCIES) {
            return Err(Error::Dynamic(self.file.clone()));
        }
        project.map(drop).ok_or_else(|| Error::NoTable(self.file.clone()))
    }

    /// Adds a table after everything else, closing comments included.
    fn append(&mut self, key: &str, mut table: Table) {
        let closing = self.document.trailing().as_str().unwrap_or_default().to_owned();
        let text = self.document.to_string();
        let line_ends = text.len() - text.trim_end_matches('\n').len();
        let gap = if text.is_empty() { 0 } else { 2_usize.saturating_sub(line_ends) };
        table.decor_mut().set_prefix(closing + &"\n".repeat(gap));
        table.set_position(Some(isize::MAX));
        self.document.set_trailing("");
        self.document.insert(key, Item::Table(table));
        self.is_changed = true;
    }

    fn groups(&self) -> impl Iterator<Item = &str> {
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

/// The requirements for `name`, with their positions.
fn mentions(array: &Array, name: &PackageName) -> Vec<(usize, Requirement)> {
    let read =
        |(position, item): (_, &Value)| Some((position, item.as_str()?.trim().parse().ok()?));
    let all = array.iter().enumerate().filter_map(read);
    all.filter(|(_, it): &(_, Requirement)| it.name == *name).collect()
}

/// Only root may give a file away, as in a container that works on a mounted project.
fn keep_owner(path: &Path, old: &std::fs::Metadata) {
    use std::os::unix::fs::{MetadataExt, chown};
    let _ = chown(path, Some(old.uid()), Some(old.gid()));
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dependencies => f.write_str("the project's dependencies"),
            Self::Group(name) => write!(f, "the group {name}"),
        }
    }
}
