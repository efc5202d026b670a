//! Finds the releases of each project for one Python and platform.

use std::sync::Arc;

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::INCOMPATIBLE_WHEEL;
use pipjet_http::Client;
use pipjet_index::{IndexClient, IndexProject, LinkEvaluator, RequiresPythonCheck};
use pipjet_metadata::{MarkerEnvironment, Origin, PackageName, Version, WheelFilename};
use pipjet_requirements::LockedFile;
use pipjet_resolver::Release;
use pipjet_tasks::{OnceMap, Task, Tasks};

use crate::{
    error::LOCKED_FILE_EXCLUDED, options::MergedOptions, request::Request, spec::RequirementsSpec,
};

/// Looks up each project once, on the indexes and `--find-links` locations.
pub struct PackageFinder {
    tasks: Tasks,
    index: Arc<IndexClient>,
    selection: LinkEvaluator,
    markers: MarkerEnvironment,
    projects: OnceMap<PackageName, FoundProject>,
}

/// One project, with its releases in the form that the resolver takes.
#[derive(Clone)]
pub(crate) struct FoundProject {
    pub(crate) project: Arc<IndexProject>,
    pub(crate) releases: Arc<[Release]>,
}

impl PackageFinder {
    /// The finder for the target Python of `spec`.
    pub fn new(context: &Context, tasks: &Tasks, client: &Client, spec: &RequirementsSpec) -> Self {
        let finder = Self::with_options(context, tasks, client, &spec.options, &spec.request);
        Self { markers: spec.markers.clone(), ..finder }
    }

    /// A finder with the interpreter's own markers.
    pub(crate) fn with_options(
        context: &Context,
        tasks: &Tasks,
        client: &Client,
        options: &MergedOptions,
        request: &Request,
    ) -> Self {
        let target = &request.target_python;
        let python = target.full_python_version().map(|parts| Version::new(parts.map(u64::from)));
        let selection = LinkEvaluator {
            tags: Arc::new(context.interpreter.tags(target)),
            python: python.unwrap_or_else(|| context.interpreter.version()),
            requires_python: match request.ignore_requires_python {
                true => RequiresPythonCheck::Ignore,
                false => RequiresPythonCheck::Enforce,
            },
            formats: options.formats.clone(),
            uploaded_prior_to: request.index.uploaded_prior_to,
        };
        let (locations, events) = (options.locations.clone(), context.events.clone());
        Self {
            tasks: tasks.clone(),
            index: Arc::new(IndexClient::new(locations, selection.clone(), client.clone(), events)),
            selection,
            markers: context.interpreter.markers().clone(),
            projects: OnceMap::new(tasks),
        }
    }

    /// The environment in which markers are evaluated.
    pub fn markers(&self) -> &MarkerEnvironment {
        &self.markers
    }

    /// Whether the target Python can install `wheel`.
    pub fn supports(&self, wheel: &WheelFilename) -> bool {
        self.selection.tags.rank(&wheel.python, &wheel.abi, &wheel.platform).is_some()
    }

    /// Starts looking up the project `name`.
    pub(crate) fn project(&self, name: &PackageName) -> Task<FoundProject> {
        let (index, name) = (self.index.clone(), name.clone());
        self.projects.get_or_spawn(name.clone(), async move {
            let project = match index.cached_project(&name) {
                Some(project) => project?,
                None => index.project(&name).await?,
            };
            let releases = project.releases().iter().map(|it| Release {
                version: it.version.clone(),
                yanked: it.yanked,
                has_wheel: it.has_wheel,
            });
            Ok(FoundProject { releases: releases.collect(), project: Arc::new(project) })
        })
    }

    /// Looks up the project `name`, and blocks until it has been found.
    pub(crate) fn wait_for_project(&self, name: &PackageName) -> Result<FoundProject> {
        self.tasks.wait(self.project(name))
    }

    /// Emits pip's `Looking in indexes` and `Looking in links` lines.
    pub(crate) fn announce(&self) {
        self.index.report_locations();
    }

    /// Adds to `error` the locations that could not be read, since their files might have helped.
    pub(crate) fn mention_unreadable_locations(&self, error: Diagnostic) -> Diagnostic {
        self.index.add_failure_causes(error)
    }

    /// The version that `Requires-Python` must allow, unless that field is ignored.
    pub(crate) fn python(&self) -> Option<&Version> {
        matches!(self.selection.requires_python, RequiresPythonCheck::Enforce)
            .then_some(&self.selection.python)
    }

    /// Whether `--no-binary` leaves the wheels of `name` usable.
    pub(crate) fn allows_wheels(&self, name: &PackageName) -> bool {
        self.selection.formats.allows_wheel(name)
    }

    /// pip's error for an incompatible wheel that was given by path or URL.
    pub(crate) fn incompatible_wheel(&self, wheel: &WheelFilename) -> Diagnostic {
        let WheelFilename { python, abi, platform, .. } = wheel;
        let message = format!("{wheel} is not a supported wheel on this platform.");
        let best = self.selection.tags.iter().next().map(|tag| tag.to_string()).unwrap_or_default();
        Diagnostic::new(INCOMPATIBLE_WHEEL, message)
            .cause(format!("It is for {python}-{abi}-{platform}, and this Python is {best}."))
    }

    /// pip's error for a file in the lock file `lock`, if the options exclude that file.
    pub(crate) fn excluded_locked_file(
        &self,
        name: &PackageName,
        file: &LockedFile,
        lock: &Origin,
    ) -> Option<Diagnostic> {
        let uploaded = file.upload_time.as_ref().and_then(|time| time.parse().ok());
        let reason =
            self.selection.rejection_reason(name, &file.link, uploaded, &lock.to_string())?;
        let message = format!("Could not install locked package '{name}' from '{lock}': {reason}");
        let hint = "Leave that option out, or make the lock file again with it.";
        Some(Diagnostic::new(LOCKED_FILE_EXCLUDED, message).hint(hint))
    }
}
