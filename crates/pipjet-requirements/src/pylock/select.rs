//! Selects the packages of a lock file that apply to an environment, and one file of each.

use std::{collections::HashMap, path::Path};

use pipjet_metadata::{
    Digest, InvalidLink, Link, Origin, PackageName, Requirement, RequirementSource, Specifier,
    Specifiers, Version,
};

use super::{
    LockEnvironment, LockRequest,
    schema::{NO_PATH_OR_URL, Parsed, Pylock, PylockDirectory, PylockFile, PylockPackage},
};
use crate::{
    GlobalOption, LockedFile, RequirementEntry, RequirementKind,
    location::{PathOrUrl, absolute},
};

pub(super) struct PackageSelector<'a> {
    pub(super) request: &'a LockRequest,
    pub(super) environment: &'a LockEnvironment<'a>,
    pub(super) options: &'a [GlobalOption],
}

impl PackageSelector<'_> {
    pub(super) fn entries(&self, lock: &Pylock) -> Result<Vec<RequirementEntry>, String> {
        let (markers, request) = (self.environment.markers, self.request);
        self.check_python(lock.requires_python.as_ref())?;
        let is_supported = lock.environments.iter().any(|marker| marker.0.evaluate(markers, None));
        if !is_supported && !lock.environments.is_empty() {
            return Err("Provided environment does not satisfy any of the environments specified \
                        in the lock file"
                .into());
        }
        let (mut entries, mut seen) = (Vec::new(), HashMap::new());
        for (index, package) in lock.packages.iter().enumerate() {
            let (name, marker) = (&package.name, package.marker.as_ref());
            if marker
                .is_some_and(|it| !it.0.evaluate_in_lock(markers, &request.extras, &request.groups))
            {
                continue;
            }
            if let Some(earlier) = seen.insert(name, index) {
                return Err(format!(
                    "Multiple packages with the name '{name}' are selected at packages[{index}] \
                     and packages[{earlier}]"
                ));
            }
            let entry = self
                .check_python(package.requires_python.as_ref())
                .and_then(|()| self.entry(package));
            entries.push(
                entry.map_err(|reason| {
                    format!("{reason} for package '{name}' at packages[{index}]")
                })?,
            );
        }
        Ok(entries)
    }

    fn check_python(&self, wanted: Option<&Parsed<Specifiers>>) -> Result<(), String> {
        let python = &self.environment.markers.python_full_version;
        // A Python built from an untagged commit has a version that ends in `+`.
        let version = python.trim_end_matches('+').parse::<Version>();
        match (wanted, version) {
            (Some(Parsed(wanted)), Ok(version)) if !wanted.contains(&version) => Err(format!(
                "python_full_version '{python}' in provided environment does not satisfy the \
                 Python version requirement '{wanted}'"
            )),
            _ => Ok(()),
        }
    }

    fn entry(&self, package: &PylockPackage) -> Result<RequirementEntry, String> {
        let name = PackageName::lenient(&package.name);
        let named =
            |source| self.entry_for(RequirementKind::Named(Requirement::new(name.clone(), source)));
        if let Some(vcs) = &package.vcs {
            let link = self.link(vcs.path.as_deref(), vcs.url.as_ref())?;
            let url = format!("{}+{}@{}", vcs.system, link.expose(), vcs.commit_id);
            return Ok(named(RequirementSource::Link(with_subdirectory(
                &url,
                vcs.subdirectory.as_deref(),
            )?)));
        }
        if let Some(dir) = &package.directory {
            return self.dir(dir);
        }
        if let Some(file) = &package.archive {
            let link = self.link(file.path.as_deref(), file.url.as_ref())?;
            let link = with_subdirectory(link.expose(), file.subdirectory.as_deref())?;
            return Ok(RequirementEntry {
                hashes: hashes(file)?,
                ..named(RequirementSource::Link(link))
            });
        }
        let (file, version) = self.best_file(package, &name)?;
        let version = package.version.as_ref().map_or(&version, |locked| &locked.0);
        let locked = LockedFile {
            link: self.link(file.path.as_deref(), file.url.as_ref())?,
            upload_time: file.upload_time.map(|time| time.to_string()),
        };
        let pin = RequirementSource::Index([Specifier::exactly(version)].into_iter().collect());
        Ok(RequirementEntry { hashes: hashes(file)?, locked: Some(locked), ..named(pin) })
    }

    fn best_file<'p>(
        &self,
        package: &'p PylockPackage,
        name: &PackageName,
    ) -> Result<(&'p PylockFile, Version), String> {
        let ranked = package.wheels.iter().filter_map(|file| {
            let wheel = file.as_wheel().ok()?;
            Some(((self.environment.rank)(&wheel)?, file, wheel.version))
        });
        match (ranked.min_by_key(|(rank, ..)| *rank), &package.sdist) {
            (Some((_, file, version)), sdist)
                if sdist.is_none() || !(self.environment.prefers_sdist)(name, self.options) =>
            {
                Ok((file, version))
            }
            (_, Some(sdist)) => Ok((sdist, sdist.as_sdist()?.1)),
            (_, None) => Err("No wheel found matching the provided tags, and no sdist available \
                              as a fallback,"
                .into()),
        }
    }

    fn dir(&self, dir: &PylockDirectory) -> Result<RequirementEntry, String> {
        let path = self.link(Some(&dir.path), None)?.to_path();
        let path = path.ok_or("Directory entries are not supported in remote pylock.toml")?;
        let link = Link::from_path(&absolute(&path, dir.subdirectory.as_deref().unwrap_or("")));
        let kind = RequirementKind::Unnamed { link, extras: Vec::new(), marker: None };
        Ok(RequirementEntry { editable: dir.editable, ..self.entry_for(kind) })
    }

    /// Resolves a `path` or `url` field; the path has priority. A path in a remote lock file must
    /// resolve to the same host.
    fn link(&self, path: Option<&str>, url: Option<&Parsed<Link>>) -> Result<Link, String> {
        let Some(path) = path.filter(|path| !path.is_empty()) else {
            return url.map(|url| url.0.clone()).ok_or_else(|| NO_PATH_OR_URL.into());
        };
        match &self.request.file.path_or_url {
            PathOrUrl::Path(lock) => {
                Ok(Link::from_path(&absolute(lock.parent().unwrap_or(lock), path)))
            }
            PathOrUrl::Url(lock) if Path::new(path).is_absolute() => Err(format!(
                "Absolute paths are not supported in pylock files obtained from a URL: '{path}' in \
                 '{lock}'"
            )),
            PathOrUrl::Url(lock) => {
                let base = lock.to_url().map_err(|error| error.to_string())?;
                let is_same_origin = |url: &url::Url| {
                    (url.scheme(), url.authority()) == (base.scheme(), base.authority())
                };
                base.join(path).ok().filter(is_same_origin).map(Link::from).ok_or_else(|| {
                    format!(
                        "Path '{path}' in pylock file obtained from a URL resolves outside its \
                         location: '{lock}'"
                    )
                })
            }
        }
    }

    fn entry_for(&self, kind: RequirementKind) -> RequirementEntry {
        RequirementEntry::new(kind, Origin::Named(self.request.file.shown.clone()))
    }
}

fn with_subdirectory(url: &str, subdirectory: Option<&str>) -> Result<Link, String> {
    let link = match subdirectory.filter(|dir| !dir.is_empty()) {
        Some(_) if url.contains('#') => {
            return Err(
                "A URL cannot contain fragments in combination with subdirectory field".into()
            );
        }
        Some(dir) => format!("{url}#subdirectory={dir}").parse(),
        None => url.parse(),
    };
    link.map_err(|error: InvalidLink| error.to_string())
}

/// Returns the hashes in supported algorithms. A file with none is an error, because it would
/// otherwise be installed unchecked.
fn hashes(file: &PylockFile) -> Result<Vec<Digest>, String> {
    let known =
        file.hashes.iter().filter_map(|(name, hex)| Some(Digest::lenient(name.parse().ok()?, hex)));
    let digests = Vec::from_iter(known);
    if digests.is_empty() {
        return Err("No hash is in a supported algorithm, such as sha256,".into());
    }
    Ok(digests)
}
