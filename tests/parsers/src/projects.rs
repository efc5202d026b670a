//! `pyproject.toml`, as `add` and `remove` edit it.

use std::fs;

use pipjet_metadata::{Requirement, text};
use pipjet_project::{AddOutcome, DependencyList, Error, Project};
use toml::{Table, Value};

use crate::{
    accepted,
    sandbox::{Sandbox, replace},
};

const NEW: &str = "zq-new>=1";

thread_local! {
    static SANDBOX: Sandbox = Sandbox::new(&[]);
}

/// Checks one input.
pub fn check(bytes: &[u8]) {
    SANDBOX.with(|sandbox| {
        let project = Project::at(sandbox.root());
        for (section, key_path) in [
            (DependencyList::Dependencies, ("project", "dependencies")),
            (DependencyList::Group("dev".into()), ("dependency-groups", "dev")),
        ] {
            replace(&project.file(), bytes);
            add_and_remove(&project, &section, key_path, bytes);
        }
    });
}

/// Checks that an edit changes only its own list, and that a refused edit changes no byte.
fn add_and_remove(
    project: &Project,
    section: &DependencyList,
    key_path: (&str, &str),
    before: &[u8],
) {
    let new: Requirement = NEW.parse().unwrap();
    let now = || fs::read(project.file()).unwrap();
    let outcome = project.edit(|it| it.add(section, &new, NEW));
    if let Err(error @ Error::Invalid { .. }) = &outcome {
        let is_at_fault = error.to_string().contains("at line") && data(before).is_some();
        assert!(!is_at_fault, "the edit broke a valid file: {error}");
    }
    match accepted(outcome) {
        None => return assert_eq!(now(), before),
        Some(AddOutcome::Added) => {}
        Some(_) => return,
    }
    let mut expected = data(before).unwrap();
    list(&mut expected, key_path).unwrap().push(NEW.into());
    assert_same(&now(), &expected);

    if project.edit(|it| it.remove(section, &new.name)).unwrap() == [NEW] {
        list(&mut expected, key_path).unwrap().pop();
        assert_same(&now(), &expected);
    }
}

fn data(bytes: &[u8]) -> Option<Table> {
    text::decode(bytes).replace("\r\n", "\n").parse().ok()
}

fn list<'a>(data: &'a mut Table, (table, key): (&str, &str)) -> Option<&'a mut Vec<Value>> {
    let table = data.entry(table).or_insert(Table::new().into()).as_table_mut()?;
    let spelling = table.keys().find(|it| it.eq_ignore_ascii_case(key)).cloned();
    let key = spelling.filter(|_| key == "dev").unwrap_or(key.into());
    table.entry(key).or_insert(Value::Array(Vec::new())).as_array_mut()
}

/// Compares the tables as text, because a `nan` value does not equal itself.
fn assert_same(bytes: &[u8], expected: &Table) {
    assert_eq!(data(bytes).unwrap().to_string(), expected.to_string());
}
