//! Lock files (PEP 751).

mod schema;
mod select;

use std::path::Path;

use pipjet_metadata::{ExtraName, MarkerEnvironment, Origin, PackageName, Version, WheelFilename};

use self::{schema::Lock, select::Selection};
use crate::{
    Error, GlobalOption, RequirementEntry, RequirementInputs, RequirementsReader,
    argument::{parse_extras, split_extras},
    error::os_error,
    location::Location,
    toml_text,
};

/// The environment that packages and files are picked from a lock file for.
#[derive(Clone, Copy)]
pub struct LockEnvironment<'a> {
    /// Its marker values.
    pub markers: &'a MarkerEnvironment,
    /// How well a wheel fits, lower being better, or `None` if it cannot be installed.
    pub rank: &'a dyn Fn(&WheelFilename) -> Option<usize>,
    /// Whether `--no-binary` covers a package, given also the options met in files so far.
    pub prefers_sdist: &'a dyn Fn(&PackageName, &[GlobalOption]) -> bool,
}

/// What is wanted of each lock file. All mentions of one file make one request, because its
/// markers must see every chosen extra and group at once.
pub(crate) struct LockRequests(Vec<LockRequest>);

pub(crate) struct LockRequest {
    file: Location,
    extras: Vec<ExtraName>,
    groups: Vec<ExtraName>,
    /// `-r` brings the default groups, and `--group` alone does not.
    with_default_groups: bool,
}

impl LockRequests {
    /// Whether `source`, which may end in `[extras]`, has the name of a lock file.
    pub(crate) fn covers(source: &str) -> bool {
        let (file, _) = split_extras(source);
        let path =
            if file.contains("://") { file.split(['?', '#']).next().unwrap_or(file) } else { file };
        let name = path.rsplit(std::path::is_separator).next().unwrap_or(path);
        matches!(
            name.split('.').collect::<Vec<_>>()[..],
            ["pylock", "toml"] | ["pylock", _, "toml"]
        )
    }

    pub(crate) fn gather(inputs: &RequirementInputs, working_dir: &Path) -> Result<Self, Error> {
        let files = inputs.files.iter().map(|file| (file, None));
        let groups = inputs.groups.iter().map(|group| (&group.file, Some(&group.name)));
        let mut requests = Self(Vec::new());
        for (source, group) in files.chain(groups).filter(|(source, _)| Self::covers(source)) {
            let (file, extras) = split_extras(source);
            let extras = parse_extras(source, extras)
                .map_err(|flaw| Error::Entry { flaw, origin: Origin::CommandLine })?;
            let mut request = requests.take(source, working_dir).unwrap_or_else(|| LockRequest {
                file: Location::new(file, working_dir),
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

    /// Removes the request for `source`, unless an earlier mention has.
    pub(crate) fn take(&mut self, source: &str, working_dir: &Path) -> Option<LockRequest> {
        let file = Location::new(split_extras(source).0, working_dir);
        let position = self.0.iter().position(|request| request.file.place == file.place)?;
        Some(self.0.remove(position))
    }

    pub(crate) fn rest(self) -> Vec<LockRequest> {
        self.0
    }
}

impl LockRequest {
    pub(crate) fn entries(
        mut self,
        reader: &RequirementsReader<'_>,
        target: &LockEnvironment<'_>,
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
        let lock = toml_text::parse::<Lock>(&text).and_then(|lock| lock.validate().map(|()| lock));
        let lock = lock.map_err(|reason| Error::LockInvalid { file: file.clone(), reason })?;
        if lock.lock_version.0 > Version::new([1, 0]) {
            reader
                .events
                .warn(format!("pylock minor version {} is not supported", lock.lock_version.0));
        }
        if self.with_default_groups {
            self.groups.extend(lock.default_groups.iter().map(|name| ExtraName::lenient(name)));
        }
        let selection = Selection { request: &self, target, options };
        selection.entries(&lock).map_err(|reason| Error::LockUnusable { file, reason })
    }
}
