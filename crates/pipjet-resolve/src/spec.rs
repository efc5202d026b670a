//! The first stage: reads all the files that a request names.

use std::collections::BTreeSet;

use pipjet_context::{Context, conflicting_options, invalid_option};
use pipjet_diagnostics::Result;
use pipjet_distribution::{DatabaseOptions, FetchOptions};
use pipjet_http::Client;
use pipjet_metadata::{FileRole, MarkerEnvironment, WheelFilename};
use pipjet_platform::os_text;
use pipjet_requirements::{
    LockEnvironment, ParsedRequirements, RequirementEntry, RequirementsReader,
};
use pipjet_resolver::PrereleaseMode;

use crate::{
    error::{no_requirements, refuse_targets},
    options::MergedOptions,
    reader::with_reader,
    request::{DependencyScope, MarkerPolicy, Request},
    target_markers::target_markers,
};

/// A request, with all that its arguments and files hold.
#[derive(Clone)]
pub struct RequirementsSpec {
    /// The request that was read.
    pub request: Request,
    /// Its requirements and constraints.
    pub requirements: ParsedRequirements,
    /// The requirements of `--override`.
    pub overrides: Vec<RequirementEntry>,
    pub(crate) build_constraints: Vec<RequirementEntry>,
    pub(crate) options: MergedOptions,
    /// The environment in which markers are evaluated.
    pub(crate) markers: MarkerEnvironment,
}

impl RequirementsSpec {
    /// Checks `request` and reads its files. `command` is only for error messages.
    pub fn read(context: &Context, request: &Request, command: &str) -> Result<Self> {
        let spec = Self::read_with_targets(context, request, command)?;
        refuse_targets(&spec.requirements.entries, command)?;
        Ok(spec)
    }

    /// As [`Self::read`], but a requirement may have a `--target` of its own.
    pub fn read_with_targets(context: &Context, request: &Request, command: &str) -> Result<Self> {
        request.check()?;
        let command_line = MergedOptions::new(context, &request.index, &[])?;
        check_target_python(request, &command_line)?;
        if request.inputs.is_empty() {
            return Err(no_requirements(command, &command_line.locations.find_links));
        }
        let markers = match request.markers {
            MarkerPolicy::Interpreter => context.interpreter.markers().clone(),
            MarkerPolicy::TargetPython => {
                target_markers(context.interpreter.markers(), &request.target_python)
            }
        };
        let Files { mut requirements, build_constraints, overrides } =
            Files::read(context, request, &markers)?;
        overrides.entries.iter().try_for_each(check_override)?;
        requirements.options.extend(overrides.options);
        requirements.constraints.extend(overrides.constraints);
        let overrides = [overrides.entries, request.overrides.clone()].concat();

        let mut options = MergedOptions::new(context, &request.index, &requirements.options)?;
        if request.build_requirements.allow_prereleases {
            options.build_releases.default = PrereleaseMode::Always;
        }
        if let Some(bundle) = &request.bundle {
            options.locations.no_index = true;
            options.locations.find_links = vec![os_text::escape(&bundle.dir).into()];
        }
        let lines =
            [&requirements.entries, &requirements.constraints, &overrides, &build_constraints];
        options.add_index_pins(lines.into_iter().flatten(), &markers)?;
        let request = request.clone();
        Ok(Self { request, requirements, overrides, build_constraints, options, markers })
    }

    /// The `--find-links` locations of the command line and of the files.
    pub fn find_links(&self) -> &[String] {
        &self.options.locations.find_links
    }

    /// An HTTP client that knows all the credentials in the indexes' and the requirements' URLs.
    pub fn http_client(&self, context: &Context) -> Client {
        let client = self.options.http_client(context);
        // pip reuses the password in one URL for later URLs on that host. Downloads start in any
        // order here, so all the passwords are registered first.
        let links = self.requirements.entries.iter().filter_map(RequirementEntry::link);
        links.for_each(|link| client.add_credentials(link));
        client
    }

    /// The options of a distribution database for these requirements.
    pub fn database_options(&self, fetch: FetchOptions) -> DatabaseOptions {
        let ParsedRequirements { entries, constraints, .. } = &self.requirements;
        let lines = [entries, constraints, &self.build_constraints].into_iter().flatten();
        let algorithms = lines.flat_map(|line| &line.hashes).map(|digest| digest.algorithm());
        let hash_algorithms = BTreeSet::from_iter(algorithms).into_iter().collect();
        let links = entries.iter().chain(constraints).filter_map(RequirementEntry::link);
        let mut paths = links.filter(|link| !link.is_wheel()).filter_map(|link| link.to_path());
        let has_local_projects = paths.any(|path| path.is_dir());
        DatabaseOptions {
            fetch,
            build: self.request.build.clone(),
            hash_algorithms,
            has_local_projects,
        }
    }
}

/// The content of a request's arguments and files.
struct Files {
    requirements: ParsedRequirements,
    build_constraints: Vec<RequirementEntry>,
    overrides: ParsedRequirements,
}

impl Files {
    fn read(context: &Context, request: &Request, markers: &MarkerEnvironment) -> Result<Self> {
        let tags = context.interpreter.tags(&request.target_python);
        let lock_target = LockEnvironment {
            markers,
            rank: &|it: &WheelFilename| Some(tags.rank(&it.python, &it.abi, &it.platform)?.0),
            prefers_sdist: &|name, from_files| {
                let options = MergedOptions::new(context, &request.index, from_files);
                options.is_ok_and(|options| !options.formats.allows_wheel(name))
            },
        };
        let read_all = |reader: &RequirementsReader<'_>, files: &[String], role| {
            let mut all = ParsedRequirements::default();
            files.iter().try_for_each(|file| reader.read_file(file, role, &mut all)).map(|()| all)
        };
        with_reader(context, &request.index, |reader| {
            let constraint_files = &request.build_requirements.constraint_files;
            let for_builds = read_all(&reader, constraint_files, FileRole::Constraints)?;
            let overrides = read_all(&reader, &request.override_files, FileRole::Requirements)?;
            let requirements = reader.read(&request.inputs, &lock_target)?;
            Ok(Self { requirements, build_constraints: for_builds.constraints, overrides })
        })
    }
}

/// An override may only give versions or a URL. Other options belong on the requirement itself.
fn check_override(line: &RequirementEntry) -> Result<()> {
    let problem = match line {
        _ if line.editable => "is editable",
        _ if line.requirement().is_none() => "has no name",
        _ if !line.extras().is_empty() => "has extras",
        _ if !line.hashes.is_empty() => "has a --hash",
        _ if line.target_dir.is_some() => "has a --target",
        _ if !line.config_settings.is_empty() => "has --config-settings",
        _ => return Ok(()),
    };
    Err(invalid_option(format!("The override at {} {problem}.", line.origin))
        .hint("Write a name with versions or a URL, and any marker, as in: urllib3>=2"))
}

/// A source is built for this machine, so its dependencies may be wrong for another platform.
fn check_target_python(request: &Request, options: &MergedOptions) -> Result<()> {
    if request.target_python.is_empty()
        || request.scope == DependencyScope::NoDependencies
        || request.markers == MarkerPolicy::TargetPython
        || options.formats.is_binary_only()
    {
        return Ok(());
    }
    Err(conflicting_options(
        "When restricting platform and interpreter constraints using --python-version, \
         --platform, --abi, or --implementation, either --no-deps must be set, or \
         --only-binary=:all: must be set and --no-binary must not be set (or must be set to \
         :none:).",
    ))
}
