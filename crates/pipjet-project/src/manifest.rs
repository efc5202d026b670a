//! A `pyproject.toml` that can be changed and saved as it was written.

use std::{
    fmt,
    io::{self, Write},
    path::{Path, PathBuf},
};

use pipjet_metadata::{
    PackageName, Requirement, normalize,
    text::{self, TextEncoding},
};
use toml_edit::{Array, Document, Item, TableLike, Value};

use crate::{Error, Project, line_ends, list, splice};

const PROJECT: &str = "project";
const DEPENDENCIES: &str = "dependencies";
const GROUPS: &str = "dependency-groups";

/// The content of a `pyproject.toml`.
#[derive(Debug)]
pub struct Manifest {
    file: PathBuf,
    storage: TextEncoding,
    original: String,
    /// With every line ending in LF.
    document: Document<String>,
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
        let storage = TextEncoding::detect(&bytes);
        let original = storage.decode(&bytes);
        let document = parse(original.replace("\r\n", "\n"), &file)?;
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

    /// Whether the project is described for its build backend alone: by Poetry's tables, a
    /// `setup.py` or a `setup.cfg`.
    pub fn is_described_elsewhere(&self) -> bool {
        let beside = |name| self.file.with_file_name(name);
        let is_header = |line: &str| matches!(line.trim(), "[metadata]" | "[options]");
        let in_config = |bytes: Vec<u8>| text::decode(&bytes).lines().any(is_header);
        !self.document.contains_key(PROJECT)
            && (self.poetry().is_some()
                || beside("setup.py").is_file()
                || std::fs::read(beside("setup.cfg")).is_ok_and(in_config))
    }

    /// Whether it holds nothing but the settings of tools.
    pub(crate) fn is_only_settings(&self) -> bool {
        self.document.iter().all(|(key, _)| key == "tool") && !self.is_described_elsewhere()
    }

    /// Adds the `[project]` table of a new project.
    pub fn start(&mut self, name: &str, requires_python: &str) -> Result<(), Error> {
        if self.document.contains_key(PROJECT) || self.is_described_elsewhere() {
            return Err(Error::Exists(self.file.parent().unwrap_or(&self.file).into()));
        }
        let fields = [("name", name), ("version", "0.1.0"), ("requires-python", requires_python)];
        let lines = fields.map(|(key, text)| format!("{key} = {}\n", Value::from(text))).concat();
        let lines = format!("{lines}{DEPENDENCIES} = []\n");
        self.adopt(splice::with_table(self.document.raw(), PROJECT, &lines))
    }

    /// Adds `requirement`, written as `text`, in the place of any for that package and marker.
    pub fn add(
        &mut self,
        section: &Section,
        requirement: &Requirement,
        text: &str,
    ) -> Result<Addition, Error> {
        let mut array = self.list(section)?;
        let mut same = mentions(&array, &requirement.name);
        same.retain(|(_, old)| old.marker == requirement.marker);
        let is_bare = requirement.extras.is_empty()
            && requirement.specifiers().is_some_and(|specifiers| specifiers.is_empty());
        let addition = match &same[..] {
            [] => {
                list::push(&mut array, text);
                Addition::Added
            }
            [(_, old), ..] if is_bare => return Ok(Addition::Kept(old.clone())),
            [(_, old)] if old == requirement => return Ok(Addition::Kept(old.clone())),
            [(first, _), rest @ ..] => {
                rest.iter().rev().for_each(|(position, _)| list::remove(&mut array, *position));
                list::replace(&mut array, *first, text);
                Addition::Replaced(same.into_iter().map(|(_, old)| old).collect())
            }
        };
        self.set_list(section, array)?;
        Ok(addition)
    }

