//! The parsed output of the probe script.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use pipjet_metadata::MarkerEnvironment;
use pipjet_platform::path;
use pipjet_tags::{Host, Libc, Platform};

use crate::{Scheme, scheme::rebase};

/// A version of the language, shown as `3.11.7`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[expect(missing_docs, reason = "the fields are those of `sys.version_info`")]
pub struct PythonVersion {
    pub major: u16,
    pub minor: u16,
    pub micro: u16,
}

/// The properties of an interpreter that do not depend on its installed packages.
#[derive(Debug)]
pub(crate) struct InterpreterInfo {
    pub executable: PathBuf,
    pub base_executable: PathBuf,
    pub prefix: PathBuf,
    pub is_venv: bool,
    pub version: PythonVersion,
    pub banner: String,
    pub markers: MarkerEnvironment,
    pub host: Host,
    pub bytecode_magic: [u8; 4],
    pub cache_tag: String,
    pub stdlib: PathBuf,
    /// The names of the standard library's top-level modules, separated by spaces.
    pub stdlib_modules: String,
    /// `sys.path` before any site directory is added.
    pub stdlib_path: Vec<PathBuf>,
    /// Whether the installation itself changes `sys.path` at start-up, as in a `sitecustomize`.
    pub customizes_path: bool,
    /// The site directories that come before the user's.
    pub venv_sites: Vec<PathBuf>,
    pub user_site: PathBuf,
    pub uses_user_site: bool,
    /// The site directories that come after the user's.
    pub system_sites: Vec<PathBuf>,
    pub schemes: Schemes,
    pub venv_layout: VenvLayout,
    /// Files, other than the executable, that invalidate the cached probe output when they change.
    pub watched_files: Vec<PathBuf>,
}

/// The install schemes. The paths in `home` and `prefix` start with
/// [`crate::probe::BASE_PLACEHOLDER`].
#[derive(Debug)]
pub(crate) struct Schemes {
    pub default: Scheme,
    pub user: Scheme,
    pub home: Scheme,
    pub prefix: Scheme,
}

/// The directories and symlinks that the `venv` module creates for this Python.
#[derive(Debug)]
pub(crate) struct VenvLayout {
    pub dirs: Vec<PathBuf>,
    pub links_lib64: bool,
    /// The names of the interpreter in the scripts directory.
    pub aliases: Vec<PathBuf>,
}

/// The key of a record that is missing or malformed.
type BadKey = &'static str;

impl InterpreterInfo {
    pub(crate) fn parse(output: &[u8]) -> Result<Self, BadKey> {
        let records = ProbeRecords::new(output);
        let version = records.version("version").ok_or("version")?;
        let magic: u32 = records.text("magic")?.parse().or(Err("magic"))?;
        Ok(Self {
            executable: records.path("executable")?,
            base_executable: records.path("base-executable")?,
            prefix: records.path("prefix")?,
            is_venv: records.flag("venv"),
            version,
            banner: records.text("banner")?,
            markers: markers(&records)?,
            host: host(&records, version)?,
            bytecode_magic: magic.to_le_bytes(),
            cache_tag: records.text("cache-tag")?,
            stdlib: records.path("stdlib")?,
            stdlib_modules: records.text("stdlib-modules")?,
            stdlib_path: records.paths("stdlib-path"),
            customizes_path: records.flag("customizes-path"),
            venv_sites: records.paths("venv-site"),
            user_site: records.path("user-site")?,
            uses_user_site: records.flag("uses-user-site"),
            system_sites: records.paths("system-site"),
            schemes: Schemes {
                default: records.scheme("default-scheme")?,
                user: records.scheme("user-scheme")?,
                home: records.scheme("home-scheme")?,
                prefix: records.scheme("prefix-scheme")?,
            },
            venv_layout: VenvLayout {
                dirs: records.paths("venv-directory"),
                links_lib64: records.flag("venv-lib64"),
                aliases: records.paths("venv-alias"),
            },
            watched_files: records.paths("watched-file"),
        })
    }

    pub(crate) fn is_stdlib_module(&self, name: &str) -> bool {
        self.stdlib_modules.split(' ').any(|module| module == name)
    }

    pub(crate) fn site_dirs(&self) -> impl Iterator<Item = &Path> {
        self.venv_sites.iter().chain(&self.system_sites).map(PathBuf::as_path)
    }

    /// Whether exactly this venv's own paths lie under its prefix, so that [`Self::relocate_venv`]
    /// gives a correct result.
    pub(crate) fn is_relocatable_venv(&self) -> bool {
        let is_inside = |path: &Path| path.starts_with(&self.prefix);
        let mut own = self.venv_sites.iter().map(PathBuf::as_path).chain([&*self.executable]);
        self.is_venv
            && own.all(is_inside)
            && self.schemes.default.dirs().into_iter().all(is_inside)
            && !is_inside(&self.base_executable)
            && !self.stdlib_path.iter().any(|path| is_inside(path))
    }

