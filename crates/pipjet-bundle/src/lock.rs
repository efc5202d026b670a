//! The `pylock.toml` of a bundle. Other installers read the standard part, and pipjet all of it.

use std::{fmt::Display, path::Path, str::FromStr};

use pipjet_metadata::{Algorithm, ArchiveFormat, Digest, DirectUrl, Requirement};
use serde::{Deserialize, Serialize};

use crate::{BundleManifest, BundledArchive, BundledPackage, FORMAT};

pub(crate) const FILE_NAME: &str = "pylock.toml";

/// What is wrong with a lock file.
type Flaw = String;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Lock {
    lock_version: String,
    created_by: String,
    packages: Vec<LockedPackage>,
    tool: Tool<Ours>,
}

#[derive(Serialize, Deserialize)]
struct Tool<T> {
    pipjet: T,
}

#[derive(Serialize, Deserialize)]
struct Ours {
    bundle: Bundle,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Bundle {
    format: u32,
    made_for: String,
    requirements: Vec<String>,
    overrides: Vec<String>,
    has_dependencies: bool,
    build_requirements: Vec<File>,
}

#[derive(Serialize, Deserialize)]
struct LockedPackage {
    name: String,
    version: String,
    wheels: Option<[File; 1]>,
    sdist: Option<File>,
    tool: Option<Tool<Direct>>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Direct {
    is_direct: bool,
    /// The text of `direct_url.json`.
    direct_url: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct File {
    path: String,
    hashes: Hashes,
}

#[derive(Serialize, Deserialize)]
struct Hashes {
    sha256: String,
}

/// The text depends on the order of neither the packages nor the build requirements.
pub(crate) fn render(contents: &BundleManifest) -> Result<String, toml::ser::Error> {
    let texts = |lines: &[Requirement]| lines.iter().map(ToString::to_string).collect();
    let mut packages: Vec<_> = contents.packages.iter().map(LockedPackage::new).collect();
    packages.sort_by(|a, b| a.name.cmp(&b.name));
    let mut build_requirements: Vec<_> =
        contents.build_requirements.iter().map(File::new).collect();
    build_requirements.sort_by(|a, b| a.path.cmp(&b.path));
    let bundle = Bundle {
        format: FORMAT,
        made_for: contents.made_for.clone(),
        requirements: texts(&contents.requirements),
        overrides: texts(&contents.overrides),
        has_dependencies: contents.has_dependencies,
        build_requirements,
    };
    let tool = Tool { pipjet: Ours { bundle } };
    toml::to_string(&Lock {
        lock_version: "1.0".into(),
        created_by: "pipjet".into(),
        packages,
        tool,
    })
}

/// The number of the format, which is all that can be relied on before it is known.
pub(crate) fn format(text: &str) -> Option<u32> {
    let lock: toml::Table = text.parse().ok()?;
    lock.get("tool")?.get("pipjet")?.get("bundle")?.get("format")?.as_integer()?.try_into().ok()
}

/// The contents, with the paths that the archives will have in `dir`.
pub(crate) fn parse(text: &str, dir: &Path) -> Result<BundleManifest, Flaw> {
    let Lock { packages, tool, .. } = toml::from_str(text).map_err(|it| it.message().to_owned())?;
    let bundle = tool.pipjet.bundle;
    let build_requirements = bundle.build_requirements.into_iter().map(|it| it.located(dir));
    Ok(BundleManifest {
        made_for: bundle.made_for,
        requirements: requirements(&bundle.requirements)?,
        overrides: requirements(&bundle.overrides)?,
        has_dependencies: bundle.has_dependencies,
        packages: packages.into_iter().map(|it| it.located(dir)).collect::<Result<_, _>>()?,
        build_requirements: build_requirements.collect::<Result<_, _>>()?,
    })
}

/// A link would lead out of the bundle.
fn requirements(lines: &[String]) -> Result<Vec<Requirement>, Flaw> {
    let read = |line: &String| match field::<Requirement>(line)? {
        linked if linked.link().is_some() => Err(format!("it asks for {linked}")),
        requirement => Ok(requirement),
    };
    lines.iter().map(read).collect()
}

fn field<T: FromStr<Err: Display>>(text: &str) -> Result<T, Flaw> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

impl LockedPackage {
    fn new(BundledPackage { name, version, archive, is_direct, origin }: &BundledPackage) -> Self {
        let direct =
            Direct { is_direct: *is_direct, direct_url: origin.as_ref().map(DirectUrl::to_json) };
        let is_wheel = archive.name.ends_with(".whl");
        Self {
            name: name.to_string(),
            version: version.to_string(),
            wheels: is_wheel.then(|| [File::new(archive)]),
            sdist: (!is_wheel).then(|| File::new(archive)),
            tool: is_direct.then_some(Tool { pipjet: direct }),
        }
    }

    fn located(self, dir: &Path) -> Result<BundledPackage, Flaw> {
        let file = self.wheels.map(|[wheel]| wheel).or(self.sdist);
        let Direct { is_direct, direct_url } = self.tool.map(|it| it.pipjet).unwrap_or_default();
        let origin = direct_url.map(|text| DirectUrl::parse(text.as_bytes()));
        Ok(BundledPackage {
            name: field(&self.name)?,
            version: field(&self.version)?,
            archive: file.ok_or_else(|| format!("{} has no file", self.name))?.located(dir)?,
            is_direct,
            origin: origin.transpose().map_err(|error| error.to_string())?,
        })
    }
}

impl File {
    fn new(archive: &BundledArchive) -> Self {
        Self { path: archive.name.clone(), hashes: Hashes { sha256: archive.sha256.hex().into() } }
    }

    fn located(self, dir: &Path) -> Result<BundledArchive, Flaw> {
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
    fn a_file_cannot_lie_outside_the_directory() {
        let locate = |path: &str| {
            File { path: path.into(), hashes: Hashes { sha256: "ab".into() } }
                .located("/in".as_ref())
        };
        assert_eq!(locate("a-1.zip").unwrap().path, Path::new("/in/a-1.zip"));
        for path in ["../a-1.zip", "/a-1.zip", "..", "", "pylock.toml"] {
            assert!(locate(path).is_err(), "{path}");
        }
    }

    #[test]
    fn a_requirement_cannot_name_a_link() {
        assert!(requirements(&["a[x]>=1; os_name == 'nt'".into()]).is_ok());
        assert!(requirements(&["a @ file:///a.zip".into()]).is_err());
    }
}
