//! The lock file of a dependency group, and whether it is stale.
//!
//! A lock file is stale if a locked version no longer satisfies the project, or if its stamps show
//! that the requirements or the Python have changed. A file without stamps gets only the first
//! check.

use std::path::PathBuf;

use pipjet_context::{Context, display_path};
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_events::Events;
use pipjet_metadata::{Requirement, Version, text};
use pipjet_project::{DependencyList, NAMESAKE_IN_LOCK, Project, PyprojectFile};
use pipjet_requirements::{RequirementEntry, RequirementInputs};
use pipjet_resolve::{Request, RequirementsSpec};

use crate::{dependencies::ProjectDependencies, lock_stamps::LockStamps};

/// Warns of each lock file that an edit of `list` has made stale.
pub fn warn_locks_now_stale(project: &Project, list: &DependencyList, events: &Events) {
    let groups = match list {
        DependencyList::Group(name) => vec![name.clone()],
        DependencyList::Dependencies => PyprojectFile::read(project)
            .map(|pyproject| pyproject.groups().map(String::from).collect())
            .unwrap_or_default(),
    };
    for lock in groups.iter().filter_map(|group| GroupLock::read_stamps(project, group).ok()?) {
        let with_project = lock.stamps.include_project();
        if with_project || *list != DependencyList::Dependencies {
            let (file, hint) = (display_path(&lock.file), lock.relock_hint(with_project));
            events.warn(format!("{file} is now stale. {hint}"));
        }
    }
}

pub(crate) struct GroupLock {
    pub(crate) entries: Vec<RequirementEntry>,
    file: PathBuf,
    group: String,
    stamps: LockStamps,
}

impl GroupLock {
    /// The lock file of `group`, if it has one. `request` gives the options that select its files.
    pub(crate) fn read(
        context: &Context,
        request: &Request,
        project: &Project,
        group: &str,
    ) -> Result<Option<Self>> {
        let Some(lock) = Self::read_stamps(project, group)? else { return Ok(None) };
        let inputs =
            RequirementInputs { files: vec![display_path(&lock.file)], ..Default::default() };
        let request = Request { inputs, index: request.index.clone(), ..Request::default() };
        // Otherwise every run would start with pip's warning that lock files are experimental.
        let silent = Context { events: Events::default(), ..context.clone() };
        let entries = RequirementsSpec::read(&silent, &request, "run")?.requirements.entries;
        Ok(Some(Self { entries, ..lock }))
    }

    fn read_stamps(project: &Project, group: &str) -> Result<Option<Self>> {
        let Some(file) = project.group_lock_file(group) else { return Ok(None) };
        let stamps = LockStamps::parse(&text::decode(&fs_err::read(&file)?));
        Ok(Some(Self { entries: Vec::new(), file, group: group.into(), stamps }))
    }

    /// Fails if `group` refers to the project itself, and this locks a package of the same name
    /// from an index. Anyone may have published that package.
    pub(crate) fn refuse_namesake(
        &self,
        declared: &ProjectDependencies<'_>,
        group: &[RequirementEntry],
    ) -> Result<()> {
        let mut locked = self.entries.iter().filter_map(RequirementEntry::requirement);
        let namesake = locked.find(|it| Some(&it.name) == declared.name() && it.link().is_none());
        match namesake.filter(|_| group.iter().any(|entry| declared.is_self_reference(entry))) {
            None => Ok(()),
            Some(namesake) => {
                let file = display_path(&self.file);
                let message = format!("{file} has {namesake} from an index, and not this project");
                Err(Diagnostic::new(NAMESAKE_IN_LOCK, message).hint(self.relock_hint(true)))
            }
        }
    }

    /// Whether the lock replaces the project's dependency `entry`. A dependency with extras is
    /// kept, since they may not be locked, unless it would conflict with the locked version.
    pub(crate) fn covers(&self, entry: &RequirementEntry) -> bool {
        let Some(wanted) = entry.requirement() else { return false };
        self.locked(wanted).is_some()
            && (wanted.extras.is_empty() || self.conflict(wanted).is_some())
    }

    /// `group` and `own` are the current requirements of the group and of the project.
    pub(crate) fn warn_if_stale(
        &self,
        context: &Context,
        declared: &ProjectDependencies<'_>,
        group: &[RequirementEntry],
        own: Option<&Vec<RequirementEntry>>,
    ) {
        let markers = context.interpreter.markers();
        let active = |entries: &[RequirementEntry]| -> Vec<Requirement> {
            let all = entries.iter().filter_map(RequirementEntry::requirement);
            all.filter(|it| it.applies(markers, None)).cloned().collect()
        };
        let in_group = || {
            let unsatisfied =
                active(group).iter().find_map(|it| self.conflict(it).or(self.missing(it)));
            let has_changed = self.stamps.group_has_changed(declared, &self.group, group);
            unsatisfied.or(has_changed.then(|| format!("the group {} has changed", self.group)))
        };
        let in_project = own.and_then(|own| {
            let unsatisfied = active(own).iter().find_map(|it| self.conflict(it));
            let has_changed = self.stamps.project_has_changed(declared, own);
            unsatisfied.or(has_changed.then(|| "the project's dependencies have changed".into()))
        });
        let other_python =
            self.stamps.other_python(context).map(|it| format!("it was made for Python {it}"));
        let with_project =
            in_project.is_some() || other_python.is_some() || self.stamps.include_project();
        let Some(reason) = in_group().or(in_project).or(other_python) else { return };
        let (file, hint) = (display_path(&self.file), self.relock_hint(with_project));
        context.events.warn(format!("{file} is stale: {reason}. It is used as it is. {hint}"));
    }

    fn relock_hint(&self, with_project: bool) -> String {
        format!(
            "To renew it, run `pipjet lock{} --group {} -o {}` in its directory.",
            if with_project { " --project" } else { "" },
            self.group,
            self.file.file_name().unwrap_or_default().display(),
        )
    }

    /// Describes how the locked version fails to satisfy `wanted`, if it does.
    fn conflict(&self, wanted: &Requirement) -> Option<String> {
        let version: &Version = self.locked(wanted)?.specifiers()?.iter().next()?.version()?;
        let is_satisfied = wanted.specifiers().is_some_and(|it| it.contains(version));
        (!is_satisfied).then(|| format!("it has {} {version}, which is not {wanted}", wanted.name))
    }

    /// Describes `wanted` as missing, if it is. A locked directory has no name, so it could be any
    /// package, and nothing is reported if there is one.
    fn missing(&self, wanted: &Requirement) -> Option<String> {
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
}
