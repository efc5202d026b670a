//! The lock files of named environments, and whether they still fit their project.
//!
//! A lock file does not say what it was made from, so the removal of a requirement would go
//! unnoticed. `lock` therefore ends the file with comments that hold a hash of each list, and the
//! Python. Its content stays what pip would write, and a file without the comments is checked by
//! its versions.

use std::path::{Path, PathBuf};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_metadata::{Algorithm, Requirement, Version, normalize, text};
use pipjet_project::{DependencyList, NAMESAKE_IN_LOCK, Project, PyprojectFile};
use pipjet_python::PythonVersion;
use pipjet_requirements::{DependencyGroup, RequirementEntry, RequirementInputs};

use super::{Declared, Selection, project_of};
use crate::{Context, Request, Result, context::shown, input::Input};

/// Opens each comment. One with another version is passed over.
const STAMP: &str = "# pipjet-locked-v1";
const OWN_DEPENDENCIES: &str = "project";
const PYTHON: &str = "python";

/// As [`crate::lock::lock`], with the comments by which a stale lock is told. With `project`, its
/// dependencies are locked too.
pub fn lock(
    context: &Context,
    mut request: Request,
    project: Option<Project>,
    path: Option<&Path>,
) -> Result<String> {
    let groups = request.inputs.groups.clone();
    let mut stamps = String::new();
    if let Some(project) = project {
        let declared = Declared::read(&project)?;
        stamps += &stamp(OWN_DEPENDENCIES, &declared.expanded(&declared.dependencies()));
        let mut selection = Selection::take_from(&mut request)?;
        for (project, names) in &selection.groups {
            let declared = Declared::read(project)?;
            for name in names {
                stamps += &stamp(&subject(name), &declared.expanded(&declared.group(name)?));
            }
        }
        selection.groups.entry(project).or_default();
        request.inputs.preloaded.get_or_insert_default().entries.extend(selection.entries()?);
    } else {
        // Whatever is wrong with a group is reported below, in pip's words.
        for DependencyGroup { file, name } in groups.iter().filter(|group| !group.is_in_lock()) {
            let project = project_of(Path::new(file));
            let Ok(declared) = Declared::read(&project) else { continue };
            let Ok(entries) = declared.group(name) else { continue };
            if entries.iter().any(|entry| declared.is_itself(entry)) {
                context.events.warn(format!(
                    "The group {name} names the project itself, which pip would look for on the \
                     index. To lock this directory instead, pass --project."
                ));
            }
            stamps += &stamp(&subject(name), &declared.expanded(&entries));
        }
    }
    let text = crate::lock::lock(context, &request, path)?;
    let python = format!("{STAMP} {PYTHON} {}", series(context));
    Ok(if stamps.is_empty() { text } else { format!("{text}\n{stamps}{python}\n") })
}

/// Says that the lock files which depend on `section` have to be renewed.
pub(super) fn mention_stale(project: &Project, section: &DependencyList, events: &Events) {
    let groups = match section {
        DependencyList::Group(name) => vec![name.clone()],
        DependencyList::Dependencies => PyprojectFile::read(project)
            .map(|manifest| manifest.groups().map(String::from).collect())
            .unwrap_or_default(),
    };
    for lock in groups.iter().filter_map(|group| Lock::unread(project, group).ok()?) {
        let with_project = lock.stamp_of(OWN_DEPENDENCIES).is_some();
        if with_project || *section != DependencyList::Dependencies {
            let (file, advice) = (shown(&lock.file), lock.advice(with_project));
            events.warn(format!("{file} is now stale. {advice}"));
        }
    }
}

/// The lock file of one group.
pub(super) struct Lock {
    pub(super) entries: Vec<RequirementEntry>,
    file: PathBuf,
    group: String,
    stamps: Vec<String>,
}

impl Lock {
    pub(super) fn read(
        context: &Context,
        request: &Request,
        project: &Project,
        group: &str,
    ) -> Result<Option<Self>> {
        let Some(lock) = Self::unread(project, group)? else { return Ok(None) };
        let inputs =
            RequirementInputs { files: vec![shown(&lock.file)], ..RequirementInputs::default() };
        let request = Request { inputs, search: request.search.clone(), ..Request::default() };
        // pip's warning that lock files are experimental would open every run.
        let quiet = Context { events: Events::default(), ..context.clone() };
        Ok(Some(Self { entries: Input::read(&quiet, &request, "run")?.found.entries, ..lock }))
    }

    /// With its comments, but without its entries.
    fn unread(project: &Project, group: &str) -> Result<Option<Self>> {
        let Some(file) = project.group_lock_file(group) else { return Ok(None) };
        let text = text::decode(&fs_err::read(&file)?);
        let stamps = text.lines().filter(|it| it.starts_with(STAMP));
        let stamps = stamps.map(|line| format!("{}\n", line.trim_end())).collect();
        Ok(Some(Self { entries: Vec::new(), file, group: group.into(), stamps }))
    }

