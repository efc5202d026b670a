//! The projects and groups that make up one environment.

use std::collections::BTreeMap;

use pipjet_context::{Context, display_path};
use pipjet_diagnostics::Result;
use pipjet_project::{FILE_NAME, Project, PyprojectFile};
use pipjet_python::PythonRequest;
use pipjet_requirements::{DependencyGroup, GlobalOption, ProjectField, RequirementEntry};
use pipjet_resolve::Request;

use crate::{
    dependencies::{ProjectDependencies, project_of},
    group_lock::GroupLock,
    lock_stamps::LockStamps,
};

/// The group that `run` includes when none is given.
pub const DEV_GROUP: &str = "dev";

/// Some projects, each with some of its dependency groups.
#[derive(Debug, Default)]
pub struct ProjectSelection {
    groups: BTreeMap<Project, Vec<String>>,
    /// Whether the projects' own dependencies are left out.
    only_groups: bool,
}

impl ProjectSelection {
    /// Removes from `request` the groups that are in a `pyproject.toml`, and selects those. A group
    /// without a path belongs to the nearest project.
    pub fn take_from(request: &mut Request) -> Result<Self> {
        let mut selection = Self::default();
        for DependencyGroup { file, name } in
            request.inputs.groups.extract_if(.., |it| !it.is_in_lock())
        {
            let project = match file.as_str() {
                FILE_NAME => Project::require(&std::env::current_dir()?)?,
                path => project_of(path),
            };
            selection.groups.entry(project).or_default().push(name);
        }
        Ok(selection)
    }

    /// Selects `project`, with those of `groups` that it has.
    pub fn of(project: Project, groups: &[&str]) -> Result<Self> {
        let pyproject = PyprojectFile::read(&project)?;
        let groups = groups.iter().filter(|it| pyproject.has_group(it)).map(|it| (*it).into());
        Ok(Self { groups: [(project, groups.collect())].into(), only_groups: false })
    }

    /// Leaves out the projects' own dependencies.
    #[must_use]
    pub fn only_groups(self) -> Self {
        Self { only_groups: true, ..self }
    }

    /// The Python versions that all of its projects support.
    pub fn requires_python(&self) -> Result<Option<PythonRequest>> {
        let mut all = Vec::new();
        for project in self.groups.keys() {
            if let Some(table) = ProjectDependencies::read(project)?.table
                && let ProjectField::Static(specifiers) = table.requires_python
                && !specifiers.is_empty()
            {
                all.push(PythonRequest { specifiers, source: display_path(&project.file()) });
            }
        }
        Ok(all.into_iter().reduce(PythonRequest::and))
    }

    /// Adds its requirements to `request`. For a group that has a lock file, that file is used.
    pub fn add_to(&self, context: &Context, request: &mut Request) -> Result<()> {
        let (mut entries, mut is_locked) = (Vec::new(), false);
        for (project, groups) in &self.groups {
            let declared = ProjectDependencies::read(project)?;
            let own = if self.only_groups { Vec::new() } else { declared.own() };
            let mut unlocked = own.clone();
            for name in groups {
                let group = declared.group(name)?;
                let Some(lock) = GroupLock::read(context, request, project, name)? else {
                    entries.extend(group);
                    continue;
                };
                lock.refuse_namesake(&declared, &group)?;
                lock.warn_if_stale(context, &declared, &group, (!self.only_groups).then_some(&own));
                unlocked.retain(|entry| !lock.covers(entry));
                entries.extend(lock.entries);
                is_locked = true;
            }
            entries.extend(unlocked);
        }
        let preloaded = request.inputs.preloaded.get_or_insert_default();
        preloaded.entries.extend(entries);
        // The hashes in a lock file are verified, but must not require hashes of other packages.
        if is_locked && !request.index.options.contains(&GlobalOption::RequireHashes) {
            preloaded.options.push(GlobalOption::NoRequireHashes);
        }
        Ok(())
    }

    /// Makes `request` ask for the dependencies of `project`, and for its own groups as `run` reads
    /// them. Lock files are ignored. Returns the stamps for the lock file of the result.
    pub fn add_for_locking(project: Project, request: &mut Request) -> Result<LockStamps> {
        let mut stamps = LockStamps::default();
        stamps.add_project(&ProjectDependencies::read(&project)?);
        let mut selection = Self::take_from(request)?;
        for (project, names) in &selection.groups {
            let declared = ProjectDependencies::read(project)?;
            for name in names {
                stamps.add_group(&declared, name, &declared.group(name)?);
            }
        }
        selection.groups.entry(project).or_default();
        request
            .inputs
            .preloaded
            .get_or_insert_default()
            .entries
            .extend(selection.declared_entries()?);
        Ok(stamps)
    }

    /// Its requirements as they are declared, whatever is locked.
    pub(crate) fn declared_entries(&self) -> Result<Vec<RequirementEntry>> {
        let mut entries = Vec::new();
        for (project, groups) in &self.groups {
            let declared = ProjectDependencies::read(project)?;
            for name in groups {
                entries.extend(declared.group(name)?);
            }
            entries.extend(declared.own());
        }
        Ok(entries)
    }
}
