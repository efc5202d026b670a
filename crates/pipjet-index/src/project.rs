//! The releases and files of one project, merged from all locations.

use std::{cmp::Reverse, sync::Arc};

use pipjet_metadata::{Digest, PackageName, Version};
use rustc_hash::FxHashSet;

use crate::{
    Error, IndexFile, IndexLocation, LinkEvaluator, LocationError,
    evaluator::{FilePreference, PageEvaluation, Rejection},
    page::ProjectPage,
};

/// The releases and files of a project, and the errors of the locations that could not be read.
pub struct IndexProject {
    pub(crate) name: PackageName,
    pub(crate) evaluator: Arc<LinkEvaluator>,
    pub(crate) pages: Vec<EvaluatedPage>,
    pub(crate) lookup: LookupLog,
    releases: Vec<IndexRelease>,
}

/// A version that has a usable file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IndexRelease {
    /// The version.
    pub version: Version,
    /// Whether all usable files of the release are yanked.
    pub yanked: bool,
    /// Whether the best file of the release is a wheel.
    pub has_wheel: bool,
}

/// The project's page at one location, with the evaluation of its files.
pub(crate) struct EvaluatedPage {
    pub(crate) location: IndexLocation,
    pub(crate) page: ProjectPage,
    pub(crate) evaluation: PageEvaluation,
}

/// Which locations a lookup read, for error messages.
#[derive(Default)]
pub(crate) struct LookupLog {
    /// The locations that were read, whether or not they had the project.
    pub(crate) queried: Vec<IndexLocation>,
    pub(crate) failures: Vec<LocationError>,
    pub(crate) scope: LookupScope,
}

/// Which indexes a lookup queries.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum LookupScope {
    #[default]
    AllIndexes,
    NoIndex,
    Pinned,
    FirstIndex,
}

impl IndexProject {
    /// `pages` are in pip's order: of two equally good files, the one on the later page is
    /// preferred.
    pub(crate) fn new(
        name: &PackageName,
        evaluator: &Arc<LinkEvaluator>,
        pages: Vec<(IndexLocation, ProjectPage)>,
        lookup: LookupLog,
    ) -> Result<Self, Error> {
        let evaluate = |(location, page)| EvaluatedPage {
            evaluation: evaluator.evaluate(name, &page),
            location,
            page,
        };
        let pages: Vec<_> = pages.into_iter().map(evaluate).collect();
        let mut releases =
            Vec::with_capacity(pages.iter().map(|it| it.page.versions().len()).sum());
        for evaluated in &pages {
            evaluated.add_releases(name, &mut releases)?;
        }
        if pages.len() > 1 {
            releases.sort_by(|a, b| {
                (&a.version, a.yanked, !a.has_wheel).cmp(&(&b.version, b.yanked, !b.has_wheel))
            });
            releases.dedup_by(|worse, better| worse.version == better.version);
        }
        Ok(Self { name: name.clone(), evaluator: evaluator.clone(), pages, lookup, releases })
    }

    /// The project's normalised name.
    pub fn name(&self) -> &PackageName {
        &self.name
    }

    /// The versions that have a usable file, oldest first.
    pub fn releases(&self) -> &[IndexRelease] {
        &self.releases
    }

    /// The usable files of `version`, best first. The criteria are, in order: not yanked; best tag,
    /// with source distributions last; highest build tag; last index, with `--find-links` after all
    /// indexes.
    pub fn files(&self, version: &Version) -> Vec<IndexFile> {
        let mut files = Vec::new();
        for EvaluatedPage { location, page, evaluation } in self.pages.iter().rev() {
            files.extend(page.rows(version).iter().rev().filter_map(|row| {
                let preference = evaluation.of(row).ok()?;
                Some((
                    preference,
                    IndexFile::new(page.entry(row)?, page.base(), version, location)?,
                ))
            }));
        }
        files.sort_by_cached_key(|(preference, file)| {
            (
                file.yanked.is_some(),
                *preference,
                Reverse(file.wheel().and_then(|wheel| wheel.build.clone())),
            )
        });
        files.into_iter().map(|(_, file)| file).collect()
    }

    /// Like [`Self::files`], for a requirement with `--hash`. If any file is listed with an
    /// `allowed` hash, such files come first and those listed with other hashes are left out.
    pub fn files_with_hashes(&self, version: &Version, allowed: &[Digest]) -> Vec<IndexFile> {
        let allowed = FxHashSet::from_iter(allowed);
        let is_allowed =
            |file: &IndexFile| file.digests.iter().any(|digest| allowed.contains(digest));
        let (mut files, others): (Vec<_>, Vec<_>) =
            self.files(version).into_iter().partition(is_allowed);
        let none_match = files.is_empty();
        files.extend(others.into_iter().filter(|file| none_match || file.digests.is_empty()));
        files
    }

    /// pip's `--verbose` line for each file that is ruled out by its Requires-Python.
    pub fn requires_python_notices(&self) -> Vec<String> {
        let (python, mut notices) = (&self.evaluator.python, Vec::new());
        for EvaluatedPage { location, page, evaluation } in &self.pages {
            for (version, rows) in page.versions() {
                let files = (rows.iter())
                    .filter(|row| evaluation.of(row).err() == Some(Rejection::RequiresPython))
                    .filter_map(|row| {
                        IndexFile::new(page.entry(row)?, page.base(), version, location)
                    });
                notices.extend(files.map(|file| {
                    let required = file.requires_python.as_deref().unwrap_or_default();
                    let link = file.describe(&self.name);
                    format!(
                        "Link requires a different Python ({python} not in: '{required}'): {link}"
                    )
                }));
            }
        }
        notices
    }

    /// The errors of the locations that could not be read. A missing project page is not an error.
    pub fn failures(&self) -> &[LocationError] {
        &self.lookup.failures
    }

    /// If `file` is from the public index, returns another index that also has this project. That
    /// can be a sign of a dependency confusion attack.
    pub fn shadowed_index(&self, file: &IndexFile) -> Option<&IndexLocation> {
        let with_files = self.pages.iter().filter(|evaluated| evaluated.page.versions().len() > 0);
        let mut locations = with_files.map(|evaluated| &evaluated.location);
        locations.find(|location| {
            file.location.is_public() && matches!(location, IndexLocation::Index(_))
        })
    }
}

impl EvaluatedPage {
    fn add_releases(
        &self,
        name: &PackageName,
        releases: &mut Vec<IndexRelease>,
    ) -> Result<(), Error> {
        for (version, rows) in self.page.versions() {
            let mut best = None;
            for row in rows {
                match self.evaluation.of(row) {
                    Ok(preference) => {
                        let key = (row.is_yanked, preference);
                        best = Some(best.map_or(key, |best| key.min(best)));
                    }
                    Err(Rejection::NoUploadTime) => {
                        return Err(Error::MissingUploadTime(self.location.page(name)));
                    }
                    Err(_) => {}
                }
            }
            if let Some((yanked, preference)) = best {
                releases.push(IndexRelease {
                    version: version.clone(),
                    yanked,
                    has_wheel: preference != FilePreference::Sdist,
                });
            }
        }
        Ok(())
    }
}
