//! What the user's requirements and constraints say about each package, apart from its version.

use std::sync::Arc;

use pipjet_diagnostics::Diagnostic;
use pipjet_index::NO_MATCHING_DISTRIBUTION;
use pipjet_metadata::{
    Digest, ExtraName, Link, Origin, PackageName, Requirement, RequirementSource, Specifiers,
    Version,
};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::Release;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Problem;
use crate::{
    finder::FoundProject,
    hashes::{GivenHashes, HashCheck, HashPolicy},
};

pub(super) struct PackageOptionsMap {
    by_name: FxHashMap<PackageName, PackageOptions>,
    /// For the packages that the user does not mention.
    default: PackageOptions,
    hash_policy: HashPolicy,
}

#[derive(Default)]
pub(super) struct PackageOptions {
    /// Whether the user requires it, as opposed to only constraining it.
    pub(super) is_root: bool,
    /// Whether the user allows only one version or link.
    pub(super) is_pinned: bool,
    pub(super) extras: Vec<ExtraName>,
    pub(super) editable: Option<Link>,
    pub(super) config_settings: Vec<(String, String)>,
    pub(super) locked: Option<LockedRelease>,
    specifiers: Vec<Specifiers>,
    hashes: GivenHashes,
    /// The hashes that do not come from a lock file.
    unlocked_hashes: GivenHashes,
}

/// The file that a lock file gives, which replaces all the releases on the indexes.
pub(super) struct LockedRelease {
    pub(super) version: Version,
    pub(super) link: Link,
    hashes: Vec<Digest>,
    origin: Origin,
    /// The error to report if the options exclude that file, or another lock file contradicts it.
    pub(super) exclusion: Option<Diagnostic>,
}

impl PackageOptionsMap {
    pub(super) fn new(problem: &Problem) -> Self {
        let mut by_name: FxHashMap<_, PackageOptions> = FxHashMap::default();
        let markers = problem.finder().markers();
        let roots = problem.requirements.iter().map(|line| (line, true));
        for (line, is_root) in roots.chain(problem.constraints.iter().map(|line| (line, false))) {
            if let Some(requirement) = line.requirement().filter(|it| it.applies(markers, None)) {
                let options = by_name.entry(requirement.name.clone()).or_default();
                options.is_root |= is_root;
                // As in pip, the config settings of a constraint are ignored.
                if is_root && options.config_settings.is_empty() {
                    options.config_settings.clone_from(&line.config_settings);
                }
                options.add(line, requirement, problem);
            }
        }
        Self {
            by_name,
            default: PackageOptions::default(),
            hash_policy: problem.options.hash_policy,
        }
    }

    pub(super) fn get(&self, name: &PackageName) -> &PackageOptions {
        self.by_name.get(name).unwrap_or(&self.default)
    }

    pub(super) fn hash_check(&self, name: &PackageName) -> HashCheck<'_> {
        let PackageOptions { hashes, is_pinned, .. } = self.get(name);
        let policy = self.hash_policy;
        HashCheck { policy, given: hashes, of_replaced_file: &[], is_pinned: *is_pinned }
    }

    /// The check for the file at `link`. The hashes in a lock file describe the file that it names,
    /// so as in pip they do not bind a path or URL that is given in its place.
    pub(super) fn hash_check_of(&self, name: &PackageName, link: &Link) -> HashCheck<'_> {
        let (options, check) = (self.get(name), self.hash_check(name));
        match &options.locked {
            Some(locked) if !locked.link.is_equivalent(link) => HashCheck {
                given: &options.unlocked_hashes,
                of_replaced_file: &locked.hashes,
                ..check
            },
            _ => check,
        }
    }
}

impl PackageOptions {
    /// The releases to choose from. If the package has hashes but no pin, these are the releases
    /// with a matching file, unless the specifiers allow none of those.
    pub(super) fn releases(
        &self,
        FoundProject { project, releases }: FoundProject,
    ) -> Arc<[Release]> {
        let hashes = self.hashes.allowed();
        if hashes.is_empty() || self.is_pinned {
            return releases;
        }
        let hashes = FxHashSet::from_iter(hashes);
        let specifiers: Specifiers =
            self.specifiers.iter().flat_map(Specifiers::iter).cloned().collect();
        let matches = |release: &&Release| {
            let files = project.files(&release.version);
            specifiers.contains(&release.version)
                && files.iter().flat_map(|file| &file.digests).any(|it| hashes.contains(it))
        };
        let matching: Arc<[_]> = releases.iter().filter(matches).cloned().collect();
        if matching.is_empty() { releases } else { matching }
    }

    /// pip's error if an earlier lock file has another version than `line`, which locks `link`.
    fn other_lock(
        &self,
        line: &RequirementEntry,
        version: &Version,
        link: &Link,
    ) -> Option<Diagnostic> {
        let earlier = self.locked.as_ref().filter(|earlier| earlier.version != *version)?;
        let message = format!(
            "Multiple locked links provided for {}: {} (from {}) and {link} (from {})",
            line.requirement()?.name,
            earlier.link,
            earlier.origin,
            line.origin
        );
        let hint = "Make one lock file for all that you need, with `pipjet lock`.";
        Some(Diagnostic::new(NO_MATCHING_DISTRIBUTION, message).hint(hint))
    }

    fn add(&mut self, line: &RequirementEntry, requirement: &Requirement, problem: &Problem) {
        self.extras.extend_from_slice(line.extras());
        match &requirement.source {
            RequirementSource::Link(link) => {
                self.is_pinned = true;
                self.editable = self.editable.take().or(line.editable.then(|| link.clone()));
            }
            RequirementSource::Index(specifiers) => {
                self.is_pinned |= specifiers.is_pinned();
                self.specifiers.push(specifiers.clone());
                let version = specifiers.iter().find_map(|specifier| specifier.version());
                if let (Some(version), Some(file)) = (version, &line.locked) {
                    let exclusion = problem.finder().excluded_locked_file(
                        &requirement.name,
                        file,
                        &line.origin,
                    );
                    let exclusion =
                        exclusion.or_else(|| self.other_lock(line, version, &file.link));
                    let (version, link) = (version.clone(), file.link.clone());
                    self.locked = Some(LockedRelease {
                        version,
                        link,
                        hashes: line.hashes.clone(),
                        origin: line.origin.clone(),
                        exclusion,
                    });
                }
            }
        }
        self.hashes.add(line, problem.options.hash_policy);
        if line.locked.is_none() {
            self.unlocked_hashes.add(line, problem.options.hash_policy);
        }
    }
}
