//! The key under which the environment for a spec is cached.
//!
//! The key is a hash of the text that this module writes. That text is part of the cache format
//! `environments-v1`: if it changes, every cached environment is resolved and created again. So its
//! labels stay as they are when the fields in the code are renamed, and a new option must add text
//! only when it is not at its default.

use std::fmt::Debug;

use jiff::Timestamp;
use pipjet_context::Context;
use pipjet_distribution::BuildOptions;
use pipjet_metadata::{Algorithm, Link, Requirement};
use pipjet_platform::{os_text, path::absolute};
use pipjet_requirements::{GlobalOption, RequirementEntry, RequirementKind};
use pipjet_tags::TagOverrides;

use crate::{
    request::{BuildRequirementOptions, IndexOptions},
    spec::RequirementsSpec,
};

/// In hex digits: too many to collide, and few enough to fit in a `#!` line.
const KEY_LENGTH: usize = 24;
const SECONDS_PER_DAY: i64 = 24 * 60 * 60;

/// A hash of all that determines what `spec` and `bundles` install, apart from the content of
/// indexes and local sources. `install_options` are the options for how files are installed.
///
/// The order of requirements counts, since it can change the resolution.
pub fn environment_key(
    context: &Context,
    spec: &RequirementsSpec,
    bundles: &[String],
    install_options: impl Debug,
) -> String {
    let python = &context.interpreter;
    let interpreter = (python.base_executable(), python.version_banner(), python.host());
    let text = format!(
        "({interpreter:?}, {}, {:?}, {install_options:?})",
        describe(spec, bundles),
        context.public_index.url
    );
    Algorithm::Sha256.digest(text.as_bytes()).hex()[..KEY_LENGTH].into()
}

fn describe(spec: &RequirementsSpec, bundles: &[String]) -> String {
    let RequirementsSpec { request, requirements, build_constraints, overrides, .. } = spec;
    let lines = [&requirements.entries, &requirements.constraints, build_constraints, overrides];
    format!(
        "{}, {:?}, {:?}, {}, {:?}",
        list(lines.map(|lines| list(lines.iter().map(describe_line)))),
        requirements.script_python.as_ref().map(|it| it.specifiers()),
        Vec::from_iter(bundles.iter().map(|path| absolute(&os_text::to_path(path)))),
        describe_options(spec),
        request.index.uploaded_prior_to.map(upload_limit),
    )
}

/// Leaves out where the requirement was written. The link is repeated, since `Debug` masks it.
fn describe_line(line: &RequirementEntry) -> String {
    let RequirementEntry {
        kind,
        editable,
        origin: _,
        hashes,
        config_settings,
        index_url,
        inferred_requirement,
        locked,
        target_dir,
    } = line;
    let kind = match kind {
        RequirementKind::Named(Requirement { name, raw_name, extras, source, marker }) => format!(
            "Named(Requirement {{ name: {name:?}, spelling: {raw_name:?}, extras: {extras:?}, \
             source: {source:?}, marker: {marker:?} }})"
        ),
        RequirementKind::Unnamed { link, extras, marker } => {
            format!("Unnamed {{ link: {link:?}, extras: {extras:?}, marker: {marker:?} }}")
        }
    };
    format!(
        "(Entry {{ target: {kind}, editable: {editable}, origin: CommandLine, hashes: {hashes:?}, \
         config_settings: {config_settings:?}, index_url: {index_url:?}, \
         inferred: {inferred_requirement:?}, locked: {locked:?}, folder: {target_dir:?} }}, {:?})",
        line.link().map(Link::expose)
    )
}