    /// Removes every requirement for `name`, valid or not, and returns them. There must be one.
    pub fn remove(&mut self, section: &Section, name: &PackageName) -> Result<Vec<String>, Error> {
        let mut array = self.list(section)?;
        let found = lines_about(&array, name);
        found.iter().rev().for_each(|(position, _)| list::remove(&mut array, *position));
        if found.is_empty() {
            let groups = self.groups().map(|key| Section::Group(key.into()));
            let mut elsewhere = Vec::from_iter([Section::Dependencies].into_iter().chain(groups));
            elsewhere.retain(|it| self.list(it).is_ok_and(|it| !lines_about(&it, name).is_empty()));
            let (name, section) = (name.to_string(), section.clone());
            return Err(Error::Absent { name, section, elsewhere });
        }
        self.set_list(section, array)?;
        Ok(found.into_iter().map(|(_, line)| line).collect())
    }

    /// Replaces the file in one step, with its mode, and through any link to it.
    pub(crate) fn save(&self) -> Result<(), Error> {
        if !self.is_changed {
            return Ok(());
        }
        let text = line_ends::restore(&self.original, self.document.raw());
        let target = self.file.canonicalize().unwrap_or_else(|_| self.file.clone());
        // Made like any other file, since a temporary one would be readable by its owner alone.
        let create = |path: &Path| fs_err::File::create_new(path);
        let dir = target.parent().unwrap_or(&target);
        let mut file = tempfile::Builder::new().prefix(".pipjet-").make_in(dir, create)?;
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

    /// A copy of the array of `section`. A missing one counts as empty.
    fn list(&self, section: &Section) -> Result<Array, Error> {
        if *section == Section::Dependencies {
            self.check_static()?;
        }
        let (table, key) = self.place_of(section);
        // Only this form holds its own comments, rather than their places in the text.
        let document = self.document.clone().into_mut();
        let Some(item) = document.get(table).and_then(|it| it.get(key)) else {
            return Ok(Array::new());
        };
        item.as_array().cloned().ok_or_else(|| self.invalid(format!("{table}.{key} is not a list")))
    }

    fn set_list(&mut self, section: &Section, array: Array) -> Result<(), Error> {
        let (table, key) = self.place_of(section);
        self.adopt(splice::set_array(&self.document, table, key, array))
    }

    fn place_of<'a>(&'a self, section: &'a Section) -> (&'static str, &'a str) {
        match section {
            Section::Dependencies => (PROJECT, DEPENDENCIES),
            Section::Group(name) => (
                GROUPS,
                self.groups().find(|key| normalize(key) == normalize(name)).unwrap_or(name),
            ),
        }
    }

    fn adopt(&mut self, text: String) -> Result<(), Error> {
        (self.document, self.is_changed) = (parse(text, &self.file)?, true);
        Ok(())
    }

    fn check_static(&self) -> Result<(), Error> {
        let project = self.table(PROJECT)?;
        let dynamic = project.and_then(|it| it.get("dynamic")?.as_array()).into_iter().flatten();
        let is_poetrys = self.poetry().is_some_and(|it| it.get(DEPENDENCIES).is_some())
            && project.is_none_or(|it| !it.contains_key(DEPENDENCIES));
        let is_dynamic = dynamic.filter_map(Value::as_str).any(|key| key == DEPENDENCIES);
        if is_poetrys || is_dynamic || self.is_described_elsewhere() {
            return Err(Error::Dynamic(self.file.clone()));
        }
        project.map(drop).ok_or_else(|| Error::NoTable(self.file.clone()))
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
fn mentions(array: &Array, name: &PackageName) -> Vec<(usize, Requirement)> {
    let lines = lines_about(array, name).into_iter();
    lines.filter_map(|(position, line)| Some((position, line.parse().ok()?))).collect()
}

/// The items that start with `name`, with their positions.
fn lines_about(array: &Array, name: &PackageName) -> Vec<(usize, String)> {
    let ends_name = |it: char| !it.is_ascii_alphanumeric() && !"-_.".contains(it);
    let about = |(position, item): (_, &Value)| {
        let line = item.as_str()?.trim();
        (normalize(line.split(ends_name).next()?) == name.as_str()).then(|| (position, line.into()))
    };
    array.iter().enumerate().filter_map(about).collect()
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
