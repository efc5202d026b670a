//! All that the sources have of one project.

use std::{cmp::Reverse, sync::Arc};

use pipjet_metadata::{Digest, PackageName, Version};

use crate::{
    Error, IndexFile, IndexLocation, LinkEvaluator, LocationError,
    page::Page,
    selection::{Fit, Rejection, Verdicts},
};

/// The releases and files of a project, and what went wrong in looking for them.
pub struct IndexProject {
    pub(crate) name: PackageName,
    pub(crate) selection: Arc<LinkEvaluator>,
    pub(crate) offers: Vec<Offer>,
    pub(crate) search: Search,
    releases: Vec<IndexRelease>,
}

/// A version that has a usable file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IndexRelease {
    /// The version.
    pub version: Version,
    /// Whether all of its usable files are yanked.
    pub yanked: bool,
    /// Whether its best file is a wheel.
    pub has_wheel: bool,
}

/// What one source has.
pub(crate) struct Offer {
    pub(crate) location: IndexLocation,
    pub(crate) page: Page,
    pub(crate) verdicts: Verdicts,
}

/// How the search went.
#[derive(Default)]
pub(crate) struct Search {
    /// The places that were read, whether or not they had the project.
    pub(crate) consulted: Vec<IndexLocation>,
    pub(crate) failures: Vec<LocationError>,
    pub(crate) scope: Scope,
}

/// Why some indexes were not asked.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Scope {
    #[default]
    Everywhere,
    NoIndex,
    Tied,
    FirstIndex,
}

impl IndexProject {
    /// `pages` come in pip's order, in which a later file wins a tie.
    pub(crate) fn new(
        name: &PackageName,
        selection: &Arc<LinkEvaluator>,
        pages: Vec<(IndexLocation, Page)>,
        search: Search,
    ) -> Result<Self, Error> {
        let judge =
            |(location, page)| Offer { verdicts: selection.judge(name, &page), location, page };
        let offers: Vec<_> = pages.into_iter().map(judge).collect();
        let mut releases = Vec::with_capacity(offers.iter().map(|o| o.page.versions().len()).sum());
        for offer in &offers {
            offer.add_releases(name, &mut releases)?;
        }
        if offers.len() > 1 {
            releases.sort_by(|a, b| {
                (&a.version, a.yanked, !a.has_wheel).cmp(&(&b.version, b.yanked, !b.has_wheel))
            });
            releases.dedup_by(|worse, better| worse.version == better.version);
        }
        Ok(Self { name: name.clone(), selection: selection.clone(), offers, search, releases })
    }

    /// Its name.
    pub fn name(&self) -> &PackageName {
        &self.name
    }

    /// The versions that have a usable file, oldest first.
    pub fn releases(&self) -> &[IndexRelease] {
        &self.releases
    }

    /// The usable files of `version`, best first: not yanked, then by tags with source last, then
    /// by build tag, then from the last index, and from an index before `--find-links`.
    pub fn files(&self, version: &Version) -> Vec<IndexFile> {
        let mut files = Vec::new();
        for Offer { location, page, verdicts } in self.offers.iter().rev() {
            files.extend(page.rows(version).iter().rev().filter_map(|row| {
                let fit = verdicts.of(row).ok()?;
                Some((fit, IndexFile::new(page.entry(row)?, page.base(), version, location)?))
            }));
        }
        files.sort_by_cached_key(|(fit, file)| {
            (
                file.yanked.is_some(),
                *fit,
                Reverse(file.wheel().and_then(|wheel| wheel.build.clone())),
            )
        });
        files.into_iter().map(|(_, file)| file).collect()
    }

    /// The same for a requirement with `--hash`. If any file is listed with an `allowed` hash,
    /// such files come first and those listed with other hashes are left out.
    pub fn files_with_hashes(&self, version: &Version, allowed: &[Digest]) -> Vec<IndexFile> {
        let is_allowed =
            |file: &IndexFile| file.digests.iter().any(|digest| allowed.contains(digest));
        let (mut files, others): (Vec<_>, Vec<_>) =
            self.files(version).into_iter().partition(is_allowed);
        let none_match = files.is_empty();
        files.extend(others.into_iter().filter(|file| none_match || file.digests.is_empty()));
        files
    }

    /// The sources that could not be read, other than by not having the project.
    pub fn failures(&self) -> &[LocationError] {
        &self.search.failures
    }

    /// If `file` is from the public index, another index that has this name too. That is what
    /// dependency confusion looks like.
    pub fn shadowed_index(&self, file: &IndexFile) -> Option<&IndexLocation> {
        let listing = self.offers.iter().filter(|offer| offer.page.versions().len() > 0);
        let mut locations = listing.map(|offer| &offer.location);
        locations.find(|location| {
            file.location.is_public() && matches!(location, IndexLocation::Index(_))
        })
    }
}

impl Offer {
    fn add_releases(
        &self,
        name: &PackageName,
        releases: &mut Vec<IndexRelease>,
    ) -> Result<(), Error> {
        for (version, rows) in self.page.versions() {
            let mut best = None;
            for row in rows {
                match self.verdicts.of(row) {
                    Ok(fit) => {
                        let standing = (row.is_yanked, fit);
                        best = Some(best.map_or(standing, |best| standing.min(best)));
                    }
                    Err(Rejection::NoUploadTime) => {
                        return Err(Error::MissingUploadTime(self.location.page(name)));
                    }
                    Err(_) => {}
                }
            }
            if let Some((yanked, fit)) = best {
                releases.push(IndexRelease {
                    version: version.clone(),
                    yanked,
                    has_wheel: fit != Fit::Source,
                });
            }
        }
        Ok(())
    }
}
