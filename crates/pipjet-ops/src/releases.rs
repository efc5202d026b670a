//! `index versions`, and the look-ups that `list --outdated` shares with it.

use pipjet_diagnostics::Diagnostic;
use pipjet_index::{IndexProject, IndexRelease, UnmatchedRequirement};
use pipjet_metadata::{PackageName, Specifiers, Version, text::escape_non_ascii};
use pipjet_resolver::PrereleaseMode;
use pipjet_site::InstalledDist;
use serde_json::Value;

use crate::{
    Context, Request, Result, error::NO_RELEASES, listing::normal_version, rules::Rules,
    supply::Catalog, tasks::Scope,
};

/// The versions that can be had of one project.
#[derive(Debug)]
pub struct Versions {
    spelling: String,
    latest: Version,
    /// Newest first.
    all: Vec<String>,
    installed: Option<InstalledDist>,
}

/// Looks up the project that the user calls `spelling`, under the rules of `request`.
pub fn versions(context: &Context, request: &Request, spelling: &str) -> Result<Versions> {
    request.check()?;
    let (lookup, name) = (Lookup::new(context, request)?, PackageName::lenient(spelling));
    let project = lookup.project(&name)?;
    let Some(latest) = lookup.eligible(&project).next_back() else {
        return Err(no_releases(&project, spelling));
    };
    Ok(Versions {
        spelling: spelling.into(),
        latest: latest.version.clone(),
        all: lookup.eligible(&project).rev().map(|it| it.version.to_string()).collect(),
        installed: context.recovered_site()?.get(&name).cloned(),
    })
}

fn no_releases(project: &IndexProject, spelling: &str) -> Diagnostic {
    let explained = project.explain(&UnmatchedRequirement {
        shown: spelling,
        specifiers: &Specifiers::default(),
        prereleases: pipjet_index::PrereleaseFilter::OnlyFinal,
    });
    let start =
        Diagnostic::new(NO_RELEASES, format!("No matching distribution found for {spelling}"));
    if project.releases().iter().any(|release| !release.yanked) {
        return start.cause("It has only pre-releases.").hint("Pass --pre to list them.");
    }
    let reasons = explained.parts().iter();
    let reasons =
        reasons.filter(|part| !matches!(part, pipjet_diagnostics::DiagnosticPart::Error(_)));
    reasons.cloned().fold(start, Diagnostic::with)
}

impl Versions {
    /// pip's lines.
    pub fn to_lines(&self) -> Vec<String> {
        let mut lines = vec![
            format!("{} ({})", self.spelling, self.latest),
            format!("Available versions: {}", self.all.join(", ")),
        ];
        lines.extend(self.installed.iter().flat_map(|it| beside_latest(it, &self.latest)));
        lines
    }

    /// One line of JSON, spaced as pip's is.
    pub fn to_json(&self) -> String {
        let installed = self.installed.as_ref().map(|package| {
            format!(r#", "installed_version": {}"#, Value::from(normal_version(package)))
        });
        escape_non_ascii(&format!(
            r#"{{"name": {}, "versions": ["{}"], "latest": "{}"{}}}"#,
            Value::from(&*self.spelling),
            self.all.join(r#"", ""#),
            self.latest,
            installed.unwrap_or_default()
        ))
    }
}

/// The two lines that follow a project which is installed.
pub(crate) fn beside_latest(installed: &InstalledDist, latest: &Version) -> [String; 2] {
    let note =
        if latest.is_pre() { " (pre-release; install with `pip install --pre`)" } else { "" };
    [format!("  INSTALLED: {}", normal_version(installed)), format!("  LATEST:    {latest}{note}")]
}

/// Asks the indexes about projects, outside any resolution.
pub(crate) struct Lookup {
    work: Scope,
    catalog: Catalog,
    rules: Rules,
}

/// The release that an upgrade would go to.
pub(crate) struct Latest {
    pub(crate) version: Version,
    /// `wheel` or `sdist`.
    pub(crate) file_type: &'static str,
}

impl Lookup {
    pub(crate) fn new(context: &Context, request: &Request) -> Result<Self> {
        let rules = Rules::new(context, &request.search, &[])?;
        let client = rules.client(context);
        let catalog = Catalog::new(context, &client, &rules, request);
        Ok(Self { work: Scope::new(&context.interrupt), catalog, rules })
    }

    /// Starts on `name`, so that many can be fetched at once.
    pub(crate) fn prefetch(&self, name: &PackageName) {
        drop(self.catalog.listing(self.work.tasks(), name));
    }

    pub(crate) fn latest(&self, name: &PackageName) -> Result<Option<Latest>> {
        let project = self.project(name)?;
        // Of equals the last wins, which is the newest.
        let best =
            self.eligible(&project).max_by_key(|it| self.rules.prefer_binary && it.has_wheel);
        Ok(best.map(|release| Latest {
            version: release.version.clone(),
            file_type: if release.has_wheel { "wheel" } else { "sdist" },
        }))
    }

    fn project(&self, name: &PackageName) -> Result<std::sync::Arc<IndexProject>> {
        let tasks = self.work.tasks();
        Ok(tasks.wait(self.catalog.listing(tasks, name))?.project)
    }

    /// The releases that count, oldest first.
    fn eligible<'a>(
        &self,
        project: &'a IndexProject,
    ) -> impl DoubleEndedIterator<Item = &'a IndexRelease> {
        let takes_all = self.rules.releases.of(project.name()) == PrereleaseMode::Always;
        let releases = project.releases().iter().filter(|release| !release.yanked);
        releases.filter(move |release| takes_all || !release.version.any_prerelease())
    }
}
