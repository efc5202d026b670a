//! Parses one requirement as pip's command line accepts it: a specifier, a path or a URL.

use std::path::Path;

use pipjet_events::Events;
use pipjet_metadata::{
    ArchiveFormat, ExtraName, Link, Marker, Origin, PackageName, Requirement, RequirementSource,
    SyntaxError, Vcs, WheelFilename, password_contains,
};
use pipjet_platform::os_text;

use crate::{
    EntryError, Error, RequirementEntry, RequirementKind, RequirementsReader,
    location::absolute,
    path_or_url::{VCS_SCHEMES, has_scheme, is_url, looks_like_path, split_extras},
    python_repr::quoted,
    typo_hints,
};

type ParseResult<T> = Result<T, Box<EntryError>>;

impl RequirementsReader<'_> {
    /// Parses a positional argument of `install`, `download` and similar commands.
    pub fn argument(&self, text: &str, origin: Origin) -> Result<RequirementEntry, Error> {
        let entry = parse_argument(text.trim(), self.working_dir, self.events);
        with_origin(entry, origin)
    }

    /// Parses the value of `-e`.
    pub fn editable(&self, text: &str, origin: Origin) -> Result<RequirementEntry, Error> {
        let entry = editable(text.trim(), self.working_dir);
        with_origin(entry.map(|entry| RequirementEntry { editable: true, ..entry }), origin)
    }
}

fn with_origin(
    entry: ParseResult<RequirementEntry>,
    origin: Origin,
) -> Result<RequirementEntry, Error> {
    match entry {
        Ok(entry) => Ok(RequirementEntry { origin, ..entry }),
        Err(cause) => Err(Error::Entry { cause, origin }),
    }
}

fn parse_argument(
    text: &str,
    working_dir: &Path,
    events: &Events,
) -> ParseResult<RequirementEntry> {
    // A URL may contain a semicolon, so after a URL only a semicolon followed by a space starts a
    // marker.
    let separator = if is_url(text) { "; " } else { ";" };
    // The errors for the two halves of a password could not redact them.
    let is_split_before_at = text.split_once(separator).is_some_and(|(_, it)| it.contains('@'));
    if is_split_before_at && password_contains(text, &[';']) {
        return Err(EntryError::UnencodedPassword(text.to_owned()).into());
    }
    let (text, marker) = text.split_once(separator).unwrap_or((text, ""));
    let text = text.trim();
    let marker = Some(marker.trim()).filter(|marker| !marker.is_empty());
    let marker =
        marker.map(|marker| marker.parse().map_err(|error| marker_error(text, marker, error)));
    let marker = marker.transpose()?;
    if is_url(text) {
        return from_link(parse_url(text, working_dir)?, Vec::new(), marker);
    }
    let (path, extras) = split_extras(text);
    if let Some(link) = local_link(path, text, working_dir, events)? {
        return from_link(link, parse_extras(text, extras)?, marker);
    }
    let requirement: Requirement = text.parse().map_err(|error| {
        syntax_error(
            text,
            error,
            typo_hints::path_hint(text, working_dir).or_else(|| typo_hints::likely_fix(text)),
        )
    })?;
    // PEP 508 would parse `git@example.org:path` as the package `git` at a URL with the scheme
    // `example.org`.
    if requirement.link().is_some_and(|link| link.scheme().contains('.')) {
        return Err(EntryError::SshAddress(text.to_owned()).into());
    }
    Ok(named(Requirement { marker, ..requirement }))
}

/// Returns the `file:` URL of `path`, if `text` names a local directory or archive.
fn local_link(
    path: &str,
    text: &str,
    working_dir: &Path,
    events: &Events,
) -> ParseResult<Option<Link>> {
    let is_archive = ArchiveFormat::split(path).is_some();
    if !is_archive && !looks_like_path(text) {
        return Ok(None);
    }
    let path = absolute(working_dir, os_text::to_path(path));
    if looks_like_path(text) && path.is_dir() {
        if !["pyproject.toml", "setup.py"].iter().any(|file| path.join(file).is_file()) {
            return Err(EntryError::NotInstallable(text.to_owned()).into());
        }
    } else if !is_archive {
        return Ok(None);
    } else if !path.is_file() {
        if text.split_once('@').is_some_and(|(name, _)| !looks_like_path(name)) {
            return Ok(None);
        }
        let text = quoted(text);
        events
            .warn(format!("Requirement {text} looks like a filename, but the file does not exist"));
    }
    Ok(Some(Link::from_path(&path)))
}

