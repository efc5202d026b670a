//! Reads the user's requirements, with the network and variables that files may call on.

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{FileRole, Link, MarkerEnvironment, WheelFilename};
use pipjet_requirements::{
    GlobalOption, LockEnvironment, ParsedRequirements, RequirementEntry, RequirementsReader,
};
use pipjet_resolver::PrereleaseMode;

use crate::{
    Context, Request, Result, Search, conflicting_options,
    error::{INVALID_OPTION, no_requirements},
    request::Foreignness,
    rules::Rules,
    supply::markers_of,
    tasks::Scope,
};

/// All that a request's arguments and files hold.
pub(crate) struct Input {
    pub(crate) found: ParsedRequirements,
    pub(crate) build_constraints: Vec<RequirementEntry>,
    pub(crate) overrides: Vec<RequirementEntry>,
    pub(crate) rules: Rules,
    /// What the markers of the requirements are held against.
    pub(crate) markers: MarkerEnvironment,
}

impl Input {
    /// `command` is named in the complaint about an empty request.
    pub(crate) fn read(context: &Context, request: &Request, command: &str) -> Result<Self> {
        let Request { inputs, search, preset, .. } = request;
        let typed = Rules::new(context, search, &[])?;
        check_foreign(request, &typed)?;
        if inputs.is_empty() {
            let links: Vec<_> = typed.places.find_links.iter().map(String::as_str).collect();
            return Err(no_requirements(command, &links));
        }

        let tags = context.interpreter.tags(&request.foreign);
        let rank = |it: &WheelFilename| Some(tags.rank(&it.python, &it.abi, &it.platform)?.0);
        let markers = match preset.foreignness {
            Foreignness::Wheels => context.interpreter.markers().clone(),
            Foreignness::Machine => markers_of(context.interpreter.markers(), &request.foreign),
        };
        let target = LockEnvironment {
            markers: &markers,
            rank: &rank,
            prefers_sdist: &|name, options| {
                Rules::new(context, search, options).is_ok_and(|it| !it.formats.allows_wheel(name))
            },
        };
        let (mut found, for_builds, overriding) = read_with(context, search, |reader| {
            let mut for_builds = ParsedRequirements::default();
            for file in &request.building.constraints {
                reader.read_file(file, FileRole::Constraints, &mut for_builds)?;
            }
            let mut overriding = ParsedRequirements::default();
            for file in &request.overrides {
                reader.read_file(file, FileRole::Requirements, &mut overriding)?;
            }
            Ok((reader.read(inputs, &target)?, for_builds, overriding))
        })?;
        overriding.entries.iter().try_for_each(check_override)?;
        let overrides = [overriding.entries, preset.overrides.clone()].concat();
        found.options.extend(overriding.options);
        found.constraints.extend(overriding.constraints);

        let mut rules = Rules::new(context, search, &found.options)?;
        if request.building.takes_prereleases {
            rules.build_releases.default = PrereleaseMode::Always;
        }
        if let Some(bundle) = &preset.bundle {
            rules.places.no_index = true;
            rules.places.find_links = vec![bundle.dir.display().to_string()];
        }
        rules.add_ties(
            found
                .entries
                .iter()
                .chain(&found.constraints)
                .chain(&overrides)
                .chain(&for_builds.constraints),
            target.markers,
        )?;
        Ok(Self { found, build_constraints: for_builds.constraints, overrides, rules, markers })
    }
}

/// An override gives bounds. How the package is taken is for the lines that ask for it to say.
fn check_override(entry: &RequirementEntry) -> Result<()> {
    let flaw = match entry {
        _ if entry.editable => "is editable",
        _ if entry.requirement().is_none() => "has no name",
        _ if !entry.extras().is_empty() => "has extras",
        _ if !entry.hashes.is_empty() => "has a --hash",
        _ if entry.target_dir.is_some() => "has a --target",
        _ if !entry.config_settings.is_empty() => "has --config-settings",
        _ => return Ok(()),
    };
    Err(Diagnostic::new(INVALID_OPTION, format!("The override at {} {flaw}.", entry.origin))
        .hint("Write a name with versions or a URL, and any marker, as in: urllib3>=2"))
}

/// A source would be built for this machine, so it cannot tell what another one needs.
fn check_foreign(request: &Request, rules: &Rules) -> Result<()> {
    let is_alone = request.scope == crate::Scope::NoDependencies;
    let is_seen_to = request.preset.foreignness == Foreignness::Machine;
    if request.foreign.is_empty() || is_alone || is_seen_to || rules.formats.is_binary_only() {
        return Ok(());
    }
    Err(conflicting_options(
        "When restricting platform and interpreter constraints using --python-version, \
         --platform, --abi, or --implementation, either --no-deps must be set, or \
         --only-binary=:all: must be set and --no-binary must not be set (or must be set to \
         :none:).",
    ))
}

/// Runs `read` with a reader that fetches URLs under the rules met so far.
pub(crate) fn read_with<T>(
    context: &Context,
    search: &Search,
    read: impl FnOnce(RequirementsReader<'_>) -> std::result::Result<T, pipjet_requirements::Error>,
) -> Result<T> {
    let scope = Scope::new(&context.interrupt);
    let fetch = |link: &Link, options: &[GlobalOption]| {
        let (client, link) = (Rules::new(context, search, options)?.client(context), link.clone());
        scope.tasks().run(async move { Ok(client.get(&link).await?.body) })
    };
    Ok(read(RequirementsReader {
        working_dir: &std::env::current_dir()?,
        fetch: &fetch,
        env_var: &|name| context.variables.get_non_empty(name).map(Into::into),
        events: &context.events,
    })?)
}
