//! One requirement as pip's command line takes it: a specifier, a path or a URL.

use std::path::Path;

use pipjet_events::Events;
use pipjet_metadata::{
    ArchiveFormat, ExtraName, Link, Marker, Origin, PackageName, Requirement, RequirementSource,
    SyntaxError, Vcs, WheelFilename,
};

use crate::{
    EntryError, Error, RequirementEntry, RequirementKind, RequirementsReader, error::quoted,
    location::absolute, slips,
};

/// The schemes of repositories, in the order in which pip lists them.
pub(crate) const VCS_SCHEMES: [&str; 22] = [
    "bzr+http",
    "bzr+https",
    "bzr+ssh",
    "bzr+sftp",
    "bzr+ftp",
    "bzr+lp",
    "bzr+file",
    "git+http",
    "git+https",
    "git+ssh",
    "git+git",
    "git+file",
    "hg+file",
    "hg+http",
    "hg+https",
    "hg+ssh",
    "hg+static-http",
    "svn+ssh",
    "svn+http",
    "svn+https",
    "svn+svn",
    "svn+file",
];

type Parsed<T> = Result<T, Box<EntryError>>;

impl RequirementsReader<'_> {
    /// Reads an argument of `install` and its like.
    pub fn argument(&self, text: &str, origin: Origin) -> Result<RequirementEntry, Error> {
        let entry = plain(text.trim(), self.working_dir, self.events);
        placed(entry, origin)
    }

    /// Reads the value of `-e`.
    pub fn editable(&self, text: &str, origin: Origin) -> Result<RequirementEntry, Error> {
        let entry = editable(text.trim(), self.working_dir);
        placed(entry.map(|entry| RequirementEntry { editable: true, ..entry }), origin)
    }
}

fn placed(entry: Parsed<RequirementEntry>, origin: Origin) -> Result<RequirementEntry, Error> {
    match entry {
        Ok(entry) => Ok(RequirementEntry { origin, ..entry }),
        Err(flaw) => Err(Error::Entry { flaw, origin }),
    }
}

fn plain(text: &str, working_dir: &Path, events: &Events) -> Parsed<RequirementEntry> {
    // A semicolon may be part of a URL, so there only one with a space after it opens a marker.
    let separator = if is_url(text) { "; " } else { ";" };
    let (text, marker) = text.split_once(separator).unwrap_or((text, ""));
    let text = text.trim();
    let marker = Some(marker.trim()).filter(|marker| !marker.is_empty());
    let marker =
        marker.map(|marker| marker.parse().map_err(|error| bad_marker(text, marker, error)));
    let marker = marker.transpose()?;
    if is_url(text) {
        return from_link(url(text, working_dir)?, Vec::new(), marker);
    }
    let (path, extras) = split_extras(text);
    if let Some(link) = local(path, text, working_dir, events)? {
        return from_link(link, parse_extras(text, extras)?, marker);
    }
    let requirement: Requirement = text.parse().map_err(|error| {
        syntax(
            text,
            error,
            slips::about_path(text, working_dir).or_else(|| slips::likely_fix(text)),
        )
    })?;
    // `git@example.org:path` reads as the package `git` at a URL of the scheme `example.org`.
    if requirement.link().is_some_and(|link| link.scheme().contains('.')) {
        return Err(EntryError::SshAddress(text.to_owned()).into());
    }
    Ok(named(Requirement { marker, ..requirement }))
}

