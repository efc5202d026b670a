//! What a `pyproject.toml` says of its project.

use std::collections::BTreeSet;

use pipjet_metadata::{Link, Origin, PackageName, Requirement};
use pipjet_project::{Project, PyprojectFile};
use pipjet_requirements::{DependencyGroup, ProjectField, RequirementEntry, RequirementKind};

use crate::{Result, context::shown};

pub(super) struct Declared<'a> {
    project: &'a Project,
    /// Its `[project]` table, if it has one.
    pub(super) fields: Option<pipjet_requirements::ProjectTable>,
    is_described_elsewhere: bool,
}

impl<'a> Declared<'a> {
    pub(super) fn read(project: &'a Project) -> Result<Self> {
        let fields = pipjet_requirements::ProjectTable::read(project.dir())?;
        let is_described_elsewhere =
            fields.is_none() && PyprojectFile::read(project)?.has_backend_specific_metadata();
        Ok(Self { project, fields, is_described_elsewhere })
    }

    pub(super) fn name(&self) -> Option<&PackageName> {
        self.fields.as_ref().map(|fields| &fields.name)
    }

    /// If only the backend knows them, the project itself is installed to bring them in.
    pub(super) fn dependencies(&self) -> Vec<RequirementEntry> {
        match self.fields.as_ref().map(|fields| &fields.dependencies) {
            None if !self.is_described_elsewhere => Vec::new(),
            Some(ProjectField::Static(requirements)) => self.entries(requirements),
            None | Some(ProjectField::Dynamic) => {
                let target =
                    RequirementKind::Unnamed { link: self.link(), extras: vec![], marker: None };
                vec![RequirementEntry {
                    editable: true,
                    ..RequirementEntry::new(target, self.origin())
                }]
            }
        }
    }

    pub(super) fn group(&self, name: &str) -> Result<Vec<RequirementEntry>> {
        let group = DependencyGroup { file: shown(&self.project.file()), name: name.into() };
        let entries = group.entries(&std::env::current_dir()?)?;
        Ok(entries.into_iter().map(|entry| self.localized(entry)).collect())
    }

    /// A requirement for the project itself, such as `app[test]`, means this directory and never a
    /// package of that name on an index.
    pub(super) fn localized(&self, entry: RequirementEntry) -> RequirementEntry {
        match entry.requirement().filter(|it| Some(&it.name) == self.name() && it.link().is_none())
        {
            None => entry,
            Some(own) => {
                let (extras, marker) = (own.extras.clone(), own.marker.clone());
                let target = RequirementKind::Unnamed { link: self.link(), extras, marker };
                RequirementEntry { kind: target, editable: true, ..entry }
            }
        }
    }

    pub(super) fn is_itself(&self, entry: &RequirementEntry) -> bool {
        entry.link() == Some(&self.link())
    }

    /// `entries`, and whatever the project is declared to bring where they name it.
    pub(super) fn expanded(&self, entries: &[RequirementEntry]) -> Vec<RequirementEntry> {
        let optional = self.fields.iter().filter_map(|it| it.optional_dependencies.static_value());
        let (mut all, mut pending, mut seen) = (Vec::new(), entries.to_vec(), BTreeSet::new());
        while let Some(entry) = pending.pop() {
            if self.is_itself(&entry) {
                if seen.insert(None) {
                    pending.extend(self.dependencies());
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
        let entry =
            |it| self.localized(RequirementEntry::new(RequirementKind::Named(it), self.origin()));
        requirements.iter().cloned().map(entry).collect()
    }

    fn link(&self) -> Link {
        Link::from_path(self.project.dir())
    }

    fn origin(&self) -> Origin {
        Origin::Named(shown(&self.project.file()).into())
    }
}
