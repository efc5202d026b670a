//! Lists the distributions of a release, and checks the hash and the metadata of each.

use std::sync::Arc;

use pipjet_diagnostics::{Diagnostic, Result, python};
use pipjet_distribution::Dist;
use pipjet_index::{IndexFile, IndexProject};
use pipjet_metadata::{CoreMetadata, Link, PackageName, Requirement, Version};
use pipjet_resolver::{CandidateReason, CandidateSource, DependencyMode};
use pipjet_tasks::lock;

use super::Solver;
use crate::{build_error_context::add_context, error::URL_DEPENDENCY};

/// The result of checking one distribution.
pub(super) enum Checked {
    Usable(Arc<CoreMetadata>),
    /// Its metadata names another package or version. Another file of the release may be usable.
    Inconsistent(String),
    InvalidMetadata(String),
    /// It failed its hash check, so its metadata was not read.
    Untrusted,
}

impl Solver {
    /// The distributions of one release, best first.
    pub(super) fn candidates(
        &self,
        name: &PackageName,
        version: &Version,
    ) -> Result<Vec<Arc<Dist>>> {
        if let Some(locked) = &self.packages.get(name).locked {
            return Ok(vec![self.linked_dist(name, &locked.link)?]);
        }
        let project = self.problem.finder().wait_for_project(name)?.project;
        let files = self.files_of(name, &project, version).into_iter();
        files.map(|file| self.index_dist(name, file)).collect()
    }

    /// The files of one release, best first. If any match the user's hashes, the others are left
    /// out. Yanked files are left out unless the whole release is yanked.
    pub(super) fn files_of(
        &self,
        name: &PackageName,
        project: &IndexProject,
        version: &Version,
    ) -> Vec<IndexFile> {
        let allowed = self.packages.hash_check(name).given.allowed();
        let mut files = project.files_with_hashes(version, allowed);
        if files.iter().any(|file| file.yanked.is_none()) {
            files.retain(|file| file.yanked.is_none());
        }
        files
    }

    /// The distribution for the resolver's `choice`, unless that is the installed package.
    pub(super) fn chosen_dist(
        &self,
        name: &PackageName,
        choice: &CandidateSource,
    ) -> Result<Option<Arc<Dist>>> {
        Ok(match choice {
            CandidateSource::Installed => None,
            CandidateSource::Release(release) => {
                lock(&self.dists).get(&(name.clone(), release.version.clone())).cloned()
            }
            CandidateSource::Direct(link) => Some(self.linked_dist(name, link)?),
        })
    }

    pub(super) fn linked_dist(&self, name: &PackageName, link: &Link) -> Result<Arc<Dist>> {
        self.dist_with_options(name, link).map(Arc::new)
    }

    pub(super) fn index_dist(&self, name: &PackageName, file: IndexFile) -> Result<Arc<Dist>> {
        let dist = self.dist_with_options(name, &file.link)?;
        let ignores_index_hash = self.packages.hash_check(name).overrules(&file.digests);
        Ok(Arc::new(Dist { index_file: Some(file), ignores_index_hash, ..dist }))
    }

    /// The distribution at `link`, with the user's options for `name`.
    fn dist_with_options(&self, name: &PackageName, link: &Link) -> Result<Dist> {
        let options = self.packages.get(name);
        let is_only_dependencies =
            self.problem.scope == DependencyMode::OnlyDependencies && options.is_root;
        Ok(Dist {
            raw_name: (!link.is_wheel()).then(|| lock(&self.prefetched).raw_name(name)).flatten(),
            direct_url: self.problem.options.direct_urls.get(name).cloned(),
            editable: options.editable.as_ref().is_some_and(|it| it.is_equivalent(link)),
            config_settings: options.config_settings.clone(),
            only_dependencies: is_only_dependencies.then(|| options.extras.clone()),
            nesting: self.problem.nesting.clone(),
            ..Dist::new(link.clone(), Some(name.clone()))?
        })
    }

