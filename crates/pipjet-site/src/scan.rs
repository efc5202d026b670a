//! Finds package metadata in the directories of `sys.path`.

use std::{
    ffi::{OsStr, OsString},
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_metadata::normalize;
use pipjet_platform::path::canonicalize_or_absolute;
use pipjet_python::Interpreter;

use crate::{
    InstalledDist, MetadataFormat,
    dist::{DiscoveredDist, read_headers},
    sys_path_dir::SysPathDir,
    zipped,
};

struct EggLink {
    file: PathBuf,
    project: PathBuf,
}

#[derive(Default)]
struct Scanner {
    found: Vec<DiscoveredDist>,
    links: Vec<EggLink>,
    /// Canonical paths, so that `lib64` is not scanned again when it is a symlink to `lib`.
    visited: Vec<PathBuf>,
    warnings: Vec<String>,
}

/// Every package in `dirs`, duplicates included, and warnings about what was skipped.
pub(crate) fn scan(
    interpreter: &Interpreter,
    dirs: &[PathBuf],
) -> (Vec<InstalledDist>, Vec<String>) {
    let mut scan = Scanner::default();
    for path in dirs {
        let Ok(real_path) = fs::canonicalize(path) else { continue };
        let dir = Arc::new(SysPathDir::new(interpreter, real_path));
        let path: PathBuf = path.components().collect();
        for link in scan.visit(&path, &dir.real_path, &dir) {
            scan.visit(&link.project, &canonicalize_or_absolute(&link.project), &dir);
            scan.links.push(link);
        }
    }
    let installed = scan.found.into_iter().map(|mut found| {
        found.egg_link =
            scan.links.iter().find(|link| link.points_to(&found)).map(|l| l.file.clone());
        InstalledDist::new(found)
    });
    (installed.collect(), scan.warnings)
}

impl Scanner {
    /// Records the packages in `path`, and returns the `.egg-link` files found there.
    fn visit(&mut self, path: &Path, real_path: &Path, dir: &Arc<SysPathDir>) -> Vec<EggLink> {
        let mut links = Vec::new();
        if self.visited.iter().any(|visited| visited == real_path) {
            return links;
        }
        self.visited.push(real_path.to_owned());
        for file_name in names_in(path) {
            let Some(extension) = Path::new(&file_name).extension() else { continue };
            if extension.eq_ignore_ascii_case("dist-info") {
                self.add(&file_name, MetadataFormat::DistInfo, path.join(&file_name), dir);
            } else if extension.eq_ignore_ascii_case("egg-info") {
                let info = path.join(&file_name);
                let format =
                    if info.is_dir() { MetadataFormat::EggInfo } else { MetadataFormat::Distutils };
                self.add(&file_name, format, info, dir);
            } else if extension == "egg-link" {
                links.extend(EggLink::read(path, &file_name));
            }
        }
        if let Some(egg) = path.file_name().filter(|_| path.extension() == Some("egg".as_ref()))
            && (path.is_file() || path.join("EGG-INFO").is_dir())
        {
            self.add(egg, MetadataFormat::Egg, path.join("EGG-INFO"), dir);
        }
        links
    }

    fn add(
        &mut self,
        file_name: &OsStr,
        format: MetadataFormat,
        metadata_path: PathBuf,
        dir: &Arc<SysPathDir>,
    ) {
        let file_name = file_name.to_string_lossy();
        let stem = file_name.rsplit_once('.').map_or(&*file_name, |(stem, _)| stem);
        let name = match stem.split_once('-') {
            Some((name, _)) if !name.is_empty() => Some(name.into()),
            None if format != MetadataFormat::DistInfo => Some(stem.into()),
            _ => {
                let headers = read_headers(&metadata_path, format);
                headers.get("Name").map(|name| std::borrow::Cow::Owned(name.into_owned()))
            }
        };
        let location = || metadata_path.parent().unwrap_or(&metadata_path).display();
        let warning = match name.as_deref().map(|name| (name, name.parse())) {
            Some((_, Ok(name))) => {
                let dir = dir.clone();
                return self.found.push(DiscoveredDist {
                    name,
                    format,
                    metadata_path,
                    dir,
                    egg_link: None,
                });
            }
            Some(_) if file_name.starts_with('~') => format!(
                "Ignoring incompletely removed distribution {file_name} ({}); '~'-prefixed leftover \
                 directories are the result of a previous incomplete installation, and can be \
                 deleted",
                location()
            ),
            Some((name, _)) => {
                format!("Ignoring invalid distribution {} ({})", normalize(name), location())
            }
            None => {
                format!("Skipping {} due to invalid metadata entry 'name'", metadata_path.display())
            }
        };
        self.warnings.push(warning);
    }
}

/// The entries of a directory or zip file. As in pip, a wheel on `sys.path` is not installed.
fn names_in(path: &Path) -> Vec<OsString> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| entry.file_name()).collect(),
        Err(error)
            if error.kind() == io::ErrorKind::NotADirectory
                && path.extension().is_none_or(|it| it != "whl") =>
        {
            zipped::top_level_names(path).into_iter().map(OsString::from).collect()
        }
        Err(_) => Vec::new(),
    }
}

impl EggLink {
    fn read(dir: &Path, file_name: &OsStr) -> Option<Self> {
        let file = dir.join(file_name);
        let text = fs::read_to_string(&file).ok()?;
        let target = text.lines().map(str::trim).find(|line| !line.is_empty())?;
        Some(Self { project: dir.join(target).components().collect(), file })
    }

    fn points_to(&self, found: &DiscoveredDist) -> bool {
        let name = self.file.file_stem().unwrap_or_default().to_string_lossy();
        normalize(&name) == found.name.as_str()
            && found.metadata_path.parent().is_some_and(|dir| {
                canonicalize_or_absolute(dir) == canonicalize_or_absolute(&self.project)
            })
    }
}
