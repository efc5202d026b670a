//! The places that one command fills: usually one, and another for each directory that lines name.

use std::path::{Path, PathBuf};

use pipjet_installer::{Destination, LinkMode, LockedDestination};
use pipjet_python::{InstallLocation, SchemeKind, UserInstall};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::Reuse;
use pipjet_site::{InstalledDist, InstalledPackages};

use super::{Neighbours, Options, Reinstall};
use crate::{
    Context, Request, Result, conflicting_options,
    context::shown,
    session::{Present, Question},
};

/// One place, and the requirements that are meant for it.
pub(crate) struct Part {
    /// The directory that its lines name, unless it is the command's own place.
    pub(crate) dir: Option<PathBuf>,
    pub(crate) entries: Vec<RequirementEntry>,
    pub(crate) options: Options,
    pub(super) location: InstallLocation,
    pub(super) destination: Destination,
    is_alone: bool,
}

impl Part {
    /// Sorts `entries` by where they go. There is at least one part, and the command's own is last.
    pub(super) fn split(
        context: &Context,
        request: &Request,
        options: &Options,
        entries: &[RequirementEntry],
    ) -> Result<Vec<Self>> {
        let mut dirs: Vec<&Path> =
            entries.iter().filter_map(|it| it.target_dir.as_deref()).collect();
        dirs.sort();
        dirs.dedup();
        let has_own = dirs.is_empty()
            || options.neighbours == Neighbours::Upgrade
            || entries.iter().any(|entry| entry.target_dir.is_none());

        let mut parts: Vec<Self> = Vec::new();
        for dir in dirs.into_iter().map(Some).chain(has_own.then_some(None)) {
            let mut part = Self::new(context, request, options, dir)?;
            part.entries
                .extend(entries.iter().filter(|it| it.target_dir.as_deref() == dir).cloned());
            match parts.iter_mut().find(|it| it.destination.purelib() == part.destination.purelib())
            {
                None => parts.push(part),
                Some(same) if part.options.target.is_some() => same.entries.extend(part.entries),
                Some(same) => {
                    let origin = &same.entries[0].origin;
                    let message = format!("The --target at {origin} is where the other lines go");
                    return Err(conflicting_options(message).hint("Take it off that line."));
                }
            }
        }
        let last = parts.len() - 1;
        for (position, part) in parts.iter_mut().enumerate() {
            part.is_alone = last == 0;
            // The usual way may take a wheel out of a temporary store, and a later part needs it.
            if position < last && options.link_mode == LinkMode::Automatic {
                part.destination.link_mode = LinkMode::Clone;
            }
        }
        Ok(parts)
    }

    fn new(
        context: &Context,
        request: &Request,
        options: &Options,
        dir: Option<&Path>,
    ) -> Result<Self> {
        let mut options = options.clone();
        if let Some(dir) = dir {
            (options.target, options.prefix) = (Some(dir.into()), None);
            (options.user, options.neighbours) = (UserInstall::Never, Neighbours::Ignore);
        }
        let location = options.locate(context, request)?;
        let destination = options.destination(context, &location);
        let (dir, entries) = (dir.map(Into::into), Vec::new());
        Ok(Self { dir, entries, options, location, destination, is_alone: true })
    }

    pub(crate) fn question(&self) -> Question {
        Question { entries: self.entries.clone(), constraints: Vec::new() }
    }

    pub(super) fn reinstall(&self) -> Reinstall {
        if self.options.target.is_some() { Reinstall::Overwrite } else { self.options.reinstall }
    }

    /// How much `site` counts here.
    pub(super) fn present(&self, site: &InstalledPackages) -> Present {
        let (site, reuse) = match self.reinstall() {
            Reinstall::IfNeeded => (site.clone(), Reuse::Installed),
            Reinstall::Always => (site.clone(), Reuse::Nothing),
            Reinstall::Overwrite => (InstalledPackages::default(), Reuse::Nothing),
        };
        Present { site, upgrade: self.options.upgrade, reuse }
    }

    /// Whether `package` lies in this place, rather than elsewhere on the Python's path.
    pub(crate) fn holds(&self, package: &InstalledDist) -> bool {
        match self.location {
            InstallLocation { kind: SchemeKind::Default, root: None } => package.in_site_packages(),
            InstallLocation { kind: SchemeKind::User, root: None } => package.in_user_site(),
            _ => false,
        }
    }

    /// Says which place the next lines are about, where that is not plain.
    pub(super) fn announce(&self, context: &Context) {
        if self.dir.is_some() || !self.is_alone {
            context.events.notice(format!("In {}:", shown(self.destination.purelib())));
        }
    }
}

/// The lock on each part's place.
pub(super) struct Locks(Vec<(usize, LockedDestination)>);

impl Locks {
    /// Takes them in the order of their paths, so that two commands never wait for each other.
    pub(super) fn take(context: &Context, parts: &[Part]) -> Result<Self> {
        let mut destinations: Vec<_> = parts.iter().map(|it| &it.destination).enumerate().collect();
        destinations.sort_by_key(|(_, destination)| destination.purelib());
        let mut locks = Self(Vec::new());
        for (position, destination) in destinations {
            let lock =
                LockedDestination::lock(destination.clone(), &context.events, &context.interrupt)?;
            locks.0.push((position, lock));
        }
        Ok(locks)
    }

    /// In the order of the parts.
    pub(super) fn iter(&self) -> impl Iterator<Item = &LockedDestination> {
        let mut locks: Vec<_> = self.0.iter().collect();
        locks.sort_by_key(|(position, _)| *position);
        locks.into_iter().map(|(_, lock)| lock)
    }
}

impl Drop for Locks {
    /// Last first: a lock removes the empty directories that it made, and later ones may lie in
    /// them.
    fn drop(&mut self) {
        self.0.drain(..).rev().for_each(drop);
    }
}
