//! The build of one source tree: its build requirements, metadata and wheel.

use std::{path::PathBuf, sync::Arc};

use pipjet_events::{Event, TaskId};
use pipjet_metadata::Requirement;
use pipjet_platform::os_text;
use pipjet_requirements::BuildSystem;
use pipjet_timeline::Track;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    BuildEnvironment, BuildEnvironmentProvider, BuildIsolation, BuildRequest, BuildSettings,
    BuiltMetadata, BuiltWheel, Error,
    backend::{BuildBackend, HookCall},
    concurrency::HookPermit,
    dir_lock::SourceTreeLock,
    hook::Hook,
    hook_output::{self, OutputWheel},
};

/// The build of one source tree. Each method runs only the hooks that it needs and that have not
/// run yet, so requesting only the wheel skips the metadata hook. Dropping the build stops its
/// processes and removes its temporary directory.
pub struct SourceBuild {
    settings: Arc<BuildSettings>,
    request: BuildRequest,
    build_system: BuildSystem,
    // Declared before `temp_dir`, so that the backend is stopped before its directory is removed.
    backend: BuildBackend,
    temp_dir: TempDir,
    /// The build environment, once it has been prepared, and the requirements that it was prepared
    /// for.
    environment: Option<(BuildEnvironment, Vec<Requirement>)>,
    prepared: Option<PreparedMetadata>,
}

/// The result of the metadata step.
enum PreparedMetadata {
    /// A `.dist-info` directory.
    DistInfo(PathBuf, BuiltMetadata),
    /// The whole wheel, from a backend that has no metadata hook.
    Wheel(OutputWheel),
}

impl SourceBuild {
    /// Reads the project's `[build-system]` table. No hook runs yet.
    pub fn new(settings: Arc<BuildSettings>, mut request: BuildRequest) -> Result<Self, Error> {
        request.build_stack.check(&request.link)?;
        request.dir = std::path::absolute(&request.dir)?;
        let mut build_system = BuildSystem::read(&request.dir, &request.link.to_string())?;
        build_system.requires.retain(|requirement| requirement.applies(&settings.markers, None));
        let mut temp_dir = TempDir::with_prefix_in("pipjet-build-", &settings.temp_dir)?;
        temp_dir.disable_cleanup(settings.keep_temp_dirs);
        let backend =
            BuildBackend::new(settings.clone(), &request, &build_system, temp_dir.path())?;
        Ok(Self {
            settings,
            request,
            build_system,
            backend,
            temp_dir,
            environment: None,
            prepared: None,
        })
    }

    /// Everything that a later build without isolation needs: the declared build requirements, then
    /// those that the backend returns. Requirements whose markers are false are left out.
    pub fn requirements(
        &mut self,
        environments: &dyn BuildEnvironmentProvider,
    ) -> Result<Vec<Requirement>, Error> {
        let (environment, requirements) = self.prepare_environment(environments)?;
        match self.settings.isolation {
            BuildIsolation::Isolated => Ok(requirements),
            BuildIsolation::Off | BuildIsolation::OffChecked => self.all_requirements(&environment),
        }
    }

    /// The project's metadata, from its backend. Its name may differ from the expected one.
    pub fn metadata(
        &mut self,
        environments: &dyn BuildEnvironmentProvider,
    ) -> Result<BuiltMetadata, Error> {
        let prepared = match self.prepared.take() {
            Some(prepared) => prepared,
            None => self.prepare_metadata(environments)?,
        };
        let (PreparedMetadata::DistInfo(_, metadata)
        | PreparedMetadata::Wheel(OutputWheel { metadata, .. })) = &prepared;
        let metadata = metadata.clone();
        self.request.name.get_or_insert_with(|| metadata.core.name.clone());
        self.prepared = Some(prepared);
        Ok(metadata)
    }

    /// Builds the wheel.
    pub fn wheel(
        mut self,
        environments: &dyn BuildEnvironmentProvider,
    ) -> Result<BuiltWheel, Error> {
        let file = match self.prepared.take() {
            Some(PreparedMetadata::Wheel(file)) => file,
            Some(PreparedMetadata::DistInfo(dir, _)) => self.build(environments, Some(dir))?,
            None => self.build(environments, None)?,
        };
        if self.settings.verify {
            let verified = file.verify(self.request.name.as_ref());
            verified.map_err(|reason| self.invalid_result(Hook::Build, reason))?;
        }
        drop(self.backend);
        Ok(BuiltWheel::new(file, self.temp_dir))
    }

    fn prepare_metadata(
        &mut self,
        environments: &dyn BuildEnvironmentProvider,
    ) -> Result<PreparedMetadata, Error> {
        let (environment, _) = self.prepare_environment(environments)?;
        let output = self.output_dir("metadata")?;
        let arguments = json!([os_text::escape(&output), self.request.config_settings_json()]);
        let Some(result) = self.call(Hook::Metadata, &environment, arguments)? else {
            return self.build(environments, None).map(PreparedMetadata::Wheel);
        };
        let found = hook_output::dist_info(&output, &result);
        let (dir, metadata) =
            found.map_err(|reason| self.invalid_result(Hook::Metadata, reason))?;
        Ok(PreparedMetadata::DistInfo(dir, metadata))
    }

