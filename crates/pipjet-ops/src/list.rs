//! `list`: the installed packages, optionally compared with the newest releases.

use pipjet_context::{Context, conflicting_options};
use pipjet_diagnostics::Result;
use pipjet_inspect::{ListFilter, ListFormat, ListRow, NewerRelease, format_list};
use pipjet_resolve::{IndexOptions, LatestRelease, LatestVersions, Request};
use pipjet_site::InstalledDist;

use crate::installed::InstalledFilter;

/// The options of `list`.
#[derive(Clone, Debug)]
pub struct ListOptions {
    /// Where to look for installed packages.
    pub installed: InstalledFilter,
    /// Which of them are left out.
    pub filter: ListFilter,
    /// How they must compare with the newest release, if at all.
    pub freshness: Option<Freshness>,
    /// Where to look for releases.
    pub index: IndexOptions,
    /// `--format`
    pub format: ListFormat,
    /// Whether locations and installers are shown.
    pub verbose: bool,
}

/// How an installed version compares with the newest release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// `--outdated`
    Outdated,
    /// `--uptodate`
    UpToDate,
}

/// Returns the lines of output.
pub fn list(context: &Context, options: ListOptions) -> Result<Vec<String>> {
    let request = Request { index: options.index, ..Request::default() };
    request.check()?;
    if options.freshness == Some(Freshness::Outdated) && options.format == ListFormat::Freeze {
        return Err(conflicting_options(
            "List format 'freeze' cannot be used with the --outdated option.",
        ));
    }
    let packages =
        options.filter.apply(options.installed.read(context)?, context.interpreter.markers());
    let rows = match options.freshness {
        Some(freshness) => compare(&LatestVersions::new(context, &request)?, packages, freshness)?,
        None => packages.into_iter().map(|package| ListRow { package, newer: None }).collect(),
    };
    Ok(format_list(&rows, options.format, options.verbose))
}

fn compare(
    index: &LatestVersions,
    packages: Vec<InstalledDist>,
    freshness: Freshness,
) -> Result<Vec<ListRow>> {
    packages.iter().for_each(|package| index.prefetch(package.name()));
    let mut rows = Vec::new();
    for package in packages {
        let Some(LatestRelease { version, has_wheel }) = index.latest(package.name())? else {
            continue;
        };
        // An invalid version is `None`, and so older than any valid one.
        let installed = package.version().ok();
        match freshness {
            Freshness::Outdated if installed < Some(&version) => {
                rows.push(ListRow { package, newer: Some(NewerRelease { version, has_wheel }) });
            }
            Freshness::UpToDate if installed == Some(&version) => {
                rows.push(ListRow { package, newer: None })
            }
            _ => {}
        }
    }
    Ok(rows)
}
