//! Requirements that are being added to a project.

use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_events::Events;
use pipjet_metadata::{Origin, Requirement, redact};
use pipjet_project::{AddOutcome, DependencyList, NOT_A_DEPENDENCY, Project, PyprojectFile};
use pipjet_requirements::{RequirementEntry, RequirementKind};

use crate::{
    dependencies::ProjectDependencies,
    group_lock::warn_locks_now_stale,
    local_reader::with_local_reader,
    selection::{DEV_GROUP, ProjectSelection},
};

/// Requirements that are to be added to one list of a project.
pub struct NewDependencies {
    project: Project,
    list: DependencyList,
    /// Each with the text that the user typed, which is what is written to the file.
    requirements: Vec<(Requirement, String)>,
}

impl NewDependencies {
    /// Fails unless each of `texts` is valid in a `pyproject.toml`.
    pub fn new(project: Project, list: DependencyList, texts: &[String]) -> Result<Self> {
        let parse = |text: &String| Ok((parse_requirement(text.trim())?, text.trim().into()));
        let requirements: Vec<(Requirement, _)> = texts.iter().map(parse).collect::<Result<_>>()?;
        for (position, (later, _)) in requirements.iter().enumerate() {
            let mut earlier = requirements[..position].iter().map(|(it, _)| it);
            if let Some(earlier) = earlier
                .find(|it| (&it.name, &it.marker) == (&later.name, &later.marker) && *it != later)
            {
                let message = format!("{later} would take the place of {earlier}");
                let hint = "Write them as one requirement, such as 'name[a,b]>=1,<2'.";
                return Err(Diagnostic::new(NOT_A_DEPENDENCY, message).hint(hint));
            }
        }
        Ok(Self { project, list, requirements })
    }

    /// The environment that they will be part of.
    pub fn environment(&self) -> Result<ProjectSelection> {
        let group = if let DependencyList::Group(name) = &self.list { name } else { DEV_GROUP };
        ProjectSelection::of(self.project.clone(), &[group])
    }

    /// The requirements that that environment would have after [`Self::write`].
    pub fn resulting_requirements(&self) -> Result<Vec<RequirementEntry>> {
        let outcomes = self.add_to(&mut PyprojectFile::read(&self.project)?)?;
        let declared = ProjectDependencies::read(&self.project)?;
        let entry = |requirement| {
            let entry =
                RequirementEntry::new(RequirementKind::Named(requirement), Origin::CommandLine);
            declared.redirect_self_reference(entry)
        };
        let mut entries = self.environment()?.declared_entries()?;
        for ((requirement, _), outcome) in self.requirements.iter().zip(outcomes) {
            if let AddOutcome::Replaced(replaced) = outcome {
                for old in replaced.into_iter().map(entry) {
                    let position = entries.iter().position(|it| it.kind == old.kind);
                    position.into_iter().for_each(|position| drop(entries.remove(position)));
                }
            }
            entries.push(entry(requirement.clone()));
        }
        Ok(entries)
    }

    /// Edits `pyproject.toml`, and reports what changed.
    pub fn write(&self, events: &Events) -> Result<()> {
        let (outcomes, list) = (self.project.edit(|pyproject| self.add_to(pyproject))?, &self.list);
        for ((new, _), outcome) in self.requirements.iter().zip(&outcomes) {
            events.notice(match outcome {
                AddOutcome::Added => format!("Added {new} to {list}"),
                AddOutcome::Kept(old) => format!("{old} is already in {list}"),
                AddOutcome::Replaced(old) => format!("Replaced {} with {new} in {list}", join(old)),
            });
            if let AddOutcome::Replaced(old) = outcome {
                let extras = old.iter().flat_map(|it| &it.extras);
                for extra in extras.filter(|it| !new.extras.contains(it)) {
                    events
                        .warn(format!("The extra {extra} of {} is no longer asked for.", new.name));
                }
            }
            if new.link().is_some_and(|link| link.without_secrets() != *link) {
                events.warn(format!("pyproject.toml now holds the secret in the URL of {new}."));
            }
        }
        if !outcomes.iter().all(|it| matches!(it, AddOutcome::Kept(_))) {
            warn_locks_now_stale(&self.project, list, events);
        }
        Ok(())
    }

    fn add_to(
        &self,
        pyproject: &mut PyprojectFile,
    ) -> Result<Vec<AddOutcome>, pipjet_project::Error> {
        self.requirements.iter().map(|(it, text)| pyproject.add(&self.list, it, text)).collect()
    }
}

/// pip's arguments may be paths and bare URLs, which are not valid in a `pyproject.toml`.
fn parse_requirement(text: &str) -> Result<Requirement> {
    let entry = with_local_reader(|reader| reader.argument(text, Origin::CommandLine))?;
    let parsed = text.parse::<Requirement>().ok();
    parsed.filter(|it| it.link().is_some() == entry.link().is_some()).ok_or_else(|| {
        let message = format!("'{}' cannot be written in pyproject.toml as it is", redact(text));
        let name = entry.requirement().map_or("NAME", |it| it.name.as_str());
        Diagnostic::new(NOT_A_DEPENDENCY, message).hint(match entry.link() {
            Some(link) => format!("Write it as '{name} @ {link}'."),
            None => "Write it as a standard requirement, such as 'name>=1.0'.".into(),
        })
    })
}

fn join(requirements: &[Requirement]) -> String {
    Vec::from_iter(requirements.iter().map(ToString::to_string)).join(", ")
}
