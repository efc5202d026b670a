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
    BuiltMetadata, BuiltWheel, Error, Versions,
    backend::{BuildBackend, HookCall},
    concurrency::HookPermit,
    dir_lock::SourceTreeLock,
    hook::Hook,
    hook_output::{self, OutputWheel},
};

/// pip's name for the directory of a build environment. Build tools look for it: setuptools-scm,
/// for one, removes such a directory from `PYTHONPATH` before it runs Mercurial.
const ENVIRONMENT_PREFIX: &str = "pip-build-env-";

/// The build of one source tree. Each method runs only the hooks that it needs and that have not
/// run yet, so requesting only the wheel skips the metadata hook. Dropping the build stops its
/// processes and removes its temporary directories.
pub struct SourceBuild {
    settings: Arc<BuildSettings>,
    request: BuildRequest,
    build_system: BuildSystem,
    // Declared first, so that the backend is stopped before its directories are removed.
    backend: BuildBackend,
    temp_dir: TempDir,
    /// Each build has an environment of its own, since it may write there.
    environment_dir: Option<TempDir>,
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
        let mut build_system = BuildSystem::read(&request.dir, &request.description())?;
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
            environment_dir: None,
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
        if self.request.name.is_none() {
            self.request.name = Some(metadata.core.name.clone());
            self.request.raw_name = Some(metadata.core.raw_name.clone());
        }
        self.prepared = Some(prepared);
        Ok(metadata)
    }

    /// Sets how messages spell the project's name.
    pub fn set_raw_name(&mut self, raw_name: String) {
        self.request.raw_name = Some(raw_name);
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
        if self.settings.verify
            && let Err(reason) = file.verify(self.request.name.as_ref())
        {
            let (kind, package) = (self.request.kind, self.request.label());
            self.settings.events.warn(format!("Built {kind} for {package} is invalid: {reason}"));
            return Err(self.invalid_result(Hook::Build, reason));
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
        wheel.map_err(|reason| {
            let package = self.request.label();
            self.settings.events.warn(format!("Building wheel for {package} failed: {reason}"));
            self.invalid_result(Hook::Build, reason)
        })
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
        let declared = self.build_system.requires.clone();
        let environment = self.install(environments, "build", None, &declared)?;
        let package = self.request.description();
        let to_check = &self.build_system.requirements_to_check;
        environment.check_conflicts(&package, to_check, "PEP 517/518 supported requirements")?;
        if let Some(missing) = environment.missing(to_check) {
            let events = &self.settings.events;
            events.warn(format!("Missing build requirements in pyproject.toml for {package}."));
            events.warn(format!(
                "The project does not specify a build backend, and pip cannot fall back to \
                 setuptools without {missing}."
            ));
        }
        let all = self.all_requirements(&environment)?;
        let mut unsatisfied = all[declared.len()..].to_vec();
        unsatisfied.retain(|requirement| !environment.satisfies(requirement));
        if unsatisfied.is_empty() {
            return Ok((environment, all));
        }
        // pip resolves the backend's requirements apart from the declared ones, and keeps the
        // versions that are installed. That can leave conflicts, so it is only the fallback here.
        let (base, requirements) = match environments.resolve(&all, &self.request.stack()) {
            Ok(versions) => (environment.is_subset_of(&versions).then_some(&environment), &all),
            Err(_) => {
                self.settings.interrupt.check()?;
                environment.check_conflicts(&package, &unsatisfied, "the backend dependencies")?;
                (Some(&environment), &unsatisfied)
            }
        };
        let environment = self.install(environments, "backend", base, requirements)?;
        Ok((environment, all))
    }

    fn check_target(
        &self,
        environments: &dyn BuildEnvironmentProvider,
    ) -> Result<BuildEnvironment, Error> {
        let environment = environments.target().map_err(Error::Environment)?;
        if self.settings.isolation == BuildIsolation::OffChecked {
            let (package, requires) = (self.request.description(), &self.build_system.requires);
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

    /// Adds `requirements` to `base`, or else installs them into a new environment.
    fn install(
        &mut self,
        environments: &dyn BuildEnvironmentProvider,
        kind: &str,
        base: Option<&BuildEnvironment>,
        requirements: &[Requirement],
    ) -> Result<BuildEnvironment, Error> {
        self.backend.stop();
        let mut dir = match self.environment_dir.take().filter(|_| base.is_some()) {
            Some(dir) => dir,
            None => TempDir::with_prefix_in(ENVIRONMENT_PREFIX, &self.settings.environments_dir)?,
        };
        dir.disable_cleanup(self.settings.keep_temp_dirs);
        let installed = base.map_or_else(Versions::new, |base| base.installed.clone());
        let title = format!("Installing {kind} dependencies");
        let id = (!requirements.is_empty()).then(|| self.start_step(title));
        let environment =
            environments.install(dir.path(), &installed, requirements, &self.request.stack());
        self.environment_dir = Some(dir);
        if let Some(id) = id {
            self.settings.events.emit(Event::StepEnded { id, succeeded: environment.is_ok() });
        }
        self.settings.interrupt.check()?;
        environment.map_err(|cause| {
            let for_name = self.request.is_named.then(|| format!(" for {}", self.request.label()));
            let step = format!("installing {kind} dependencies{}", for_name.unwrap_or_default());
            Error::InstallRequirements { package: self.request.name_or_link(), step, cause }
        })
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
        let result = self.backend.call(&HookCall {
            hook,
            arguments,
            environment,
            request: &self.request,
            id,
        });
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
