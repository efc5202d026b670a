//! `index versions`: the releases of one project that could be installed.

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, DiagnosticPart, Result};
use pipjet_index::{IndexProject, PrereleaseFilter, UnmatchedRequirement};
use pipjet_inspect::{installed_and_latest, normalized_version};
use pipjet_metadata::{PackageName, Specifiers, Version, text::escape_non_ascii};
use pipjet_resolve::{LatestVersions, Request};
use pipjet_site::InstalledDist;
use serde_json::Value;

use crate::{error::NO_RELEASES, installed::read_installed};

/// The available versions of one project.
#[derive(Debug)]
pub struct Versions {
    raw_name: String,
    latest: Version,
    /// Newest first.
    all: Vec<String>,
    installed: Option<InstalledDist>,
}

/// Looks up the project `raw_name` with the options of `request`.
pub fn versions(context: &Context, request: &Request, raw_name: &str) -> Result<Versions> {
    request.check()?;
    let (index, name) = (LatestVersions::new(context, request)?, PackageName::lenient(raw_name));
    let project = index.project(&name)?;
    let Some(latest) = index.eligible(&project).next_back() else {
        return Err(no_releases(&project, raw_name));
    };
    Ok(Versions {
        raw_name: raw_name.into(),
        latest: latest.version.clone(),
        all: index.eligible(&project).rev().map(|it| it.version.to_string()).collect(),
        installed: read_installed(context)?.get(&name).cloned(),
    })
}

fn no_releases(project: &IndexProject, raw_name: &str) -> Diagnostic {
    let error =
        Diagnostic::new(NO_RELEASES, format!("No matching distribution found for {raw_name}"));
    if project.releases().iter().any(|release| !release.yanked) {
        return error.cause("It has only pre-releases.").hint("Pass --pre to list them.");
    }
    let explanation = project.explain(&UnmatchedRequirement {
        shown: raw_name,
        specifiers: &Specifiers::default(),
        prereleases: PrereleaseFilter::OnlyFinal,
    });
    let reasons =
        explanation.parts().iter().filter(|part| !matches!(part, DiagnosticPart::Error(_)));
    reasons.cloned().fold(error, Diagnostic::with)
}

impl Versions {
    /// pip's lines.
    pub fn to_lines(&self) -> Vec<String> {
        let mut lines = vec![
            format!("{} ({})", self.raw_name, self.latest),
            format!("Available versions: {}", self.all.join(", ")),
        ];
        lines.extend(self.installed.iter().flat_map(|it| installed_and_latest(it, &self.latest)));
        lines
    }

    /// One line of JSON, spaced as pip's is.
    pub fn to_json(&self) -> String {
        let installed = self.installed.as_ref().map(|package| {
            format!(r#", "installed_version": {}"#, Value::from(normalized_version(package)))
        });
        escape_non_ascii(&format!(
            r#"{{"name": {}, "versions": ["{}"], "latest": "{}"{}}}"#,
            Value::from(&*self.raw_name),
            self.all.join(r#"", ""#),
            self.latest,
            installed.unwrap_or_default()
        ))
    }
}
