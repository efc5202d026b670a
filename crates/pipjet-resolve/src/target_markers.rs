//! Derives environment markers from `--platform`, `--python-version` and `--implementation`.

use pipjet_metadata::MarkerEnvironment;
use pipjet_tags::TagOverrides;

/// The prefixes of platform tags, with the `sys_platform` and `platform_system` of each.
const SYSTEMS: [(&str, &str, &str); 7] = [
    ("manylinux", "linux", "Linux"),
    ("musllinux", "linux", "Linux"),
    ("linux", "linux", "Linux"),
    ("macosx", "darwin", "Darwin"),
    ("win", "win32", "Windows"),
    ("android", "android", "Android"),
    ("ios", "ios", "iOS"),
];

/// The markers of `host`, with each value that `target` determines replaced.
pub(crate) fn target_markers(host: &MarkerEnvironment, target: &TagOverrides) -> MarkerEnvironment {
    let mut markers = host.clone();
    if let Some([major, minor, micro]) = target.full_python_version() {
        markers.python_version = format!("{major}.{minor}");
        markers.python_full_version = format!("{major}.{minor}.{micro}");
        markers.implementation_version.clone_from(&markers.python_full_version);
    }
    let implementation = match target.implementation.as_deref() {
        Some("cp") => Some("CPython"),
        Some("pp") => Some("PyPy"),
        _ => None,
    };
    if let Some(name) = implementation {
        markers.implementation_name = name.to_lowercase();
        markers.platform_python_implementation = name.into();
    }
    let system_of = |tag: &str| SYSTEMS.into_iter().find(|(prefix, ..)| tag.starts_with(prefix));
    if let Some((tag, (_, sys_platform, system))) =
        target.platforms.iter().find_map(|tag| Some((tag, system_of(tag)?)))
    {
        if sys_platform != host.sys_platform {
            markers.platform_release = "0".into();
            markers.platform_version.clear();
        }
        markers.os_name = if system == "Windows" { "nt" } else { "posix" }.into();
        markers.sys_platform = sys_platform.into();
        markers.platform_system = system.into();
        markers.platform_machine = machine(tag);
    }
    markers
}

/// The architecture, which follows the system's name and version, as in `manylinux_2_28_x86_64`.
fn machine(tag: &str) -> String {
    let is_version = |part: &&str| part.bytes().all(|byte| byte.is_ascii_digit());
    let name = tag.split('_').skip(1).skip_while(is_version).collect::<Vec<_>>().join("_");
    match tag {
        "win32" => "x86".into(),
        _ if tag.starts_with("win") => name.to_uppercase(),
        _ if name == "universal2" => "arm64".into(),
        _ => name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_platform_tag_gives_the_system_and_the_architecture() {
        for (tag, expected) in [
            ("manylinux_2_28_x86_64", "posix linux x86_64"),
            ("manylinux2014_aarch64", "posix linux aarch64"),
            ("macosx_11_0_arm64", "posix darwin arm64"),
            ("win_amd64", "nt win32 AMD64"),
            ("win32", "nt win32 x86"),
        ] {
            let target = TagOverrides { platforms: vec![tag.into()], ..TagOverrides::default() };
            let it = target_markers(&MarkerEnvironment::default(), &target);
            assert_eq!([it.os_name, it.sys_platform, it.platform_machine].join(" "), expected);
        }
    }
}
