//! The fields of an installed package that several reports show.

use pipjet_metadata::{Headers, MarkerEnvironment, Requirement, SyntaxError, Version};
use pipjet_site::InstalledDist;

/// Calls `read` for each item, on several threads if there are enough items to repay starting them.
pub(crate) fn read_each<T: Sync, R: Send>(items: &[T], read: impl Fn(&T) -> R + Sync) -> Vec<R> {
    const MIN_PER_THREAD: usize = 32;
    pipjet_platform::parallel::map(items, MIN_PER_THREAD, read)
}

/// The dependencies of `package` that apply here without any extra. Unlike its parsed metadata,
/// these can be read even if its version is invalid.
pub(crate) fn dependencies(
    package: &InstalledDist,
    markers: &MarkerEnvironment,
) -> Result<Vec<Requirement>, SyntaxError> {
    let declared = package.headers().get_all("Requires-Dist").map(|it| it.parse::<Requirement>());
    declared.filter(|it| it.as_ref().map_or(true, |it| it.applies(markers, None))).collect()
}

/// The fields of its `WHEEL` file, if it has one.
pub(crate) fn wheel_fields(package: &InstalledDist) -> Option<Headers> {
    package.read_text("WHEEL").map(|text| Headers::parse(text.as_bytes()))
}

/// Its normalized version, or the version as it is written if that is invalid.
pub fn normalized_version(package: &InstalledDist) -> String {
    package.version().map_or_else(|_| package.raw_version().into(), ToString::to_string)
}

/// `name==version`, or `===` for an invalid version.
pub(crate) fn pinned(package: &InstalledDist) -> String {
    single_word(&match package.version() {
        Ok(version) => format!("{}=={version}", package.raw_name()),
        Err(_) => format!("{}==={}", package.raw_name(), package.raw_version()),
    })
}

/// Replaces whitespace, so that metadata cannot add a line or an option to a requirements file.
pub(crate) fn single_word(text: &str) -> String {
    text.replace(|character: char| character.is_control() || character.is_whitespace(), "_")
}

/// pip's `INSTALLED` and `LATEST` lines, which follow an installed project in a list of releases.
pub fn installed_and_latest(installed: &InstalledDist, latest: &Version) -> [String; 2] {
    let note =
        if latest.is_pre() { " (pre-release; install with `pip install --pre`)" } else { "" };
    [
        format!("  INSTALLED: {}", normalized_version(installed)),
        format!("  LATEST:    {latest}{note}"),
    ]
}