fn describe_options(RequirementsSpec { request, requirements, .. }: &RequirementsSpec) -> String {
    let IndexOptions { options, refresh: _, uploaded_prior_to: _, pins, strategy } = &request.index;
    let options =
        Vec::from_iter(options.iter().chain(&requirements.options).map(with_absolute_path));
    let pins = list(pins.iter().map(|pin| format!("{pin:?}").replacen("IndexPin", "Tie", 1)));
    let TagOverrides { platforms, python_version, implementation, abis } = &request.target_python;
    let BuildOptions { isolation, uses_venv, src_dir, keep_temp_dirs, rebuild_direct_urls } =
        &request.build;
    let BuildRequirementOptions {
        constraint_files: _,
        allow_prereleases,
        ignore_requires_python,
        config_settings,
    } = &request.build_requirements;
    let is_checked_out =
        |line: &RequirementEntry| line.editable && line.link().is_some_and(|it| it.vcs().is_some());
    let uses_src_dir = requirements.entries.iter().any(is_checked_out);
    let src_dir = src_dir.as_deref().filter(|_| uses_src_dir).map(absolute);
    let added = match (uses_venv, config_settings.as_slice()) {
        (false, []) => String::new(),
        options => format!(", {options:?}"),
    };
    format!(
        "Request {{ inputs: Inputs {{ arguments: [], editables: [], files: [], constraints: [], \
         groups: [], scripts: [], config_settings: [], known: None }}, overrides: [], scope: {:?}, \
         search: Search {{ options: {options:?}, refresh: [], uploaded_prior_to: None, \
         ties: {pins}, strategy: {strategy:?} }}, \
         foreign: Overrides {{ platforms: {platforms:?}, python_version: {python_version:?}, \
         implementation: {implementation:?}, abis: {abis:?} }}, ignore_requires_python: {}, \
         building: Building {{ isolation: {isolation:?}, constraints: [], checkouts: {src_dir:?}, \
         keep_folders: {keep_temp_dirs}, takes_prereleases: {allow_prereleases}, \
         ignore_requires_python: {ignore_requires_python}, rebuilds_links: {rebuild_direct_urls} }}, \
         preset: Preset {{ overrides: [], origins: {{}}, keeps_order: false, foreignness: Wheels, \
         bundle: None }} }}{added}",
        request.scope, request.ignore_requires_python
    )
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", Vec::from_iter(items).join(", "))
}

/// A relative path names a different location in each working directory.
fn with_absolute_path(option: &GlobalOption) -> GlobalOption {
    let mut option = option.clone();
    if let GlobalOption::IndexUrl(location)
    | GlobalOption::ExtraIndexUrl(location)
    | GlobalOption::FindLinks(location) = &mut option
        && os_text::to_path(location).exists()
    {
        *location = os_text::escape(&absolute(&os_text::to_path(location))).into();
    }
    option
}

/// A duration such as `P3D` is parsed into a new instant on every run, so it is turned back into
/// days.
fn upload_limit(limit: Timestamp) -> String {
    let age = Timestamp::now().as_second() - limit.as_second();
    match limit.subsec_nanosecond() != 0 && (0..60).contains(&(age % SECONDS_PER_DAY)) {
        true => format!("P{}D", age / SECONDS_PER_DAY),
        false => limit.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use pipjet_metadata::Origin;
    use pipjet_requirements::ParsedRequirements;

    use super::*;
    use crate::request::Request;

    /// The text includes the `Debug` forms of types in other crates, which a rename would change.
    #[test]
    fn the_text_of_a_key_is_that_of_the_stored_format() {
        let requirement = "App[x]>=1; os_name == 'posix'".parse().unwrap();
        let entry = RequirementEntry {
            hashes: vec![Algorithm::Md5.digest(b"")],
            ..RequirementEntry::new(RequirementKind::Named(requirement), Origin::CommandLine)
        };
        let index = IndexOptions {
            options: vec![GlobalOption::NoIndex],
            pins: vec!["a*=https://example.org/simple".parse().unwrap()],
            ..IndexOptions::default()
        };
        let spec = RequirementsSpec {
            request: Request { index, ..Request::default() },
            requirements: ParsedRequirements { entries: vec![entry], ..Default::default() },
            overrides: Vec::new(),
            build_constraints: Vec::new(),
            options: Default::default(),
            markers: Default::default(),
        };
        let text = describe(&spec, &[]);
        assert_eq!(
            &Algorithm::Sha256.digest(text.as_bytes()).hex()[..16],
            "fadcc50ecb7f529c",
            "{text}"
        );
    }
}
