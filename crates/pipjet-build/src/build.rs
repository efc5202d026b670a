//! One project on its way from source to wheel.

use std::{path::PathBuf, sync::Arc};

use pipjet_events::{Event, Events, Interrupt, TaskId};
use pipjet_metadata::{MarkerEnvironment, Requirement};
use pipjet_requirements::BuildSystem;
use pipjet_timeline::Track;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    BuiltWheel, Environment, Environments, Error, Isolation, Metadata, Source,
    dir_lock::DirLock,
    hook::Hook,
    product::{self, WheelFile},
    runner::{Backend, Call},
    slot::Slot,
};

/// What all the builds of a run share.
#[derive(Debug)]
pub struct Settings {
    /// Which environment builds run in.
    pub isolation: Isolation,
    /// The markers of the Python that builds, for build requirements.
    pub markers: MarkerEnvironment,
    /// Where temporary directories go.
    pub temporary: PathBuf,
    /// `--no-clean`: leave them there.
    pub keep_temporary: bool,
    /// Whether a wheel's name is checked against the project and its own metadata. Only
    /// `--no-verify` turns this off.
    pub verify: bool,
    /// Whether [`Event::StepOutput`] reaches the user, so that a failure need not repeat it.
    pub output_is_shown: bool,
    /// Takes the steps and their output.
    pub events: Events,
    /// Ends the backend and all that it started.
    pub interrupt: Interrupt,
}

/// A build. Each method runs only the steps that it needs and that have not run yet, so asking
/// for the wheel alone skips the metadata hook. Dropping it ends its processes and removes its
/// temporary directory.
pub struct Build {
    settings: Arc<Settings>,
    source: Source,
    system: BuildSystem,
    // Before `scratch`, so that it stops writing there before that is removed.
    backend: Backend,
    scratch: TempDir,
    /// The environment, once it has all that the backend asked for; and what that was.
    ready: Option<(Environment, Vec<Requirement>)>,
    prepared: Option<Prepared>,
}

/// What asking for metadata left behind.
enum Prepared {
    /// A `.dist-info` directory.
    Dir(PathBuf, Metadata),
    /// The whole wheel, from a backend that has no metadata hook.
    Wheel(WheelFile),
}

impl Build {
    /// Reads how `source` is built. Nothing runs yet.
    pub fn new(settings: Arc<Settings>, mut source: Source) -> Result<Self, Error> {
        source.needed_by.check(&source.link)?;
        source.dir = std::path::absolute(&source.dir)?;
        let mut system = BuildSystem::read(&source.dir, &source.link.to_string())?;
        system.requires.retain(|requirement| requirement.applies(&settings.markers, None));
        let mut scratch = TempDir::with_prefix_in("pipjet-build-", &settings.temporary)?;
        scratch.disable_cleanup(settings.keep_temporary);
        let backend = Backend::new(settings.clone(), &source, &system, scratch.path())?;
        Ok(Self { settings, source, system, backend, scratch, ready: None, prepared: None })
    }

    /// All that a later build without isolation needs: what the project declares, then what its
    /// backend asks for. Those whose markers do not hold are left out.
    pub fn requirements(
        &mut self,
        environments: &dyn Environments,
    ) -> Result<Vec<Requirement>, Error> {
        let (environment, requirements) = self.prepare_environment(environments)?;
        match self.settings.isolation {
            Isolation::Isolated => Ok(requirements),
            Isolation::Off | Isolation::OffChecked => self.all_requirements(&environment),
        }
    }

    /// The project's metadata, from its backend. It may name another project than was expected.
    pub fn metadata(&mut self, environments: &dyn Environments) -> Result<Metadata, Error> {
        let prepared = match self.prepared.take() {
            Some(prepared) => prepared,
            None => self.prepare_metadata(environments)?,
        };
        let (Prepared::Dir(_, metadata) | Prepared::Wheel(WheelFile { metadata, .. })) = &prepared;
        let metadata = metadata.clone();
        self.source.name.get_or_insert_with(|| metadata.core.name.clone());
        self.prepared = Some(prepared);
        Ok(metadata)
    }

    /// Builds the wheel.
    pub fn wheel(mut self, environments: &dyn Environments) -> Result<BuiltWheel, Error> {
        let file = match self.prepared.take() {
            Some(Prepared::Wheel(file)) => file,
            Some(Prepared::Dir(dir, _)) => self.build(environments, Some(dir))?,
            None => self.build(environments, None)?,
        };
        if self.settings.verify {
            let verdict = file.verify(self.source.name.as_ref());
            verdict.map_err(|reason| self.misbehaved(Hook::Build, reason))?;
        }
        drop(self.backend);
        Ok(BuiltWheel::new(file, self.scratch))
    }

    fn prepare_metadata(&mut self, environments: &dyn Environments) -> Result<Prepared, Error> {
        let (environment, _) = self.prepare_environment(environments)?;
        let output = self.output_dir("metadata")?;
        let arguments = json!([output.to_string_lossy(), self.source.settings_for_backend()]);
        let Some(answer) = self.call(Hook::Metadata, &environment, arguments)? else {
            return self.build(environments, None).map(Prepared::Wheel);
        };
        let found = product::dist_info(&output, &answer);
        let (dir, metadata) = found.map_err(|reason| self.misbehaved(Hook::Metadata, reason))?;
        Ok(Prepared::Dir(dir, metadata))
    }

