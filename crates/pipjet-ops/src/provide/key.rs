//! The name under which the environment for a request is cached.
//!
//! It is a hash of `Debug` forms. Those may change with pipjet's code, which costs one rebuild, but
//! they cannot leave out a field that is added later.

use std::path::Path;

use jiff::Timestamp;
use pipjet_metadata::{Algorithm, Link, Origin};
use pipjet_requirements::{GlobalOption, RequirementEntry};

use crate::{Building, Context, Request, Search, input::Input, install};

/// Hex digits: too many to collide, and few enough for a `#!` line.
const LENGTH: usize = 24;
const DAY: i64 = 24 * 60 * 60;

/// A hash of all that decides what `request` installs, apart from the content of indexes and of
/// local sources. The order of requirements counts, since it can change a resolution.
pub(super) fn of(
    context: &Context,
    request: &Request,
    input: &Input,
    placement: &install::Options,
) -> String {
    let (python, Input { found, build_constraints, overrides, .. }) = (&context.interpreter, input);
    let interpreter = (python.base_executable(), python.version_banner(), python.host());
    let lines = [&found.entries, &found.constraints, build_constraints, overrides];
    let has_checkout =
        |it: &RequirementEntry| it.editable && it.link().is_some_and(|it| it.vcs().is_some());
    let checkouts = found.entries.iter().any(has_checkout).then_some(&request.building.checkouts);
    let rules = Request {
        inputs: Default::default(),
        preset: Default::default(),
        search: Search {
            options: request.search.options.iter().chain(&found.options).map(anchored).collect(),
            refresh: Vec::new(),
            uploaded_prior_to: None,
            ..request.search.clone()
        },
        building: Building {
            constraints: Vec::new(),
            checkouts: checkouts.and_then(|it| it.as_deref()).map(pipjet_platform::path::absolute),
            ..request.building.clone()
        },
        ..request.clone()
    };
    let facts = (
        interpreter,
        lines.map(|entries| Vec::from_iter(entries.iter().map(essence))),
        found.script_python.as_ref().map(|it| it.specifiers()),
        Vec::from_iter(
            request.inputs.arguments.iter().map(|it| pipjet_platform::path::absolute(it.as_ref())),
        ),
        rules,
        request.search.uploaded_prior_to.map(upload_limit),
        context.public_index.url,
        (placement.compile, placement.link_mode, placement.on_conflict),
    );
    Algorithm::Sha256.digest(format!("{facts:?}").as_bytes()).hex()[..LENGTH].into()
}

/// An entry without the place where it was written, and with the link that `Debug` masks.
fn essence(entry: &RequirementEntry) -> (RequirementEntry, Option<&str>) {
    (
        RequirementEntry { origin: Origin::CommandLine, ..entry.clone() },
        entry.link().map(Link::expose),
    )
}

/// A relative path means another place in each working directory.
fn anchored(option: &GlobalOption) -> GlobalOption {
    let mut option = option.clone();
    if let GlobalOption::IndexUrl(place)
    | GlobalOption::ExtraIndexUrl(place)
    | GlobalOption::FindLinks(place) = &mut option
        && Path::new(place).exists()
    {
        *place = pipjet_platform::path::absolute(Path::new(place)).display().to_string();
    }
    option
}

/// `P3D` arrives as a new instant on every run, so it is turned back into days.
fn upload_limit(limit: Timestamp) -> String {
    let age = Timestamp::now().as_second() - limit.as_second();
    match limit.subsec_nanosecond() != 0 && (0..60).contains(&(age % DAY)) {
        true => format!("P{}D", age / DAY),
        false => limit.to_string(),
    }
}
