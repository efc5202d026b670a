//! pip's rules for which paths belong to each kind of install.

use std::{
    fs,
    path::{Component, Path},
};

use pipjet_metadata::normalize;
use pipjet_platform::path::canonicalize_or_absolute;

use super::{UninstallPathSet, collector::PathCollector};
use crate::{Error, InstalledDist, MetadataFormat, ScriptEntryPoints};

const EASY_INSTALL_PTH: &str = "easy-install.pth";

impl InstalledDist {
    /// The paths that uninstalling this package would remove. Fails where pip refuses to uninstall.
    pub fn uninstall_paths(&self) -> Result<UninstallPathSet, Error> {
        let reason_to_skip = self.reason_to_skip();
        let mut path_set = match reason_to_skip {
            Some(_) => UninstallPathSet::default(),
            None => self.collect()?,
        };
        path_set.notices.extend(reason_to_skip);
        if path_set.is_empty() {
            let name = self.raw_name();
            path_set
                .notices
                .push(format!("Can't uninstall '{name}'. No files were found to uninstall."));
        }
        Ok(path_set)
    }

    fn reason_to_skip(&self) -> Option<String> {
        let (python, location) =
            (&self.dir().interpreter, canonicalize_or_absolute(self.location()));
        let reason = if !self.is_local() {
            format!("outside environment {}", python.prefix().display())
        } else if location == canonicalize_or_absolute(python.stdlib()) {
            "as it is in the standard library.".to_owned()
        } else if self.format() != MetadataFormat::Egg && location.is_file() {
            "as it is in a zip file.".to_owned()
        } else {
            return None;
        };
        Some(format!("Not uninstalling {} at {}, {reason}", self.name(), location.display()))
    }

    fn collect(&self) -> Result<UninstallPathSet, Error> {
        let mut collector = PathCollector::new(self);
        match (self.egg_link(), self.format()) {
            // An `.egg-link` points to the user's own source tree, which must not be modified.
            (Some(link), _) => {
                collector.add_metadata(link);
                let line = self.location().to_string_lossy().into_owned();
                collector.add_pth_line(&link.with_file_name(EASY_INSTALL_PTH), line);
            }
            (None, MetadataFormat::DistInfo) => {
                let files = self.declared_files()?.ok_or_else(|| self.missing_record())?;
                let location = self.location();
                files.iter().for_each(|file| collector.add_recorded_file(&location.join(file)));
                collector.add_metadata(self.metadata_path());
            }
            (None, MetadataFormat::EggInfo) if self.is_source_tree() => {
                return Ok(UninstallPathSet::default());
            }
            (None, MetadataFormat::EggInfo) => {
                match self.declared_files()? {
                    Some(files) => {
                        files.iter().for_each(|f| collector.add_file(&self.location().join(f)))
                    }
                    None => self.add_top_level(&mut collector),
                }
                collector.add_metadata(self.metadata_path());
            }
            (None, MetadataFormat::Egg) => {
                let egg = canonicalize_or_absolute(self.location());
                collector.add_metadata(&egg);
                let line = format!("./{}", egg.file_name().unwrap_or_default().display());
                collector.add_pth_line(&egg.with_file_name(EASY_INSTALL_PTH), line);
            }
            (None, MetadataFormat::Distutils) => {
                return Err(Error::Distutils { package: self.to_string() });
            }
        }
        self.add_scripts(&mut collector);
        Ok(collector.finish())
    }

    /// Whether the `.egg-info` belongs to a source tree. An installed one has the version in its
    /// name, and one that was built in place does not.
    fn is_source_tree(&self) -> bool {
        let stem = self.metadata_path().file_stem().unwrap_or_default().to_string_lossy();
        !stem.contains('-') || normalize(&stem) == normalize(&self.raw_name())
    }

    fn missing_record(&self) -> Error {
        Error::MissingRecord {
            name: self.raw_name().into_owned(),
            version: self.raw_version().into_owned(),
            installer: self.installer(),
        }
    }

    /// Adds the modules and packages named in `top_level.txt`, for a package that has no list of
    /// files.
    fn add_top_level(&self, collector: &mut PathCollector) {
        let names = self.read_text("top_level.txt").unwrap_or_default();
        let namespaces = self.read_text("namespace_packages.txt").unwrap_or_default();
        for name in names.lines().filter(|name| is_contained_path(name) && *name != "__pycache__") {
            let package = self.location().join(name);
            if namespaces.lines().any(|namespace| namespace == name) {
                continue;
            }
            if package.is_dir() && self.is_shared(name) {
                collector.path_set.shared.insert(canonicalize_or_absolute(&package));
            } else {
                collector.add_tree(&package);
                collector.add_file(&self.location().join(format!("{name}.py")));
            }
        }
    }

    /// Whether another package in the same directory has files under the top-level `name`.
    fn is_shared(&self, name: &str) -> bool {
        let lists_name = |other: &Path| {
            let text = |file| fs::read_to_string(other.join(file)).unwrap_or_default();
            text("top_level.txt").lines().any(|line| line == name)
                || pipjet_record::rows(&text("RECORD"))
                    .any(|r| Path::new(&*r.path).starts_with(name))
        };
        let siblings = fs::read_dir(self.location()).into_iter().flatten().flatten();
        siblings.map(|entry| entry.path()).any(|other| {
            other.extension().is_some_and(|kind| kind == "dist-info" || kind == "egg-info")
                && other != self.metadata_path()
                && lists_name(&other)
        })
    }

    /// Adds the package's scripts, which old installers did not list. A package that is only on
    /// `PYTHONPATH` is skipped, because a script of the same name in this environment is not its
    /// own.
    fn add_scripts(&self, collector: &mut PathCollector) {
        let Some(scheme) = self.dir().scheme() else { return };
        for script in
            fs::read_dir(self.metadata_path().join("scripts")).into_iter().flatten().flatten()
        {
            collector.add_file(&scheme.scripts.join(script.file_name()));
        }
        let entry_points = self.entry_points().unwrap_or_default();
        for name in
            ScriptEntryPoints::parse(&entry_points).names().filter(|it| is_contained_path(it))
        {
            collector.add_file(&scheme.scripts.join(name));
        }
    }
}

/// Whether `name` refers to something inside the directory that it is joined to.
fn is_contained_path(name: &str) -> bool {
    !name.is_empty()
        && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}
