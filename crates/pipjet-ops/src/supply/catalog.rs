//! The releases of each project, from the places that the options name.

use std::sync::Arc;

use pipjet_diagnostics::Diagnostic;
use pipjet_http::Client;
use pipjet_index::{IndexClient, IndexProject, LinkEvaluator, RequiresPythonCheck};
use pipjet_metadata::{MarkerEnvironment, Origin, PackageName, Version, WheelFilename};
use pipjet_requirements::LockedFile;
use pipjet_resolver::Release;
use pipjet_tags::Tags;

use crate::{
    Context, Request,
    rules::Rules,
    tasks::{Once, Task, Tasks},
};

/// What can be had for one Python and platform.
pub(crate) struct Catalog {
    finder: Arc<IndexClient>,
    selection: LinkEvaluator,
    markers: MarkerEnvironment,
    listings: Once<PackageName, Listing>,
}

/// One project, with its releases in the resolver's terms.
#[derive(Clone)]
pub(crate) struct Listing {
    pub(crate) project: Arc<IndexProject>,
    pub(crate) releases: Arc<[Release]>,
}

impl Catalog {
    pub(crate) fn new(
        context: &Context,
        client: &Client,
        rules: &Rules,
        request: &Request,
    ) -> Self {
        let foreign = &request.foreign;
        let python = foreign.full_python_version().map(|parts| Version::new(parts.map(u64::from)));
        let selection = LinkEvaluator {
            tags: Arc::new(context.interpreter.tags(foreign)),
            python: python.unwrap_or_else(|| context.interpreter.version()),
            requires_python: match request.ignore_requires_python {
                true => RequiresPythonCheck::Ignore,
                false => RequiresPythonCheck::Enforce,
            },
            formats: rules.formats.clone(),
            uploaded_prior_to: request.search.uploaded_prior_to,
        };
        let (places, events) = (rules.places.clone(), context.events.clone());
        let finder = Arc::new(IndexClient::new(places, selection.clone(), client.clone(), events));
        let markers = context.interpreter.markers().clone();
        Self { finder, selection, markers, listings: Once::default() }
    }

    pub(super) fn with_markers(self, markers: MarkerEnvironment) -> Self {
        Self { markers, ..self }
    }

    pub(crate) fn markers(&self) -> &MarkerEnvironment {
        &self.markers
    }

    /// Says where packages are looked for, unless that is just the default index.
    pub(crate) fn announce(&self) {
        self.finder.report_locations();
    }

    /// Adds the sources that could not be read to a failure that their files might have averted.
    pub(crate) fn mention_failures(&self, diagnostic: Diagnostic) -> Diagnostic {
        self.finder.add_failure_causes(diagnostic)
    }

    pub(crate) fn listing(&self, tasks: &Tasks, name: &PackageName) -> Task<Listing> {
        self.listings.start(tasks, name, || {
            let (finder, name) = (self.finder.clone(), name.clone());
            async move {
                let project = match finder.cached_project(&name) {
                    Some(project) => project?,
                    None => finder.project(&name).await?,
                };
                let releases = project.releases().iter().map(|it| Release {
                    version: it.version.clone(),
                    yanked: it.yanked,
                    has_wheel: it.has_wheel,
                });
                Ok(Listing { releases: releases.collect(), project: Arc::new(project) })
            }
        })
    }

    /// The version that Requires-Python must allow, unless that is ignored.
    pub(crate) fn python(&self) -> Option<&Version> {
        matches!(self.selection.requires_python, RequiresPythonCheck::Enforce)
            .then_some(&self.selection.python)
    }

    pub(crate) fn supports(&self, wheel: &WheelFilename) -> bool {
        self.tags().rank(&wheel.python, &wheel.abi, &wheel.platform).is_some()
    }

    /// pip's refusal of a wheel that was named outright, with what would have fitted.
    pub(crate) fn refuse(&self, wheel: &WheelFilename) -> Diagnostic {
        let WheelFilename { python, abi, platform, .. } = wheel;
        let message = format!("{wheel} is not a supported wheel on this platform.");
        let best = self.tags().iter().next().map(|tag| tag.to_string()).unwrap_or_default();
        Diagnostic::new(crate::error::UNSUPPORTED_WHEEL, message)
            .cause(format!("It is for {python}-{abi}-{platform}, and this Python is {best}."))
    }

    /// pip's refusal of a file that `lock` names, if the options rule it out.
    pub(crate) fn objection(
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
        Some(Diagnostic::new(crate::error::LOCKED_FILE_EXCLUDED, message).hint(hint))
    }

    fn tags(&self) -> &Tags {
        &self.selection.tags
    }
}