fn editable(text: &str, working_dir: &Path) -> ParseResult<RequirementEntry> {
    let not_editable = || EntryError::NotEditable(text.to_owned());
    let is_editable = |link: &Link| link.is_file() || has_scheme(link.expose(), &VCS_SCHEMES);
    if let Ok(requirement) = text.parse::<Requirement>()
        && let Some(link) = requirement.link()
    {
        return if is_editable(link) { Ok(named(requirement)) } else { Err(not_editable().into()) };
    }
    let (path, extras) = split_extras(text);
    let dir = absolute(working_dir, os_text::to_path(path));
    if !path.is_empty() && dir.is_dir() {
        return from_non_wheel_link(Link::from_path(&dir), parse_extras(text, extras)?, None);
    }
    if has_scheme(path, &["file"]) {
        return from_non_wheel_link(
            parse_url(path, working_dir)?,
            parse_extras(text, extras)?,
            None,
        );
    }
    let bare = Vcs::ALL.into_iter().find(|vcs| has_scheme(text, &[vcs.name()]));
    let address = bare.map_or_else(|| text.to_owned(), |vcs| format!("{}+{text}", vcs.name()));
    let link = address.parse().ok().filter(is_editable).ok_or_else(not_editable)?;
    let entry = from_non_wheel_link(link, Vec::new(), None)?;
    match entry.kind {
        RequirementKind::Named(_) => Ok(entry),
        RequirementKind::Unnamed { .. } => {
            Err(EntryError::EditableWithoutName(text.to_owned()).into())
        }
    }
}

fn from_link(
    link: Link,
    extras: Vec<ExtraName>,
    marker: Option<Marker>,
) -> ParseResult<RequirementEntry> {
    if !link.is_wheel() {
        return from_non_wheel_link(link, extras, marker);
    }
    let wheel: WheelFilename = link.file_name().parse().map_err(EntryError::WheelName)?;
    let inferred_requirement = Some(format!("{}=={}", wheel.name, wheel.version));
    let requirement = Requirement::new(wheel.name, RequirementSource::Link(link));
    Ok(RequirementEntry {
        inferred_requirement,
        ..named(Requirement { extras, marker, ..requirement })
    })
}

fn from_non_wheel_link(
    link: Link,
    extras: Vec<ExtraName>,
    marker: Option<Marker>,
) -> ParseResult<RequirementEntry> {
    let Some(egg) = link.egg().map(str::to_owned) else {
        return Ok(RequirementEntry::new(
            RequirementKind::Unnamed { link, extras, marker },
            Origin::CommandLine,
        ));
    };
    let name: PackageName =
        egg.parse().map_err(|_| EntryError::Egg { fragment: egg.clone(), link: link.clone() })?;
    let (raw_name, source) = (egg.as_str().into(), RequirementSource::Link(link));
    Ok(RequirementEntry {
        inferred_requirement: Some(egg),
        ..named(Requirement { name, raw_name, extras, source, marker })
    })
}

fn named(requirement: Requirement) -> RequirementEntry {
    RequirementEntry::new(RequirementKind::Named(requirement), Origin::CommandLine)
}

/// Parses a URL. A `file:` URL that is relative or contains `..` is made absolute.
fn parse_url(text: &str, working_dir: &Path) -> ParseResult<Link> {
    let parse = |text: &str| text.parse::<Link>().map_err(EntryError::Url);
    let link = parse(text)?;
    let is_plain = link.path().starts_with('/') && !link.path().contains("../");
    let Some(path) = link.to_path().filter(|_| !is_plain) else { return Ok(link) };
    let fragment = text.find('#').map_or("", |at| &text[at..]);
    Ok(parse(&format!("{}{fragment}", Link::from_path(&absolute(working_dir, path)).expose()))?)
}

/// Parses the `[extras]` that were split off `text`.
pub(crate) fn parse_extras(text: &str, extras: &str) -> ParseResult<Vec<ExtraName>> {
    let requirement = format!("project{extras}").parse::<Requirement>();
    Ok(requirement.map_err(|error| syntax_error(text, error, None))?.extras)
}

fn marker_error(text: &str, marker: &str, error: SyntaxError) -> Box<EntryError> {
    let fix = typo_hints::suggest_correction(&format!("{text}; {marker}")).unwrap_or_else(|| {
        "After the semicolon comes a marker with its value in quotes, such as \
         python_version < \"3.11\"."
            .to_owned()
    });
    syntax_error(text, error, Some(fix))
}

fn syntax_error(text: &str, error: SyntaxError, fix: Option<String>) -> Box<EntryError> {
    EntryError::Syntax { text: text.to_owned(), error, fix }.into()
}
