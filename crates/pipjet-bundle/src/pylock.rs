//! The `pylock.toml` of a bundle. Other installers read the standard part, and pipjet all of it.

use std::{fmt::Display, path::Path, str::FromStr};

use pipjet_metadata::{Algorithm, ArchiveFormat, Digest, DirectUrl, Requirement};
use serde::{Deserialize, Serialize};

use crate::{BundleManifest, BundledArchive, BundledPackage, FORMAT};

pub(crate) const FILE_NAME: &str = "pylock.toml";

/// Why a lock file is invalid.
type InvalidReason = String;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Pylock {
    lock_version: String,
    created_by: String,
    packages: Vec<LockedPackage>,
    tool: Tool<PipjetTable>,
}

#[derive(Serialize, Deserialize)]
struct Tool<T> {
    pipjet: T,
}

#[derive(Serialize, Deserialize)]
struct PipjetTable {
    bundle: BundleTable,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct BundleTable {
    format: u32,
    made_for: String,
    requirements: Vec<String>,
    overrides: Vec<String>,
    has_dependencies: bool,
    build_requirements: Vec<LockedFile>,
}

#[derive(Serialize, Deserialize)]
struct LockedPackage {
    name: String,
    version: String,
    wheels: Option<[LockedFile; 1]>,
    sdist: Option<LockedFile>,
    tool: Option<Tool<DirectTable>>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct DirectTable {
    is_direct: bool,
    /// The text of `direct_url.json`.
    direct_url: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct LockedFile {
    path: String,
    hashes: Hashes,
}

#[derive(Serialize, Deserialize)]
struct Hashes {
    sha256: String,
}

/// Serialises the lock file. The result does not depend on the order of the packages or build
/// requirements.
pub(crate) fn render(manifest: &BundleManifest) -> Result<String, toml::ser::Error> {
    let to_strings =
        |requirements: &[Requirement]| requirements.iter().map(ToString::to_string).collect();
    let mut packages: Vec<_> = manifest.packages.iter().map(LockedPackage::new).collect();
    packages.sort_by(|a, b| a.name.cmp(&b.name));
    let mut build_requirements: Vec<_> =
        manifest.build_requirements.iter().map(LockedFile::new).collect();
    build_requirements.sort_by(|a, b| a.path.cmp(&b.path));
    let bundle = BundleTable {
        format: FORMAT,
        made_for: manifest.made_for.clone(),
        requirements: to_strings(&manifest.requirements),
        overrides: to_strings(&manifest.overrides),
        has_dependencies: manifest.has_dependencies,
        build_requirements,
    };
    let tool = Tool { pipjet: PipjetTable { bundle } };
    toml::to_string(&Pylock {
        lock_version: "1.0".into(),
        created_by: "pipjet".into(),
        packages,
        tool,
    })
}

/// Reads the format version, which is the only field that every version is guaranteed to have.
pub(crate) fn format(text: &str) -> Option<u32> {
    let lock: toml::Table = text.parse().ok()?;
    lock.get("tool")?.get("pipjet")?.get("bundle")?.get("format")?.as_integer()?.try_into().ok()
}

/// Parses the lock file. Each archive gets the path that it will have once it is unpacked into
/// `dir`.
pub(crate) fn parse(text: &str, dir: &Path) -> Result<BundleManifest, InvalidReason> {
    let Pylock { packages, tool, .. } =
        toml::from_str(text).map_err(|it| it.message().to_owned())?;
    let bundle = tool.pipjet.bundle;
    let build_requirements = bundle.build_requirements.into_iter().map(|it| it.into_bundled(dir));
    Ok(BundleManifest {
        made_for: bundle.made_for,
        requirements: parse_requirements(&bundle.requirements)?,
        overrides: parse_requirements(&bundle.overrides)?,
        has_dependencies: bundle.has_dependencies,
        packages: packages.into_iter().map(|it| it.into_bundled(dir)).collect::<Result<_, _>>()?,
        build_requirements: build_requirements.collect::<Result<_, _>>()?,
    })
}

/// Rejects a requirement with a URL, which would be installed from outside the bundle.
fn parse_requirements(texts: &[String]) -> Result<Vec<Requirement>, InvalidReason> {
    let parse = |text: &String| match parse_field::<Requirement>(text)? {
        linked if linked.link().is_some() => Err(format!("it asks for {linked}")),
        requirement => Ok(requirement),
    };
    texts.iter().map(parse).collect()
}

fn parse_field<T: FromStr<Err: Display>>(text: &str) -> Result<T, InvalidReason> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

impl LockedPackage {
    fn new(BundledPackage { name, version, archive, is_direct, origin }: &BundledPackage) -> Self {
        let direct = DirectTable {
            is_direct: *is_direct,
            direct_url: origin.as_ref().map(DirectUrl::to_json),
        };
        let is_wheel = archive.name.ends_with(".whl");
        Self {
            name: name.to_string(),
            version: version.to_string(),
            wheels: is_wheel.then(|| [LockedFile::new(archive)]),
            sdist: (!is_wheel).then(|| LockedFile::new(archive)),
            tool: is_direct.then_some(Tool { pipjet: direct }),
        }
    }

    fn into_bundled(self, dir: &Path) -> Result<BundledPackage, InvalidReason> {
        let file = self.wheels.map(|[wheel]| wheel).or(self.sdist);
        let DirectTable { is_direct, direct_url } =
            self.tool.map(|it| it.pipjet).unwrap_or_default();
        let origin = direct_url.map(|text| DirectUrl::parse(text.as_bytes()));
        Ok(BundledPackage {
            name: parse_field(&self.name)?,
            version: parse_field(&self.version)?,
            archive: file.ok_or_else(|| format!("{} has no file", self.name))?.into_bundled(dir)?,
            is_direct,
            origin: origin.transpose().map_err(|error| error.to_string())?,
        })
    }
}

impl LockedFile {
    fn new(archive: &BundledArchive) -> Self {
        Self { path: archive.name.clone(), hashes: Hashes { sha256: archive.sha256.hex().into() } }
    }

    fn into_bundled(self, dir: &Path) -> Result<BundledArchive, InvalidReason> {
        let Self { path: name, hashes } = self;
        if name.contains(['/', '\\', '\0']) || ArchiveFormat::split(&name).is_none() {
            return Err(format!("{name:?} is not the name of an archive"));
        }
        let sha256 = Digest::new(Algorithm::Sha256, &hashes.sha256).map_err(|it| it.to_string())?;
        Ok(BundledArchive { path: dir.join(&name), name, sha256 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_path_cannot_escape_the_directory() {
        let locate = |path: &str| {
            LockedFile { path: path.into(), hashes: Hashes { sha256: "ab".into() } }
                .into_bundled("/in".as_ref())
        };
        assert_eq!(locate("a-1.zip").unwrap().path, Path::new("/in/a-1.zip"));
        for path in ["../a-1.zip", "/a-1.zip", "..", "", "pylock.toml"] {
            assert!(locate(path).is_err(), "{path}");
        }
    }

    #[test]
    fn a_requirement_cannot_have_a_url() {
        assert!(parse_requirements(&["a[x]>=1; os_name == 'nt'".into()]).is_ok());
        assert!(parse_requirements(&["a @ file:///a.zip".into()]).is_err());
    }
}
