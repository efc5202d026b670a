//! Dependency groups (PEP 735).

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    path::Path,
    str::FromStr,
};

use pipjet_metadata::{Origin, Requirement, normalize};
use pipjet_platform::os_text;
use toml::{Table, Value};

use crate::{
    Error, RequirementEntry, RequirementKind,
    limits::MAX_DEPTH,
    location::read_text,
    path_or_url::{has_scheme, is_lock_file},
    python_repr::{os_error, quoted},
    toml_text,
};

/// The value of `--group`: `[path:]name`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DependencyGroup {
    /// A `pyproject.toml`, or a lock file with any `[extras]`.
    pub file: String,
    /// The group's name, before normalisation.
    pub name: String,
}

impl FromStr for DependencyGroup {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (file, name) = text.rsplit_once(':').unwrap_or(("pyproject.toml", text));
        let group = Self { file: file.to_owned(), name: name.to_owned() };
        let is_local_lock = group.is_in_lock() && !has_scheme(file, &["http", "https", "file"]);
        if is_local_lock || Path::new(file).ends_with("pyproject.toml") {
            Ok(group)
        } else {
            Err(Error::GroupPath)
        }
    }
}

impl DependencyGroup {
    /// Whether the group is in a lock file.
    pub fn is_in_lock(&self) -> bool {
        is_lock_file(&self.file)
    }

    /// The requirements of a group in a `pyproject.toml`.
    pub fn entries(&self, working_dir: &Path) -> Result<Vec<RequirementEntry>, Error> {
        let Self { file, name } = self;
        let table = self.table(working_dir).map_err(Error::Groups)?;
        let groups = by_normalized_name(&table).map_err(|reason| {
            Error::Groups(format!("[dependency-groups] data was invalid in {file}: {reason}"))
        })?;
        let mut expansion = Expansion {
            groups,
            include_stack: Vec::new(),
            expanded: BTreeSet::new(),
            requirements: Vec::new(),
        };
        expansion.add(normalize(name)).map_err(|reason| Error::Group {
            name: name.clone(),
            file: file.clone(),
            reason,
            available: table.keys().cloned().collect(),
        })?;
        let origin = Origin::Named(format!("--group {file}:{name}").into());
        let entry = |requirement| {
            RequirementEntry::new(RequirementKind::Named(requirement), origin.clone())
        };
        Ok(expansion.requirements.into_iter().map(entry).collect())
    }

    fn table(&self, working_dir: &Path) -> Result<Table, String> {
        let (file, outcome) = (&self.file, "Cannot resolve '--group' option.");
        let text =
            read_text(&working_dir.join(os_text::to_path(file))).map_err(|error| {
                match error.kind() {
                    io::ErrorKind::NotFound => format!("{file} not found. {outcome}"),
                    _ => format!("Error reading {file}: {}", os_error(&error, file)),
                }
            })?;
        let mut document: Table =
            toml_text::parse(&text).map_err(|error| format!("Error parsing {file}: {error}"))?;
        match document.remove("dependency-groups") {
            Some(Value::Table(table)) => Ok(table),
            Some(_) => Err(format!("[dependency-groups] table was malformed in {file}. {outcome}")),
            None => Err(format!("[dependency-groups] table was missing from '{file}'. {outcome}")),
        }
    }
}

fn by_normalized_name(table: &Table) -> Result<BTreeMap<String, &Value>, String> {
    let mut groups = BTreeMap::new();
    for (name, items) in table {
        let normal = normalize(name);
        if groups.insert(normal.clone(), items).is_some() {
            let spellings = table.keys().filter(|other| normalize(other) == normal);
            let spellings = spellings.cloned().collect::<Vec<_>>().join(", ");
            return Err(format!("Duplicate dependency group names: {normal} ({spellings})"));
        }
    }
    Ok(groups)
}

struct Expansion<'a> {
    groups: BTreeMap<String, &'a Value>,
    /// The groups that are being expanded, outermost first.
    include_stack: Vec<String>,
    /// The groups that have been expanded. Including one again would only repeat its requirements.
    expanded: BTreeSet<String>,
    requirements: Vec<Requirement>,
}

impl Expansion<'_> {
    fn add(&mut self, name: String) -> Result<(), String> {
        if self.expanded.contains(&name) {
            return Ok(());
        }
        self.check_include(&name)?;
        let items = match self.groups.get(&name) {
            Some(Value::Array(items)) => items,
            Some(Value::String(_)) => {
                return Err(format!(
                    "Dependency group '{name}' contained a string rather than a list."
                ));
            }
            Some(_) => return Err(format!("Dependency group '{name}' is not a sequence type.")),
            None => return Err(format!("Dependency group '{name}' not found")),
        };
        self.include_stack.push(name);
        items.iter().try_for_each(|item| self.add_item(item))?;
        self.expanded.extend(self.include_stack.pop());
        Ok(())
    }

    fn add_item(&mut self, item: &Value) -> Result<(), String> {
        if let Some(text) = item.as_str() {
            self.requirements
                .push(toml_text::requirement(text).map_err(|error| error.to_string())?);
            return Ok(());
        }
        match item.as_table().filter(|it| it.len() == 1).and_then(|it| it.get("include-group")) {
            Some(Value::String(name)) => self.add(normalize(name)),
            Some(_) => Err(format!(
                "Dependency group include-group value is not a string: {}",
                python_repr_of(item)
            )),
            None => Err(format!("Invalid dependency group item: {}", python_repr_of(item))),
        }
    }

    fn check_include(&self, name: &String) -> Result<(), String> {
        let (Some(requested), Some(last)) = (self.include_stack.first(), self.include_stack.last())
        else {
            return Ok(());
        };
        if self.include_stack.len() >= MAX_DEPTH {
            return Err(format!(
                "Groups include each other beyond the limit of {MAX_DEPTH} levels"
            ));
        }
        if !self.include_stack.contains(name) {
            return Ok(());
        }
        let cycle = if last == name {
            format!("{name} includes itself")
        } else {
            format!("{name} -> {last}, {last} -> {name}")
        };
        Err(format!("Cyclic dependency group include while resolving {requested}: {cycle}"))
    }
}

/// Formats a TOML value as Python's `repr` does, which is how pip shows it.
fn python_repr_of(value: &Value) -> String {
    match value {
        Value::String(text) => quoted(text),
        Value::Table(table) => {
            let pairs = table
                .iter()
                .map(|(key, value)| format!("{}: {}", quoted(key), python_repr_of(value)));
            format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}