/// The link of `path`, if `text` is meant as a directory or an archive.
fn local(path: &str, text: &str, working_dir: &Path, events: &Events) -> Parsed<Option<Link>> {
    let is_archive = ArchiveFormat::split(path).is_some();
    if !is_archive && !looks_like_path(text) {
        return Ok(None);
    }
    let path = absolute(working_dir, path);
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

fn editable(text: &str, working_dir: &Path) -> Parsed<RequirementEntry> {
    let not_editable = || EntryError::NotEditable(text.to_owned());
    let is_editable = |link: &Link| link.is_file() || has_scheme(link.expose(), &VCS_SCHEMES);
    if let Ok(requirement) = text.parse::<Requirement>()
        && let Some(link) = requirement.link()
    {
        return if is_editable(link) { Ok(named(requirement)) } else { Err(not_editable().into()) };
    }
    let (path, extras) = split_extras(text);
    let dir = absolute(working_dir, path);
    if !path.is_empty() && dir.is_dir() {
        return from_source(Link::from_path(&dir), parse_extras(text, extras)?, None);
    }
    if has_scheme(path, &["file"]) {
        return from_source(url(path, working_dir)?, parse_extras(text, extras)?, None);
    }
    let bare = Vcs::ALL.into_iter().find(|vcs| has_scheme(text, &[vcs.name()]));
    let address = bare.map_or_else(|| text.to_owned(), |vcs| format!("{}+{text}", vcs.name()));
    let link = address.parse().ok().filter(is_editable).ok_or_else(not_editable)?;
    let entry = from_source(link, Vec::new(), None)?;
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
) -> Parsed<RequirementEntry> {
    if !link.is_wheel() {
        return from_source(link, extras, marker);
    }
    let wheel: WheelFilename = link.file_name().parse().map_err(EntryError::WheelName)?;
    let inferred_requirement = Some(format!("{}=={}", wheel.name, wheel.version));
    let requirement = Requirement::new(wheel.name, RequirementSource::Link(link));
    Ok(RequirementEntry {
        inferred_requirement,
        ..named(Requirement { extras, marker, ..requirement })
    })
}

fn from_source(
    link: Link,
    extras: Vec<ExtraName>,
    marker: Option<Marker>,
) -> Parsed<RequirementEntry> {
    let Some(egg) = link.egg().map(str::to_owned) else {
        return Ok(RequirementEntry::new(
            RequirementKind::Unnamed { link, extras, marker },
            Origin::CommandLine,
        ));
    };
    let name: PackageName = egg.parse().map_err(|_| EntryError::Egg(egg.clone()))?;
    let (raw_name, source) = (egg.as_str().into(), RequirementSource::Link(link));
    Ok(RequirementEntry {
        inferred_requirement: Some(egg),
        ..named(Requirement { name, raw_name, extras, source, marker })
    })
}

fn named(requirement: Requirement) -> RequirementEntry {
    RequirementEntry::new(RequirementKind::Named(requirement), Origin::CommandLine)
}

/// A `file:` URL may be relative, or climb with `..`. It comes back absolute.
fn url(text: &str, working_dir: &Path) -> Parsed<Link> {
    let parse = |text: &str| text.parse::<Link>().map_err(EntryError::Url);
    let link = parse(text)?;
    let is_plain = link.path().starts_with('/') && !link.path().contains("../");
    let Some(path) = link.to_path().filter(|_| !is_plain) else { return Ok(link) };
    let fragment = text.find('#').map_or("", |at| &text[at..]);
    Ok(parse(&format!("{}{fragment}", Link::from_path(&absolute(working_dir, path)).expose()))?)
}

/// Splits `path[extras]` before the bracket.
pub(crate) fn split_extras(text: &str) -> (&str, &str) {
    let open = text.strip_suffix(']').and_then(|rest| rest.rfind(['[', ']']));
    match open.map(|at| text.split_at(at)) {
        Some((path, extras)) if !path.is_empty() && extras.starts_with('[') && extras != "[]" => {
            (path.trim_end(), extras)
        }
        _ => (text, ""),
    }
}

/// Reads the `[extras]` that were split off `text`.
pub(crate) fn parse_extras(text: &str, extras: &str) -> Parsed<Vec<ExtraName>> {
    let requirement = format!("project{extras}").parse::<Requirement>();
    Ok(requirement.map_err(|error| syntax(text, error, None))?.extras)
}

fn bad_marker(text: &str, marker: &str, error: SyntaxError) -> Box<EntryError> {
    let fix = slips::near_miss(&format!("{text}; {marker}")).unwrap_or_else(|| {
        "After the semicolon comes a marker with its value in quotes, such as \
         python_version < \"3.11\"."
            .to_owned()
    });
    syntax(text, error, Some(fix))
}

fn syntax(text: &str, error: SyntaxError, fix: Option<String>) -> Box<EntryError> {
    EntryError::Syntax { text: text.to_owned(), error, fix }.into()
}

fn is_url(text: &str) -> bool {
    has_scheme(text, &["http", "https", "file", "ftp"]) || has_scheme(text, &VCS_SCHEMES)
}

pub(crate) fn has_scheme(text: &str, schemes: &[&str]) -> bool {
    let is_listed = |scheme: &str| schemes.iter().any(|known| known.eq_ignore_ascii_case(scheme));
    text.split_once(':').is_some_and(|(scheme, _)| is_listed(scheme))
}

pub(crate) fn looks_like_path(text: &str) -> bool {
    text.starts_with('.') || text.contains(std::path::is_separator)
}