    /// Fails if `group` means the project itself, where this has a package from an index.
    pub(super) fn refuse_namesake(
        &self,
        declared: &Declared,
        group: &[RequirementEntry],
    ) -> Result<()> {
        let mut locked = self.entries.iter().filter_map(RequirementEntry::requirement);
        let namesake = locked.find(|it| Some(&it.name) == declared.name() && it.link().is_none());
        match namesake.filter(|_| group.iter().any(|entry| declared.is_itself(entry))) {
            None => Ok(()),
            Some(namesake) => {
                let file = shown(&self.file);
                let message = format!("{file} has {namesake} from an index, and not this project");
                Err(Diagnostic::new(NAMESAKE_IN_LOCK, message).hint(self.advice(true)))
            }
        }
    }

    /// Whether a dependency of the project has nothing to add to what is locked.
    pub(super) fn settles(&self, entry: &RequirementEntry) -> bool {
        let Some(wanted) = entry.requirement() else { return false };
        self.locked(wanted).is_some() && (wanted.extras.is_empty() || self.clash(wanted).is_some())
    }

    /// `group` and `own` are what the group and the project ask for now.
    pub(super) fn warn_if_stale(
        &self,
        context: &Context,
        declared: &Declared,
        group: &[RequirementEntry],
        own: Option<&Vec<RequirementEntry>>,
    ) {
        let markers = context.interpreter.markers();
        let applying = |entries: &[RequirementEntry]| -> Vec<Requirement> {
            let all = entries.iter().filter_map(RequirementEntry::requirement);
            all.filter(|it| it.applies(markers, None)).cloned().collect()
        };
        let in_group = || {
            let unmet = applying(group).iter().find_map(|it| self.clash(it).or(self.gap(it)));
            let has_changed = self.has_changed(&subject(&self.group), &declared.expanded(group));
            unmet.or(has_changed.then(|| format!("the group {} has changed", self.group)))
        };
        let in_project = own.and_then(|own| {
            let unmet = applying(own).iter().find_map(|it| self.clash(it));
            let has_changed = self.has_changed(OWN_DEPENDENCIES, &declared.expanded(own));
            unmet.or(has_changed.then(|| "the project's dependencies have changed".into()))
        });
        let made_for = self.stamp_of(PYTHON).and_then(|line| line.split_whitespace().last());
        let other_python = made_for.filter(|it| *it != series(context));
        let other_python = other_python.map(|it| format!("it was made for Python {it}"));
        let with_project = in_project.is_some()
            || other_python.is_some()
            || self.stamp_of(OWN_DEPENDENCIES).is_some();
        let Some(reason) = in_group().or(in_project).or(other_python) else { return };
        let (file, advice) = (shown(&self.file), self.advice(with_project));
        context.events.warn(format!("{file} is stale: {reason}. It is used as it is. {advice}"));
    }

    fn advice(&self, with_project: bool) -> String {
        format!(
            "To renew it, run `pipjet lock{} --group {} -o {}` in its directory.",
            if with_project { " --project" } else { "" },
            self.group,
            self.file.file_name().unwrap_or_default().display(),
        )
    }

    fn clash(&self, wanted: &Requirement) -> Option<String> {
        let version: &Version = self.locked(wanted)?.specifiers()?.iter().next()?.version()?;
        let fits = wanted.specifiers().is_some_and(|it| it.contains(version));
        (!fits).then(|| format!("it has {} {version}, which is not {wanted}", wanted.name))
    }

    /// The entry of a directory has no name, so any package may be that one.
    fn gap(&self, wanted: &Requirement) -> Option<String> {
        let is_named = |entry: &RequirementEntry| entry.requirement().is_some();
        (self.locked(wanted).is_none() && self.entries.iter().all(is_named))
            .then(|| format!("it lacks {}", wanted.name))
    }

    fn locked(&self, wanted: &Requirement) -> Option<&Requirement> {
        self.entries
            .iter()
            .filter_map(RequirementEntry::requirement)
            .find(|it| it.name == wanted.name)
    }

    fn has_changed(&self, subject: &str, entries: &[RequirementEntry]) -> bool {
        self.stamp_of(subject).is_some_and(|line| *line != stamp(subject, entries))
    }

    fn stamp_of(&self, subject: &str) -> Option<&String> {
        self.stamps.iter().find(|line| line.starts_with(&format!("{STAMP} {subject} ")))
    }
}

fn series(context: &Context) -> String {
    let PythonVersion { major, minor, .. } = context.interpreter.python_version();
    format!("{major}.{minor}")
}

fn subject(group: &str) -> String {
    format!("group:{}", normalize(group))
}

/// The same requirements give the same line, in any order or spelling, and in any checkout.
fn stamp(subject: &str, entries: &[RequirementEntry]) -> String {
    let line = |entry: &RequirementEntry| match entry.requirement() {
        Some(it) => Requirement { raw_name: it.name.as_str().into(), ..it.clone() }.to_string(),
        None => entry.extras().iter().fold(".".into(), |line, extra| format!("{line} {extra}")),
    };
    let lines = std::collections::BTreeSet::from_iter(entries.iter().map(line));
    let digest = Algorithm::Sha256.digest(Vec::from_iter(lines).join("\n").as_bytes());
    format!("{STAMP} {subject} {}\n", &digest.hex()[..16])
}
