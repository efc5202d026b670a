//! The comments at the end of a lock file that record what it was made from.
//!
//! A `pylock.toml` does not record its input, so the removal of a requirement would go unnoticed.
//! Each comment holds a hash of one list of requirements, or the Python version. The TOML itself is
//! what pip would write.

use std::collections::BTreeSet;

use pipjet_context::Context;
use pipjet_metadata::{Algorithm, Requirement, normalize};
use pipjet_python::PythonVersion;
use pipjet_requirements::{DependencyGroup, RequirementEntry};

use crate::dependencies::{ProjectDependencies, project_of};

/// Starts each comment. Comments with another format version are ignored.
const PREFIX: &str = "# pipjet-locked-v1";
const PROJECT: &str = "project";
const PYTHON: &str = "python";

/// The comments of one lock file, each ending in a newline.
#[derive(Default)]
pub struct LockStamps(Vec<String>);

impl LockStamps {
    /// The stamps for `groups`, which are locked as pip would lock them. Errors are ignored, since
    /// reading the request reports them with pip's messages.
    pub fn for_groups(context: &Context, groups: &[DependencyGroup]) -> Self {
        let mut stamps = Self::default();
        for DependencyGroup { file, name } in groups.iter().filter(|group| !group.is_in_lock()) {
            let project = project_of(file);
            let Ok(declared) = ProjectDependencies::read(&project) else { continue };
            let Ok(entries) = declared.group(name) else { continue };
            if entries.iter().any(|entry| declared.is_self_reference(entry)) {
                context.events.warn(format!(
                    "The group {name} names the project itself, which pip would look for on the \
                     index. To lock this directory instead, pass --project."
                ));
            }
            stamps.add_group(&declared, name, &entries);
        }
        stamps
    }

    /// The text of the lock file `toml`, followed by these stamps if there are any.
    pub fn append_to(&self, context: &Context, toml: String) -> String {
        if self.0.is_empty() {
            return toml;
        }
        format!("{toml}\n{}{PREFIX} {PYTHON} {}\n", self.0.concat(), minor_version(context))
    }

    pub(crate) fn parse(lock_file: &str) -> Self {
        let stamps = lock_file.lines().filter(|line| line.starts_with(PREFIX));
        Self(stamps.map(|line| format!("{}\n", line.trim_end())).collect())
    }

    pub(crate) fn add_project(&mut self, declared: &ProjectDependencies<'_>) {
        self.0.push(stamp(PROJECT, declared, &declared.own()));
    }

    pub(crate) fn add_group(
        &mut self,
        declared: &ProjectDependencies<'_>,
        name: &str,
        entries: &[RequirementEntry],
    ) {
        self.0.push(stamp(&group_subject(name), declared, entries));
    }

    /// Whether the project's own dependencies were locked.
    pub(crate) fn include_project(&self) -> bool {
        self.find(PROJECT).is_some()
    }

    pub(crate) fn project_has_changed(
        &self,
        declared: &ProjectDependencies<'_>,
        own: &[RequirementEntry],
    ) -> bool {
        self.find(PROJECT).is_some_and(|old| *old != stamp(PROJECT, declared, own))
    }

    pub(crate) fn group_has_changed(
        &self,
        declared: &ProjectDependencies<'_>,
        name: &str,
        entries: &[RequirementEntry],
    ) -> bool {
        let subject = group_subject(name);
        self.find(&subject).is_some_and(|old| *old != stamp(&subject, declared, entries))
    }

    /// The Python version that the lock file was made for, if that is not the current one.
    pub(crate) fn other_python(&self, context: &Context) -> Option<&str> {
        self.find(PYTHON)?.split_whitespace().last().filter(|it| *it != minor_version(context))
    }

    fn find(&self, subject: &str) -> Option<&String> {
        self.0.iter().find(|line| line.starts_with(&format!("{PREFIX} {subject} ")))
    }
}

fn minor_version(context: &Context) -> String {
    let PythonVersion { major, minor, .. } = context.interpreter.python_version();
    format!("{major}.{minor}")
}

fn group_subject(name: &str) -> String {
    format!("group:{}", normalize(name))
}

/// The same requirements give the same stamp, in any order or spelling, and in any checkout.
fn stamp(
    subject: &str,
    declared: &ProjectDependencies<'_>,
    entries: &[RequirementEntry],
) -> String {
    let canonical = |entry: &RequirementEntry| match entry.requirement() {
        Some(it) => Requirement { raw_name: it.name.as_str().into(), ..it.clone() }.to_string(),
        None => entry.extras().iter().fold(".".into(), |line, extra| format!("{line} {extra}")),
    };
    let lines = BTreeSet::from_iter(declared.expand_self_references(entries).iter().map(canonical));
    let digest = Algorithm::Sha256.digest(Vec::from_iter(lines).join("\n").as_bytes());
    format!("{PREFIX} {subject} {}\n", &digest.hex()[..16])
}