    fn build(
        &mut self,
        environments: &dyn BuildEnvironmentProvider,
        metadata: Option<PathBuf>,
    ) -> Result<OutputWheel, Error> {
        let (environment, _) = self.prepare_environment(environments)?;
        let output = self.output_dir("wheel")?;
        let metadata = metadata.as_ref().map(os_text::escape);
        let arguments =
            json!([os_text::escape(&output), self.request.config_settings_json(), metadata]);
        let result = self.call(Hook::Build, &environment, arguments)?;
        let result = result.ok_or_else(|| "the backend has no such hook".to_owned());
        let wheel = result.and_then(|result| OutputWheel::read(&output, &result));
        wheel.map_err(|reason| self.invalid_result(Hook::Build, reason))
    }

    fn prepare_environment(
        &mut self,
        environments: &dyn BuildEnvironmentProvider,
    ) -> Result<(BuildEnvironment, Vec<Requirement>), Error> {
        let environment = match (self.environment.take(), self.settings.isolation) {
            (Some(environment), _) => environment,
            (None, BuildIsolation::Isolated) => self.prepare_isolated(environments)?,
            (None, BuildIsolation::Off | BuildIsolation::OffChecked) => {
                (self.check_target(environments)?, self.build_system.requires.clone())
            }
        };
        Ok(self.environment.insert(environment).clone())
    }

    fn prepare_isolated(
        &mut self,
        environments: &dyn BuildEnvironmentProvider,
    ) -> Result<(BuildEnvironment, Vec<Requirement>), Error> {
        let environment = self.install(environments, "build", &self.build_system.requires)?;
        let (package, to_check) = (self.request.label(), &self.build_system.requirements_to_check);
        environment.check_conflicts(&package, to_check, "PEP 517/518 supported requirements")?;
        if let Some(missing) = environment.missing(to_check) {
            let events = &self.settings.events;
            events.warn(format!("Missing build requirements in pyproject.toml for {package}."));
            events.warn(format!(
                "The project does not specify a build backend, and pipjet cannot fall back to \
                 setuptools without {missing}."
            ));
        }
        let all = self.all_requirements(&environment)?;
        if all[self.build_system.requires.len()..]
            .iter()
            .all(|requested| environment.satisfies(requested))
        {
            return Ok((environment, all));
        }
        Ok((self.install(environments, "backend", &all)?, all))
    }

    fn check_target(
        &self,
        environments: &dyn BuildEnvironmentProvider,
    ) -> Result<BuildEnvironment, Error> {
        let environment = environments.target().map_err(Error::Environment)?;
        if self.settings.isolation == BuildIsolation::OffChecked {
            let (package, requires) = (self.request.label(), &self.build_system.requires);
            environment.check_conflicts(&package, requires, "the backend dependencies")?;
            if let Some(missing) = environment.missing(requires) {
                return Err(Error::MissingRequirements { package, missing });
            }
        }
        Ok(environment)
    }

    /// The declared build requirements, followed by any others from the `get_requires_for_build_*`
    /// hook.
    fn all_requirements(
        &mut self,
        environment: &BuildEnvironment,
    ) -> Result<Vec<Requirement>, Error> {
        let result =
            self.call(Hook::Requires, environment, json!([self.request.config_settings_json()]))?;
        let requested = result.as_ref().map_or(Ok(Vec::new()), hook_output::requirements);
        let mut all = self.build_system.requires.clone();
        for requirement in
            requested.map_err(|reason| self.invalid_result(Hook::Requires, reason))?
        {
            if requirement.applies(&self.settings.markers, None) && !all.contains(&requirement) {
                all.push(requirement);
            }
        }
        Ok(all)
    }

    fn install(
        &self,
        environments: &dyn BuildEnvironmentProvider,
        kind: &str,
        requirements: &[Requirement],
    ) -> Result<BuildEnvironment, Error> {
        let id = self.start_step(format!("Installing {kind} dependencies"));
        let environment = environments.isolated(requirements, &self.request.stack());
        self.settings.events.emit(Event::StepEnded { id, succeeded: environment.is_ok() });
        self.settings.interrupt.check()?;
        environment
            .map_err(|cause| Error::InstallRequirements { package: self.request.label(), cause })
    }

    /// Calls `hook` and returns its result, or `None` if the backend does not define it.
    fn call(
        &mut self,
        hook: Hook,
        environment: &BuildEnvironment,
        arguments: Value,
    ) -> Result<Option<Value>, Error> {
        let _lock = SourceTreeLock::acquire(&self.request.dir, &self.settings)?;
        let _permit = HookPermit::acquire(&self.settings.interrupt)?;
        let package = self.request.label();
        let label = || format!("{package}: {}", hook.name(self.request.kind));
        let _span = pipjet_timeline::span(Track::Build, label);
        let id = self.start_step(hook.title(self.request.kind, &package));
        let result = self.backend.call(&HookCall { hook, arguments, environment, package, id });
        self.settings.events.emit(Event::StepEnded { id, succeeded: result.is_ok() });
        result
    }

    fn start_step(&self, title: String) -> TaskId {
        let id = TaskId::unique();
        self.settings.events.emit(Event::StepStarted { id, package: self.request.label(), title });
        id
    }

    fn output_dir(&self, name: &str) -> Result<PathBuf, Error> {
        let dir = self.temp_dir.path().join(name);
        fs_err::create_dir_all(&dir)?;
        Ok(dir)
    }

    fn invalid_result(&self, hook: Hook, reason: String) -> Error {
        Error::InvalidHookResult {
            package: self.request.label(),
            hook: hook.name(self.request.kind),
            reason,
        }
    }
}