    fn build(
        &mut self,
        environments: &dyn Environments,
        metadata: Option<PathBuf>,
    ) -> Result<WheelFile, Error> {
        let (environment, _) = self.prepare_environment(environments)?;
        let output = self.output_dir("wheel")?;
        let metadata = metadata.as_ref().map(|dir| dir.to_string_lossy());
        let arguments =
            json!([output.to_string_lossy(), self.source.settings_for_backend(), metadata]);
        let answer = self.call(Hook::Build, &environment, arguments)?;
        let answer = answer.ok_or_else(|| "the backend has no such hook".to_owned());
        let wheel = answer.and_then(|answer| WheelFile::read(&output, &answer));
        wheel.map_err(|reason| self.misbehaved(Hook::Build, reason))
    }

    fn prepare_environment(
        &mut self,
        environments: &dyn Environments,
    ) -> Result<(Environment, Vec<Requirement>), Error> {
        let ready = match (self.ready.take(), self.settings.isolation) {
            (Some(ready), _) => ready,
            (None, Isolation::Isolated) => self.isolate(environments)?,
            (None, Isolation::Off | Isolation::OffChecked) => {
                (self.check_target(environments)?, self.system.requires.clone())
            }
        };
        Ok(self.ready.insert(ready).clone())
    }

    fn isolate(
        &mut self,
        environments: &dyn Environments,
    ) -> Result<(Environment, Vec<Requirement>), Error> {
        let environment = self.install(environments, "build", &self.system.requires)?;
        let (package, assumed) = (self.source.label(), &self.system.requirements_to_check);
        environment.check_conflicts(&package, assumed, "PEP 517/518 supported requirements")?;
        if let Some(missing) = environment.missing(assumed) {
            let events = &self.settings.events;
            events.warn(format!("Missing build requirements in pyproject.toml for {package}."));
            events.warn(format!(
                "The project does not specify a build backend, and pipjet cannot fall back to \
                 setuptools without {missing}."
            ));
        }
        let all = self.all_requirements(&environment)?;
        if all[self.system.requires.len()..].iter().all(|asked| environment.meets(asked)) {
            return Ok((environment, all));
        }
        Ok((self.install(environments, "backend", &all)?, all))
    }

    fn check_target(&self, environments: &dyn Environments) -> Result<Environment, Error> {
        let environment = environments.target().map_err(Error::Environment)?;
        if self.settings.isolation == Isolation::OffChecked {
            let (package, requires) = (self.source.label(), &self.system.requires);
            environment.check_conflicts(&package, requires, "the backend dependencies")?;
            if let Some(missing) = environment.missing(requires) {
                return Err(Error::Missing { package, missing });
            }
        }
        Ok(environment)
    }

    /// The declared requirements, then the further ones that the backend asks for.
    fn all_requirements(&mut self, environment: &Environment) -> Result<Vec<Requirement>, Error> {
        let answer =
            self.call(Hook::Requires, environment, json!([self.source.settings_for_backend()]))?;
        let asked = answer.as_ref().map_or(Ok(Vec::new()), product::requirements);
        let mut all = self.system.requires.clone();
        for requirement in asked.map_err(|reason| self.misbehaved(Hook::Requires, reason))? {
            if requirement.applies(&self.settings.markers, None) && !all.contains(&requirement) {
                all.push(requirement);
            }
        }
        Ok(all)
    }

    fn install(
        &self,
        environments: &dyn Environments,
        kind: &str,
        requirements: &[Requirement],
    ) -> Result<Environment, Error> {
        let id = self.start_step(format!("Installing {kind} dependencies"));
        let environment = environments.isolated(requirements, &self.source.chain());
        self.settings.events.emit(Event::StepEnded { id, succeeded: environment.is_ok() });
        self.settings.interrupt.check()?;
        environment.map_err(|cause| Error::Requirements { package: self.source.label(), cause })
    }

    /// The hook's answer, or `None` if the backend does not have it.
    fn call(
        &mut self,
        hook: Hook,
        environment: &Environment,
        arguments: Value,
    ) -> Result<Option<Value>, Error> {
        let _lock = DirLock::take(&self.source.dir, &self.settings)?;
        let _slot = Slot::take(&self.settings.interrupt)?;
        let package = self.source.label();
        let label = || format!("{package}: {}", hook.name(self.source.mode));
        let _span = pipjet_timeline::span(Track::Build, label);
        let id = self.start_step(hook.title(self.source.mode, &package));
        let answer = self.backend.call(&Call { hook, arguments, environment, package, id });
        self.settings.events.emit(Event::StepEnded { id, succeeded: answer.is_ok() });
        answer
    }

    fn start_step(&self, title: String) -> TaskId {
        let id = TaskId::unique();
        self.settings.events.emit(Event::StepStarted { id, package: self.source.label(), title });
        id
    }

    fn output_dir(&self, name: &str) -> Result<PathBuf, Error> {
        let dir = self.scratch.path().join(name);
        fs_err::create_dir_all(&dir)?;
        Ok(dir)
    }

    fn misbehaved(&self, hook: Hook, reason: String) -> Error {
        Error::Misbehaved {
            package: self.source.label(),
            hook: hook.name(self.source.mode),
            reason,
        }
    }
}