    /// Rewrites this venv's paths for an identical venv at `prefix`.
    pub(crate) fn relocate_venv(&mut self, prefix: &Path) {
        let old = std::mem::replace(&mut self.prefix, prefix.to_owned());
        self.schemes.default = self.schemes.default.rebased(&old, prefix);
        for path in self.venv_sites.iter_mut().chain([&mut self.executable]) {
            *path = rebase(path, &old, prefix);
        }
    }
}

fn markers(records: &ProbeRecords) -> Result<MarkerEnvironment, BadKey> {
    Ok(MarkerEnvironment {
        implementation_name: records.text("implementation_name")?,
        implementation_version: records.text("implementation_version")?,
        os_name: records.text("os_name")?,
        platform_machine: records.text("platform_machine")?,
        platform_python_implementation: records.text("platform_python_implementation")?,
        platform_release: records.text("platform_release")?,
        platform_system: records.text("platform_system")?,
        platform_version: records.text("platform_version")?,
        python_full_version: records.text("python_full_version")?,
        python_version: records.text("python_version")?,
        sys_platform: records.text("sys_platform")?,
    })
}

fn host(records: &ProbeRecords, version: PythonVersion) -> Result<Host, BadKey> {
    let pair = |version: PythonVersion| (version.major, version.minor);
    let platform = if let Ok(tag) = records.text("platform") {
        Platform::Other(tag)
    } else if let Some(version) = records.version("macos") {
        Platform::MacOs { version: pair(version), arch: records.text("arch")? }
    } else {
        let glibc = records.version("glibc").map(|v| Libc::Glibc(v.major, v.minor));
        let musl = records.version("musl").map(|v| Libc::Musl(v.major, v.minor));
        let refused = records.values("refused-glibc").filter_map(PythonVersion::parse);
        Platform::Linux {
            arch: records.text("arch")?,
            libc: glibc.or(musl),
            refused_glibcs: refused.map(pair).collect(),
        }
    };
    Ok(Host {
        implementation: records.text("implementation")?,
        version: pair(version),
        abi: records.text("abi").ok(),
        debug: records.flag("debug"),
        free_threaded: records.flag("free-threaded"),
        platform,
    })
}

/// NUL-terminated `key=value` records. A list is written as several records with the same key.
struct ProbeRecords<'a>(Vec<(&'a [u8], &'a [u8])>);

impl<'a> ProbeRecords<'a> {
    fn new(output: &'a [u8]) -> Self {
        let split = |record: &'a [u8]| {
            let equals = record.iter().position(|&byte| byte == b'=')?;
            Some((&record[..equals], &record[equals + 1..]))
        };
        Self(output.split(|&byte| byte == 0).filter_map(split).collect())
    }

    fn values(&self, key: BadKey) -> impl Iterator<Item = &'a [u8]> {
        self.0.iter().filter(move |(name, _)| *name == key.as_bytes()).map(|&(_, value)| value)
    }

    fn text(&self, key: BadKey) -> Result<String, BadKey> {
        Ok(String::from_utf8_lossy(self.values(key).next().ok_or(key)?).into_owned())
    }

    fn flag(&self, key: BadKey) -> bool {
        self.values(key).any(|value| value == b"True")
    }

    fn version(&self, key: BadKey) -> Option<PythonVersion> {
        self.values(key).next().and_then(PythonVersion::parse)
    }

    fn path(&self, key: BadKey) -> Result<PathBuf, BadKey> {
        self.paths(key).pop().filter(|path| !path.as_os_str().is_empty()).ok_or(key)
    }

    fn paths(&self, key: BadKey) -> Vec<PathBuf> {
        self.values(key).map(|value| path::from_bytes(value).into_owned()).collect()
    }

    fn scheme(&self, key: BadKey) -> Result<Scheme, BadKey> {
        let [purelib, platlib, scripts, data, include] = self.paths(key).try_into().or(Err(key))?;
        Ok(Scheme { purelib, platlib, scripts, data, include })
    }
}

impl PythonVersion {
    /// Reads the leading numbers of text such as `2.20-2014.11`. The third may be missing.
    fn parse(text: &[u8]) -> Option<Self> {
        let parts = str::from_utf8(text).ok()?.split(|c: char| !c.is_ascii_digit());
        let mut numbers = parts.map_while(|part| part.parse().ok());
        let (major, minor) = (numbers.next()?, numbers.next()?);
        Some(Self { major, minor, micro: numbers.next().unwrap_or(0) })
    }
}

impl fmt::Display for PythonVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.major, self.minor, self.micro)
    }
}
