//! The dependencies and groups that a `pyproject.toml` declares.

use std::collections::BTreeSet;

use pipjet_context::display_path;
use pipjet_diagnostics::Result;
use pipjet_metadata::{Link, Origin, PackageName, Requirement};
use pipjet_platform::os_text;
use pipjet_project::{Project, PyprojectFile};
use pipjet_requirements::{
    DependencyGroup, ProjectField, ProjectTable, RequirementEntry, RequirementKind,
};

pub(crate) struct ProjectDependencies<'a> {
    project: &'a Project,
    /// Its `[project]` table, if it has one.
    pub(crate) table: Option<ProjectTable>,
    has_backend_specific_metadata: bool,
}

impl<'a> ProjectDependencies<'a> {
    pub(crate) fn read(project: &'a Project) -> Result<Self> {
        let table = ProjectTable::read(project.dir())?;
        let has_backend_specific_metadata =
            table.is_none() && PyprojectFile::read(project)?.has_backend_specific_metadata();
        Ok(Self { project, table, has_backend_specific_metadata })
    }

    pub(crate) fn name(&self) -> Option<&PackageName> {
        self.table.as_ref().map(|table| &table.name)
    }

    /// The project's own dependencies. If only its backend knows them, the project itself is
    /// required as an editable, which brings them in.
    pub(crate) fn own(&self) -> Vec<RequirementEntry> {
        match self.table.as_ref().map(|table| &table.dependencies) {
            None if !self.has_backend_specific_metadata => Vec::new(),
            Some(ProjectField::Static(requirements)) => self.entries(requirements),
            None | Some(ProjectField::Dynamic) => {
                let kind =
                    RequirementKind::Unnamed { link: self.link(), extras: vec![], marker: None };
                vec![RequirementEntry {
                    editable: true,
                    ..RequirementEntry::new(kind, self.origin())
                }]
            }
        }
    }

    pub(crate) fn group(&self, name: &str) -> Result<Vec<RequirementEntry>> {
        let group = DependencyGroup { file: display_path(&self.project.file()), name: name.into() };
        let entries = group.entries(&std::env::current_dir()?)?;
        Ok(entries.into_iter().map(|entry| self.redirect_self_reference(entry)).collect())
    }

    /// A requirement on the project itself, such as `app[test]`, means this directory. It must
    /// never be looked up on an index.
    pub(crate) fn redirect_self_reference(&self, entry: RequirementEntry) -> RequirementEntry {
        match entry.requirement().filter(|it| Some(&it.name) == self.name() && it.link().is_none())
        {
            None => entry,
            Some(own) => {
                let (extras, marker) = (own.extras.clone(), own.marker.clone());
                let kind = RequirementKind::Unnamed { link: self.link(), extras, marker };
                RequirementEntry { kind, editable: true, ..entry }
            }
        }
    }

    pub(crate) fn is_self_reference(&self, entry: &RequirementEntry) -> bool {
        entry.link() == Some(&self.link())
    }

    /// `entries`, plus the dependencies and extras that any self-reference among them brings in.
    pub(crate) fn expand_self_references(
        &self,
        entries: &[RequirementEntry],
    ) -> Vec<RequirementEntry> {
        let optional = self.table.iter().filter_map(|it| it.optional_dependencies.static_value());
        let (mut all, mut pending, mut seen) = (Vec::new(), entries.to_vec(), BTreeSet::new());
        while let Some(entry) = pending.pop() {
            if self.is_self_reference(&entry) {
                if seen.insert(None) {
                    pending.extend(self.own());
                }
                for (extra, requirements) in optional.clone().flatten() {
                    if entry.extras().contains(extra) && seen.insert(Some(extra)) {
                        pending.extend(self.entries(requirements));
                    }
                }
            }
            all.push(entry);
        }
        all
    }

    fn entries(&self, requirements: &[Requirement]) -> Vec<RequirementEntry> {
        let entry = |it| RequirementEntry::new(RequirementKind::Named(it), self.origin());
        requirements.iter().cloned().map(|it| self.redirect_self_reference(entry(it))).collect()
    }

    fn link(&self) -> Link {
        Link::from_path(self.project.dir())
    }

    fn origin(&self) -> Origin {
        Origin::Named(display_path(&self.project.file()).into())
    }
}

/// The project whose `pyproject.toml` is at `file`.
pub(crate) fn project_of(file: &str) -> Project {
    let file = pipjet_platform::path::absolute(&os_text::to_path(file));
    Project::at(file.parent().unwrap_or(&file))
}
