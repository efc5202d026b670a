//! The platform tags that one platform implies, best first.

use std::collections::HashSet;

use crate::host::{LEGACY_MANYLINUX, Libc, Platform, split_version};

/// The assumed last minor version of an earlier glibc major version. `packaging` assumes the same.
const LAST_GLIBC_MINOR: u16 = 50;
const OLDEST_IOS: u16 = 12;
const OLDEST_ANDROID_API: u16 = 16;

pub(crate) fn of_host(platform: &Platform) -> Vec<String> {
    match platform {
        Platform::Linux { arch, libc, refused_glibcs } => linux(arch, *libc, refused_glibcs),
        Platform::MacOs { version, arch } => macos(*version, arch),
        Platform::Other(tag) => expand(tag),
    }
}

/// Expands the values of `--platform` into the tags that they imply, without duplicates. A value
/// that an earlier one implies is not expanded.
pub(crate) fn expand_all(given: &[String]) -> Vec<String> {
    let mut seen = HashSet::new();
    let mut all = Vec::new();
    for tag in given {
        if !seen.contains(tag) {
            let implied = expand(tag).into_iter().map(|tag| tag.to_ascii_lowercase());
            all.extend(implied.filter(|tag| seen.insert(tag.clone())));
        }
    }
    all
}

/// Expands one tag. As in pip, a `manylinux_X_Y` or `musllinux_X_Y` tag implies no older ones.
fn expand(tag: &str) -> Vec<String> {
    let implied = tag.split_once('_').and_then(|(family, rest)| {
        let with_older = |older: &[&str]| {
            Some([family].iter().chain(older).map(|name| format!("{name}_{rest}")).collect())
        };
        match (family, rest) {
            ("manylinux2014", "i686" | "x86_64") => with_older(&["manylinux2010", "manylinux1"]),
            ("manylinux2010", _) => with_older(&["manylinux1"]),
            ("macosx", _) => split_version(rest).map(|(version, arch)| macos(version, arch)),
            ("ios", _) => split_version(rest).map(|(version, arch)| ios(version, arch)),
            ("android", _) => android(rest),
            _ => None,
        }
    });
    implied.unwrap_or_else(|| vec![tag.to_owned()])
}

fn linux(arch: &str, libc: Option<Libc>, refused: &[(u16, u16)]) -> Vec<String> {
    let arches = if arch == "armv8l" { &["armv8l", "armv7l"][..] } else { &[arch] };
    let mut tags: Vec<_> = arches.iter().map(|arch| format!("linux_{arch}")).collect();
    for arch in arches {
        match libc {
            Some(Libc::Glibc(major, minor)) => {
                tags.extend(manylinux((major, minor), arch, refused))
            }
            Some(Libc::Musl(major, newest)) => {
                tags.extend((0..=newest).rev().map(|m| format!("musllinux_{major}_{m}_{arch}")));
            }
            None => {}
        }
    }
    tags
}

fn manylinux(glibc: (u16, u16), arch: &str, refused: &[(u16, u16)]) -> Vec<String> {
    let oldest = if matches!(arch, "x86_64" | "i686") { (2, 5) } else { (2, 17) };
    let versions = (2..=glibc.0).rev().flat_map(|major| {
        let newest = if major == glibc.0 { glibc.1 } else { LAST_GLIBC_MINOR };
        (0..=newest).rev().map(move |minor| (major, minor))
    });
    let mut tags = Vec::new();
    for version in versions.filter(|version| *version >= oldest && !refused.contains(version)) {
        tags.push(format!("manylinux_{}_{}_{arch}", version.0, version.1));
        let legacy = LEGACY_MANYLINUX.iter().find(|(_, glibc)| *glibc == version);
        tags.extend(legacy.map(|(name, _)| format!("{name}_{arch}")));
    }
    tags
}

fn macos((major, minor): (u16, u16), arch: &str) -> Vec<String> {
    let macos_10_minors = match major {
        ..10 => return Vec::new(),
        10 => 0..=minor,
        11.. => 4..=16,
    };
    // From 11 on, each yearly release raises the major version.
    let versions =
        (11..=major).rev().map(|major| (major, 0)).chain(macos_10_minors.rev().map(|m| (10, m)));
    let mut tags = Vec::new();
    for version in versions {
        // Apple silicon starts at macOS 11, but a `universal2` wheel may have a 10.x tag because of
        // its x86-64 half.
        let only_universal = major > 10 && version.0 == 10 && arch != "x86_64";
        let formats = if only_universal { vec!["universal2"] } else { mac_formats(version, arch) };
        tags.extend(formats.iter().map(|f| format!("macosx_{}_{}_{f}", version.0, version.1)));
    }
    tags
}

/// The macOS binary formats that contain code for `arch`.
fn mac_formats(version: (u16, u16), arch: &str) -> Vec<&str> {
    let fat_formats: &[&str] = match arch {
        "x86_64" | "i386" | "ppc64" if version < (10, 4) => return Vec::new(),
        "ppc64" if version > (10, 5) => return Vec::new(),
        "ppc" if version > (10, 6) => return Vec::new(),
        "arm64" => &["universal2"],
        "x86_64" => &["intel", "fat64", "fat3", "universal2", "universal"],
        "i386" => &["intel", "fat3", "fat", "universal"],
        "ppc64" => &["fat64", "universal"],
        "ppc" => &["fat3", "fat", "universal"],
        "intel" => &["universal"],
        _ => &[],
    };
    [&[arch], fat_formats].concat()
}

fn ios((newest_major, newest_minor): (u16, u16), arch: &str) -> Vec<String> {
    let arch = &arch.replace('-', "_");
    let of_major = |major| {
        let newest = if major == newest_major { newest_minor } else { 9 };
        (0..=newest).rev().map(move |minor| format!("ios_{major}_{minor}_{arch}"))
    };
    (OLDEST_IOS..=newest_major).rev().flat_map(of_major).collect()
}

fn android(level_and_abi: &str) -> Option<Vec<String>> {
    let (newest, abi) = level_and_abi.split_once('_')?;
    let abi = abi.replace(['.', '-', ' '], "_");
    let levels = (OLDEST_ANDROID_API..=newest.parse().ok()?).rev();
    Some(levels.map(|level| format!("android_{level}_{abi}")).collect())
}
