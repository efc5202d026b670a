//! Projects: what their named environments hold, and `init`, `add` and `remove`.

mod declared;
mod editing;
mod locks;

use std::{collections::BTreeMap, path::Path};

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};
use pipjet_events::Events;
pub use pipjet_project::{DependencyList, Project};
use pipjet_project::{FILE_NAME, PyprojectFile};
use pipjet_python::PythonRequest;
use pipjet_requirements::{
    DependencyGroup, GlobalOption, ParsedRequirements, ProjectField, RequirementEntry,
    RequirementsReader,
};

use self::{declared::Declared, locks::Lock};
pub use self::{
    editing::{Change, init, remove},
    locks::lock,
};
use crate::{Context, Request, Result, context::shown};

/// The group that a plain `run` includes.
pub const DEV: &str = "dev";

/// Parts of projects that make up an environment.
#[derive(Debug, Default)]
pub struct Selection {
    groups: BTreeMap<Project, Vec<String>>,
    /// Whether each project's own dependencies are left out.
    only_groups: bool,
}

impl Selection {
    /// Takes the groups of `request` that lie in a `pyproject.toml`. One without a path belongs to
    /// the nearest project.
    pub fn take_from(request: &mut Request) -> Result<Self> {
        let mut selection = Self::default();
        for DependencyGroup { file, name } in
            request.inputs.groups.extract_if(.., |it| !it.is_in_lock())
        {
            let project = match file.as_str() {
                FILE_NAME => Project::require(&std::env::current_dir()?)?,
                path => project_of(Path::new(path)),
            };
            selection.groups.entry(project).or_default().push(name);
        }
        Ok(selection)
    }

    /// The dependencies of `project`, and those of `groups` that it has.
    pub fn of(project: Project, groups: &[&str]) -> Result<Self> {
        let manifest = PyprojectFile::read(&project)?;
        let groups = groups.iter().filter(|it| manifest.has_group(it)).map(|it| (*it).into());
        Ok(Self { groups: [(project, groups.collect())].into(), only_groups: false })
    }

    /// Leaves out the dependencies of the projects themselves.
    #[must_use]
    pub fn only_groups(self) -> Self {
        Self { only_groups: true, ..self }
    }

    /// The Pythons that all of its projects run on.
    pub fn requires_python(&self) -> Result<Option<PythonRequest>> {
        let mut all = Vec::new();
        for project in self.groups.keys() {
            if let Some(fields) = Declared::read(project)?.fields
                && let ProjectField::Static(specifiers) = fields.requires_python
                && !specifiers.is_empty()
            {
                all.push(PythonRequest { specifiers, source: shown(&project.file()) });
            }
        }
        Ok(all.into_iter().reduce(PythonRequest::and))
    }

    /// Adds its requirements to `request`. A group that has a lock file gives what is locked.
    pub fn add_to(&self, context: &Context, request: &mut Request) -> Result<()> {
        let (mut entries, mut is_locked) = (Vec::new(), false);
        for (project, groups) in &self.groups {
            let declared = Declared::read(project)?;
            let all_own = if self.only_groups { Vec::new() } else { declared.dependencies() };
            let mut own = all_own.clone();
            for name in groups {
                let wanted = declared.group(name)?;
                let Some(lock) = Lock::read(context, request, project, name)? else {
                    entries.extend(wanted);
                    continue;
                };
                lock.refuse_namesake(&declared, &wanted)?;
                let own_now = (!self.only_groups).then_some(&all_own);
                lock.warn_if_stale(context, &declared, &wanted, own_now);
                own.retain(|entry| !lock.settles(entry));
                entries.extend(lock.entries);
                is_locked = true;
            }
            entries.extend(own);
        }
        let known = request.inputs.preloaded.get_or_insert_default();
        known.entries.extend(entries);
        // The hashes of a lock file are checked, but must not call for hashes on all beside it.
        if is_locked && !request.search.options.contains(&GlobalOption::RequireHashes) {
            known.options.push(GlobalOption::NoRequireHashes);
        }
        Ok(())
    }

    /// Its requirements as they are written, whatever is locked.
    fn entries(&self) -> Result<Vec<RequirementEntry>> {
        let mut entries = Vec::new();
        for (project, groups) in &self.groups {
            let declared = Declared::read(project)?;
            for name in groups {
                entries.extend(declared.group(name)?);
            }
            entries.extend(declared.dependencies());
        }
        Ok(entries)
    }
}

/// What the script at `path` declares (PEP 723), if anything.
pub fn script(path: &str) -> Result<Option<ParsedRequirements>> {
    read_locally(|reader| reader.script(path))
}

/// Runs `read` with a reader that needs no Python, for text that can include no other file.
fn read_locally<T>(
    read: impl FnOnce(RequirementsReader<'_>) -> std::result::Result<T, pipjet_requirements::Error>,
) -> Result<T> {
    Ok(read(RequirementsReader {
        working_dir: &std::env::current_dir()?,
        fetch: &|link, _| Err(Diagnostic::new(INTERNAL_ERROR, format!("{link} was not expected"))),
        env_var: &|_| None,
        events: &Events::default(),
    })?)
}

fn project_of(file: &Path) -> Project {
    let file = pipjet_platform::path::absolute(file);
    Project::at(file.parent().unwrap_or(&file))
}