    /// Checks that `dist` has the right hash, and that its metadata gives `name` and `version`.
    pub(super) fn check(
        &self,
        dist: &Arc<Dist>,
        name: &PackageName,
        version: Option<&Version>,
        reason: CandidateReason<'_>,
    ) -> Result<Checked> {
        let requirement = self.display_requirement(reason.requirement);
        let from = reason.comes_from.map(|chain| format!(" (from {chain})")).unwrap_or_default();
        let subject = format!("{requirement} from {}{from}", dist.link);
        // This is a line for the user to copy, so a path or URL must stay one.
        let line = reason.requirement.link().map_or(requirement.clone(), ToString::to_string);
        let hash_check =
            self.packages.hash_check_of(name, &dist.link).for_requirement(reason.requirement);
        if let Some(error) = hash_check.run(&self.database, dist, &line, &subject)? {
            // A wheel that only lacks a hash is still read, so that the error lists its
            // dependencies too.
            let is_safe_to_read = !dist.is_source() && !error.is_mismatch();
            lock(&self.hash_errors).push(error);
            if !is_safe_to_read {
                return Ok(Checked::Untrusted);
            }
        }
        if dist.is_source() {
            self.problem.nesting.stack.check(&dist.link)?;
        }
        let metadata = self.database.wait(self.database.metadata(dist)).map_err(|error| {
            let needed_as = (requirement.as_str(), reason.comes_from);
            add_context(error, &self.database, self.problem.finder(), dist, needed_as)
        })?;
        self.report_metadata(dist, &metadata.text, &requirement);
        let core = match &metadata.core {
            Ok(core) => core,
            Err(error) => {
                let message = format!("Requested {subject} has invalid metadata: {error}");
                return Ok(Checked::InvalidMetadata(message));
            }
        };
        if dist.is_source()
            && (core.name != *name || version.is_some_and(|it| *it != core.version))
            && !metadata.has_placeholder_version
        {
            self.warn_about_mismatch(reason.requirement, &subject, core);
        }
        let inconsistent = |field, expected: &dyn ToString, found: &dyn ToString| {
            let (expected, found) = (expected.to_string(), found.to_string());
            Ok(Checked::Inconsistent(format!(
                "Requested {subject} has inconsistent {field}: expected '{expected}', but metadata \
                 has '{found}'"
            )))
        };
        match version {
            _ if core.name != *name => inconsistent("name", name, &core.raw_name),
            Some(version) if core.version != *version && !metadata.has_placeholder_version => {
                inconsistent("version", version, &core.version)
            }
            _ => self.metadata_for_resolver(dist, core).map(Checked::Usable),
        }
    }

    /// Emits pip's lines about the METADATA file `text`. pip fails if it is not UTF-8, but the
    /// fields that an installer needs are ASCII, so pipjet only warns.
    fn report_metadata(&self, dist: &Dist, text: &[u8], requirement: &str) {
        let events = &self.problem.events;
        let separate = dist.index_file.as_ref().and_then(|file| file.metadata.as_ref());
        if let Some(file) = separate.filter(|_| self.database.context().is_verbose) {
            let link = &file.link;
            events.detail(format!(
                "  Obtaining dependency information for {requirement} from {link}"
            ));
        }
        if let Err(error) = str::from_utf8(text) {
            let path = dist.link.to_path().map(|path| path.display().to_string());
            events.warn(format!(
                "Error decoding metadata for {}: {} in METADATA file\nOther tools may fail to read \
                 this package once it is installed.",
                path.unwrap_or_else(|| dist.link.to_string()),
                python::decode_error(text, error)
            ));
        }
    }

    /// pip's warnings for a source whose backend reports another project or version.
    fn warn_about_mismatch(&self, requirement: &Requirement, subject: &str, core: &CoreMetadata) {
        let (events, name) = (&self.problem.events, &requirement.raw_name);
        if core.name != requirement.name {
            events.warn(format!(
                "Generating metadata for package {name} produced metadata for project name {}. Fix \
                 your #egg={name} fragments.",
                core.name
            ));
        } else if requirement.specifiers().is_some_and(|it| !it.contains(&core.version)) {
            events.warn(format!("Requested {subject}, but installing version {}", core.version));
        }
    }

    /// As pip displays it. A link that was given without `name @` is shown as `name==version`.
    pub(super) fn display_requirement(&self, requirement: &Requirement) -> String {
        let link_name = requirement.link().and_then(|link| self.link_names.get(link)).cloned();
        link_name.unwrap_or_else(|| requirement.without_marker().to_string())
    }

    fn metadata_for_resolver(
        &self,
        dist: &Dist,
        core: &Arc<CoreMetadata>,
    ) -> Result<Arc<CoreMetadata>> {
        if let Some(invalid) = &core.invalid_requires_python {
            let warning =
                format!("Package '{}' has an invalid Requires-Python: {invalid}", core.raw_name);
            self.problem.events.warn(warning);
        }
        if self.database.context().public_index.serves(&dist.link)
            && let Some(dependency) = core.requires_dist.iter().find(|it| it.link().is_some())
        {
            let message = "Distributions from PyPI cannot declare direct URL dependencies.";
            let detail = format!("{} depends on {dependency}", core.raw_name);
            return Err(Diagnostic::new(URL_DEPENDENCY, message).text(detail));
        }
        Ok(self.overrides.apply(self.without_missing(core.clone())))
    }
}
