//! Dependency groups (PEP 735).

use std::{collections::BTreeMap, io, path::Path, str::FromStr};

use pipjet_metadata::{Origin, Requirement, normalize};
use toml::{Table, Value};

use crate::{
    Error, RequirementEntry, RequirementKind,
    argument::has_scheme,
    error::{os_error, quoted},
    file::MAX_DEPTH,
    location::read_text,
    pylock::LockRequests,
    toml_text,
};

/// The value of `--group`: `[path:]name`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DependencyGroup {
    /// A `pyproject.toml`, or a lock file with any `[extras]`.
    pub file: String,
    /// The name, as it was typed.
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
    /// Whether its file is a lock file.
    pub fn is_in_lock(&self) -> bool {
        LockRequests::covers(&self.file)
    }

    /// The requirements of a group in a `pyproject.toml`.
    pub fn entries(&self, working_dir: &Path) -> Result<Vec<RequirementEntry>, Error> {
        let Self { file, name } = self;
        let table = self.table(working_dir).map_err(Error::Groups)?;
        let groups = by_normal_name(&table).map_err(|reason| {
            Error::Groups(format!("[dependency-groups] data was invalid in {file}: {reason}"))
        })?;
        let mut expansion =
            Expansion { groups, open: Vec::new(), done: Vec::new(), found: Vec::new() };
        expansion.add(normalize(name)).map_err(|reason| Error::Group {
            group: self.clone(),
            reason,
            available: table.keys().cloned().collect(),
        })?;
        let origin = Origin::Named(format!("--group {file}:{name}").into());
        let entry = |requirement| {
            RequirementEntry::new(RequirementKind::Named(requirement), origin.clone())
        };
        Ok(expansion.found.into_iter().map(entry).collect())
    }

    fn table(&self, working_dir: &Path) -> Result<Table, String> {
        let (file, outcome) = (&self.file, "Cannot resolve '--group' option.");
        let text = read_text(&working_dir.join(file)).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => format!("{file} not found. {outcome}"),
            _ => format!("Error reading {file}: {}", os_error(&error, file)),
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

fn by_normal_name(table: &Table) -> Result<BTreeMap<String, &Value>, String> {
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
    open: Vec<String>,
    /// A second include of one of these would only repeat its requirements.
    done: Vec<String>,
    found: Vec<Requirement>,
}

impl Expansion<'_> {
    fn add(&mut self, name: String) -> Result<(), String> {
        if self.done.contains(&name) {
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
        self.open.push(name);
        items.iter().try_for_each(|item| self.add_item(item))?;
        self.done.extend(self.open.pop());
        Ok(())
    }

    fn add_item(&mut self, item: &Value) -> Result<(), String> {
        if let Some(text) = item.as_str() {
            self.found.push(toml_text::requirement(text).map_err(|error| error.to_string())?);
            return Ok(());
        }
        match item.as_table().filter(|it| it.len() == 1).and_then(|it| it.get("include-group")) {
            Some(Value::String(name)) => self.add(normalize(name)),
            Some(_) => Err(format!(
                "Dependency group include-group value is not a string: {}",
                python(item)
            )),
            None => Err(format!("Invalid dependency group item: {}", python(item))),
        }
    }

    fn check_include(&self, name: &String) -> Result<(), String> {
        let (Some(requested), Some(last)) = (self.open.first(), self.open.last()) else {
            return Ok(());
        };
        if self.open.len() >= MAX_DEPTH {
            return Err(format!(
                "Groups include each other beyond the limit of {MAX_DEPTH} levels"
            ));
        }
        if !self.open.contains(name) {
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

/// A value as pip shows it.
fn python(value: &Value) -> String {
    match value {
        Value::String(text) => quoted(text),
        Value::Table(table) => {
            let pairs =
                table.iter().map(|(key, value)| format!("{}: {}", quoted(key), python(value)));
            format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}
