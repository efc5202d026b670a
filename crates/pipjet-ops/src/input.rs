//! Reads the user's requirements, with the network and variables that files may call on.

use pipjet_metadata::{FileRole, Link, WheelFilename};
use pipjet_requirements::{Entry, GlobalOption, LockTarget, Reader, Requirements};

use crate::{
    Context, Request, Result, Search, conflicting_options, error::no_requirements, rules::Rules,
    tasks::Scope,
};

/// All that a request's arguments and files hold.
pub(crate) struct Input {
    pub(crate) found: Requirements,
    pub(crate) build_constraints: Vec<Entry>,
    pub(crate) rules: Rules,
}

impl Input {
    /// `command` is named in the complaint about an empty request.
    pub(crate) fn read(context: &Context, request: &Request, command: &str) -> Result<Self> {
        let Request { inputs, search, .. } = request;
        let typed = Rules::new(context, search, &[])?;
        check_foreign(request, &typed)?;
        if inputs.is_empty() {
            let links: Vec<_> = typed.places.find_links.iter().map(String::as_str).collect();
            return Err(no_requirements(command, &links));
        }

        let tags = context.interpreter.tags(&request.foreign);
        let rank = |it: &WheelFilename| Some(tags.rank(&it.python, &it.abi, &it.platform)?.0);
        let target = LockTarget {
            markers: context.interpreter.markers(),
            rank: &rank,
            wants_source: &|name, options| {
                Rules::new(context, search, options).is_ok_and(|it| !it.formats.allows_wheel(name))
            },
        };
        let (found, for_builds) = read_with(context, search, |reader| {
            let mut for_builds = Requirements::default();
            for file in &request.building.constraints {
                reader.read_file(file, FileRole::Constraints, &mut for_builds)?;
            }
            Ok((reader.read(inputs, &target)?, for_builds))
        })?;
        let mut rules = Rules::new(context, search, &found.options)?;
        rules.add_ties(
            found.entries.iter().chain(&found.constraints).chain(&for_builds.constraints),
            target.markers,
        )?;
        Ok(Self { found, build_constraints: for_builds.constraints, rules })
    }
}

/// A source would be built for this machine, so it cannot tell what another one needs.
fn check_foreign(request: &Request, rules: &Rules) -> Result<()> {
    let is_alone = request.scope == crate::Scope::NoDependencies;
    if request.foreign.is_empty() || is_alone || rules.formats.is_binary_only() {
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
    read: impl FnOnce(Reader<'_>) -> std::result::Result<T, pipjet_requirements::Error>,
) -> Result<T> {
    let scope = Scope::new(&context.interrupt);
    let fetch = |link: &Link, options: &[GlobalOption]| {
        let (client, link) = (Rules::new(context, search, options)?.client(context), link.clone());
        scope.tasks().run(async move { Ok(client.get(&link).await?.body) })
    };
    Ok(read(Reader {
        working_dir: &std::env::current_dir()?,
        fetch: &fetch,
        variable: &|name| context.variables.text(name).map(Into::into),
        events: &context.events,
    })?)
}
