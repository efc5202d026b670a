//! `init`, `add` and `remove`.

use std::path::Path;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_metadata::{Origin, PackageName, Requirement, normalize, redact};
use pipjet_project::{AddOutcome, DependencyList, NOT_A_DEPENDENCY, Project, PyprojectFile};
use pipjet_python::PythonVersion;
use pipjet_requirements::{RequirementEntry, RequirementKind};

use super::{DEV, Declared, Selection, locks::mention_stale, read_locally};
use crate::{
    Context, Request, Result,
    context::shown,
    error::INVALID_OPTION,
    session::{Present, Session},
    supply::{Order, Purpose},
};

/// Starts a project in `dir`, which is made if it is missing.
pub fn init(context: &Context, dir: &Path, name: Option<&str>) -> Result<()> {
    let PythonVersion { major, minor, .. } = context.interpreter.python_version();
    let dir = pipjet_platform::path::absolute(dir);
    let name = name.map_or_else(|| name_for(&dir), Into::into);
    if name.parse::<PackageName>().is_err() {
        return Err(Diagnostic::new(
            INVALID_OPTION,
            format!("'{name}' is not a valid project name"),
        )
        .hint("Give --name a name of ASCII letters and digits, with - _ or . between them."));
    }
    fs_err::create_dir_all(&dir)?;
    let project = Project::at(&dir);
    project.edit(|manifest| manifest.add_project_table(&name, &format!(">={major}.{minor}")))?;
    context.events.notice(format!("Started the project {name} in {}", shown(&project.file())));
    Ok(())
}

fn name_for(dir: &Path) -> String {
    let name = dir.file_name().unwrap_or_default().to_string_lossy();
    let words = name.split(|it: char| !it.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
    normalize(&Vec::from_iter(words).join("-"))
}

/// Requirements that are to be added to one list of a project.
pub struct Change {
    project: Project,
    section: DependencyList,
    /// Each with the text that was typed, which is what the file gets.
    requirements: Vec<(Requirement, String)>,
}

impl Change {
    /// Fails unless each of `texts` can stand in a `pyproject.toml`.
    pub fn new(project: Project, section: DependencyList, texts: &[String]) -> Result<Self> {
        let read = |text: &String| Ok((requirement(text.trim())?, text.trim().into()));
        let requirements: Vec<(Requirement, _)> = texts.iter().map(read).collect::<Result<_>>()?;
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
        Ok(Self { project, section, requirements })
    }

    /// The environment that it shows in, as that is now.
    pub fn environment(&self) -> Result<Selection> {
        let group = if let DependencyList::Group(name) = &self.section { name } else { DEV };
        Selection::of(self.project.clone(), &[group])
    }

    /// Fails unless that environment could be resolved afterwards, under the rules of `request`.
    pub fn check(&self, context: &Context, mut request: Request) -> Result<()> {
        let additions = self.add_to(&mut PyprojectFile::read(&self.project)?)?;
        let declared = Declared::read(&self.project)?;
        let mut entries = self.environment()?.entries()?;
        for ((requirement, _), addition) in self.requirements.iter().zip(additions) {
            let entry = |it| {
                declared.localized(RequirementEntry::new(
                    RequirementKind::Named(it),
                    Origin::CommandLine,
                ))
            };
            if let AddOutcome::Replaced(replaced) = addition {
                for old in replaced.into_iter().map(entry) {
                    let position = entries.iter().position(|it| it.kind == old.kind);
                    position.into_iter().for_each(|position| drop(entries.remove(position)));
                }
            }
            entries.push(entry(requirement.clone()));
        }
        request.inputs.preloaded.get_or_insert_default().entries.extend(entries);

        let order = Order::saving(Purpose::Resolve, &context.temporary_dir());
        let session = Session::start(context, &request, "add", order)?;
        session.resolve(Present::default()).map(drop).map_err(|error| {
            error.hint("pyproject.toml was not changed. --no-resolve adds without this check.")
        })
    }

    /// Writes it.
    pub fn apply(&self, events: &Events) -> Result<()> {
        let additions = self.project.edit(|manifest| self.add_to(manifest))?;
        let section = &self.section;
        for ((new, _), addition) in self.requirements.iter().zip(&additions) {
            events.notice(match addition {
                AddOutcome::Added => format!("Added {new} to {section}"),
                AddOutcome::Kept(old) => format!("{old} is already in {section}"),
                AddOutcome::Replaced(old) => {
                    format!("Replaced {} with {new} in {section}", all(old))
                }
            });
            if let AddOutcome::Replaced(old) = addition {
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
        if !additions.iter().all(|it| matches!(it, AddOutcome::Kept(_))) {
            mention_stale(&self.project, section, events);
        }
        Ok(())
    }

    fn add_to(
        &self,
        manifest: &mut PyprojectFile,
    ) -> std::result::Result<Vec<AddOutcome>, pipjet_project::Error> {
        self.requirements.iter().map(|(it, text)| manifest.add(&self.section, it, text)).collect()
    }
}

/// Removes every requirement for each of `names` from `section`, or changes nothing.
pub fn remove(
    project: &Project,
    section: &DependencyList,
    names: &[String],
    events: &Events,
) -> Result<()> {
    let name = |text: &String| match text.trim().parse::<Requirement>() {
        Ok(requirement) => Ok(requirement.name),
        Err(_) => {
            let message = format!("'{}' is not the name of a package", redact(text));
            Err(Diagnostic::new(NOT_A_DEPENDENCY, message))
        }
    };
    let names: std::collections::BTreeSet<_> = names.iter().map(name).collect::<Result<_>>()?;
    let removed: Vec<_> =
        project.edit(|manifest| names.iter().map(|it| manifest.remove(section, it)).collect())?;
    events.notice(format!("Removed {} from {section}", redact(&removed.concat().join(", "))));
    mention_stale(project, section, events);
    Ok(())
}

/// pip's arguments include paths and bare URLs, which a project's lists cannot hold.
fn requirement(text: &str) -> Result<Requirement> {
    let entry = read_locally(|reader| reader.argument(text, Origin::CommandLine))?;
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

fn all(requirements: &[Requirement]) -> String {
    Vec::from_iter(requirements.iter().map(ToString::to_string)).join(", ")
}
