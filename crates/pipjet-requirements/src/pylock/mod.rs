//! Lock files (PEP 751).

mod schema;
mod select;

use std::path::Path;

use pipjet_metadata::{ExtraName, MarkerEnvironment, Origin, PackageName, Version, WheelFilename};

use self::{schema::Pylock, select::PackageSelector};
use crate::{
    Error, GlobalOption, RequirementEntry, RequirementsReader,
    argument::parse_extras,
    location::FileLocation,
    path_or_url::{is_lock_file, split_extras},
    python_repr::os_error,
    toml_text,
};

/// The target environment for which packages and files are selected from a lock file.
#[derive(Clone, Copy)]
pub struct LockEnvironment<'a> {
    /// The values of the environment markers.
    pub markers: &'a MarkerEnvironment,
    /// Returns a wheel's rank, where lower is better, or `None` if the wheel is incompatible.
    pub rank: &'a dyn Fn(&WheelFilename) -> Option<usize>,
    /// Whether `--no-binary` applies to a package, given the options read from files so far.
    pub prefers_sdist: &'a dyn Fn(&PackageName, &[GlobalOption]) -> bool,
}

/// The extras and groups requested from each lock file. All arguments that name one file are merged
/// into one request, because its markers must be evaluated with every extra and group at once.
pub(crate) struct LockRequests(Vec<LockRequest>);

pub(crate) struct LockRequest {
    file: FileLocation,
    extras: Vec<ExtraName>,
    groups: Vec<ExtraName>,
    /// `-r` selects the lock file's default groups, and `--group` alone does not.
    with_default_groups: bool,
}

impl LockRequests {
    /// Merges the `arguments` that name lock files. Each is a file, with the group's name if it
    /// came from `--group` and not from `-r`.
    pub(crate) fn gather<'a>(
        arguments: impl Iterator<Item = (&'a String, Option<&'a String>)>,
        working_dir: &Path,
    ) -> Result<Self, Error> {
        let mut requests = Self(Vec::new());
        for (argument, group) in arguments.filter(|(argument, _)| is_lock_file(argument)) {
            let (file, extras) = split_extras(argument);
            let extras = parse_extras(argument, extras)
                .map_err(|cause| Error::Entry { cause, origin: Origin::CommandLine })?;
            let mut request = requests.take(argument, working_dir).unwrap_or_else(|| LockRequest {
                file: FileLocation::new(file, working_dir),
                extras: Vec::new(),
                groups: Vec::new(),
                with_default_groups: false,
            });
            request.extras.extend(extras);
            request.groups.extend(group.map(|name| ExtraName::lenient(name)));
            request.with_default_groups |= group.is_none();
            requests.0.push(request);
        }
        Ok(requests)
    }

    /// Removes and returns the request for the lock file that `argument` names. Returns `None` if
    /// an earlier argument already took it.
    pub(crate) fn take(&mut self, argument: &str, working_dir: &Path) -> Option<LockRequest> {
        let file = FileLocation::new(split_extras(argument).0, working_dir);
        let position =
            self.0.iter().position(|request| request.file.path_or_url == file.path_or_url)?;
        Some(self.0.remove(position))
    }

    pub(crate) fn into_remaining(self) -> Vec<LockRequest> {
        self.0
    }
}

impl LockRequest {
    pub(crate) fn entries(
        mut self,
        reader: &RequirementsReader<'_>,
        environment: &LockEnvironment<'_>,
        options: &[GlobalOption],
    ) -> Result<Vec<RequirementEntry>, Error> {
        reader.events.warn(
            "Using pylock.toml as a requirements source is an experimental feature. It may be \
             removed/changed in a future release without prior warning.",
        );
        let file = self.file.shown.clone();
        let text = self.file.read(reader, options, |error| Error::LockUnreadable {
            file: file.clone(),
            reason: os_error(&error, &file),
        })?;
        let lock =
            toml_text::parse::<Pylock>(&text).and_then(|lock| lock.validate().map(|()| lock));
        let lock = lock.map_err(|reason| Error::LockInvalid { file: file.clone(), reason })?;
        reader.budget.add_lines(lock.packages.len(), &file)?;
        if lock.lock_version.0 > Version::new([1, 0]) {
            reader
                .events
                .warn(format!("pylock minor version {} is not supported", lock.lock_version.0));
        }
        if self.with_default_groups {
            self.groups.extend(lock.default_groups.iter().map(|name| ExtraName::lenient(name)));
        }
        let selector = PackageSelector { request: &self, environment, options };
        selector.entries(&lock).map_err(|reason| Error::LockUnusable { file, reason })
    }
}
