//! One installed package.

use std::{
    borrow::Cow,
    fmt, fs,
    io::{self, Read},
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use pipjet_metadata::{CoreMetadata, DirectUrl, Headers, MetadataError, PackageName, Version};
use pipjet_python::Interpreter;

use crate::{Error, egg_info, sys_path_dir::SysPathDir, zipped::read_or_unzip};

/// An installed package. Its metadata files are read on first use, and clones share the results.
#[derive(Clone)]
pub struct InstalledDist(Arc<DistState>);

struct DistState {
    discovered: DiscoveredDist,
    version: OnceLock<Option<Version>>,
    headers: OnceLock<Headers>,
    // The rarely used values are boxed, so that a package that is only listed takes little memory.
    metadata: OnceLock<Result<Arc<CoreMetadata>, Box<MetadataError>>>,
    direct_url: OnceLock<Option<Box<Result<DirectUrl, String>>>>,
}

/// What a directory scan learns about a package without reading its metadata files.
pub(crate) struct DiscoveredDist {
    pub name: PackageName,
    pub format: MetadataFormat,
    pub metadata_path: PathBuf,
    /// The `sys.path` directory in which the package, or its `.egg-link`, was found.
    pub dir: Arc<SysPathDir>,
    pub egg_link: Option<PathBuf>,
}

/// The on-disk format of a package's metadata.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MetadataFormat {
    /// A `.dist-info` directory, from a wheel.
    DistInfo,
    /// An `.egg-info` directory, from `setup.py install` or `setup.py develop`.
    EggInfo,
    /// An `.egg-info` file, from distutils.
    Distutils,
    /// `EGG-INFO` in an `.egg`, from `easy_install`. The egg may be a zip file.
    Egg,
}

impl InstalledDist {
    pub(crate) fn new(discovered: DiscoveredDist) -> Self {
        Self(Arc::new(DistState {
            discovered,
            version: OnceLock::new(),
            headers: OnceLock::new(),
            metadata: OnceLock::new(),
            direct_url: OnceLock::new(),
        }))
    }

    /// The package of a `.dist-info` that an uninstall has renamed to `metadata_path`. It has a
    /// placeholder for a name, so that no installed package is taken for the same one.
    pub fn hidden(interpreter: &Interpreter, metadata_path: PathBuf) -> Self {
        let location = metadata_path.parent().unwrap_or(&metadata_path).to_owned();
        Self::new(DiscoveredDist {
            name: "pipjet-uninstalled".parse().expect("the placeholder is a valid name"),
            format: MetadataFormat::DistInfo,
            metadata_path,
            dir: Arc::new(SysPathDir::new(interpreter, location)),
            egg_link: None,
        })
    }

    /// The normalised name. No file is read.
    pub fn name(&self) -> &PackageName {
        &self.0.discovered.name
    }

    /// The version, or pip's error if it is invalid. For a `.dist-info` it comes from the directory
    /// name, so no file is read.
    pub fn version(&self) -> Result<&Version, Error> {
        let version = self.0.version.get_or_init(|| {
            // The name of an `.egg-info` escapes some versions lossily, so its metadata is read
            // instead.
            let named_path =
                self.version_from_file_name().filter(|_| self.format() == MetadataFormat::DistInfo);
            named_path
                .and_then(|text| text.parse().ok())
                .or_else(|| self.raw_version().parse().ok())
        });
        let reason = || format!("Invalid version: '{}'", self.raw_version());
        version.as_ref().ok_or_else(|| self.invalid("version", reason()))
    }

    /// The name as written in the metadata, which is the form that pip prints.
    pub fn raw_name(&self) -> Cow<'_, str> {
        self.headers().get("Name").unwrap_or(self.name().as_str().into())
    }

    /// The version as written in the metadata, which may be invalid.
    pub fn raw_version(&self) -> Cow<'_, str> {
        self.headers()
            .get("Version")
            .or(self.version_from_file_name().map(Cow::from))
            .unwrap_or_default()
    }

    /// The on-disk format of its metadata.
    pub fn format(&self) -> MetadataFormat {
        self.0.discovered.format
    }

    /// The directory that holds its metadata: `site-packages`, or the project of an `.egg-link`.
    pub fn location(&self) -> &Path {
        self.metadata_path().parent().unwrap_or(self.metadata_path())
    }

    /// Its `.dist-info` or `.egg-info`.
    pub fn metadata_path(&self) -> &Path {
        &self.0.discovered.metadata_path
    }

    /// The header fields of its metadata, plus those derived from `requires.txt`. They are empty if
    /// the metadata file is missing.
    pub fn headers(&self) -> &Headers {
        self.0.headers.get_or_init(|| read_headers(self.metadata_path(), self.format()))
    }

    /// Whether the metadata file exists and has at least one field.
    pub fn has_metadata(&self) -> bool {
        self.headers().iter().next().is_some()
    }

    /// Like [`Self::headers`], but includes the long description. The result is not cached.
    pub fn headers_with_description(&self) -> Headers {
        read_metadata(self.metadata_path(), self.format(), |path| fs::read(path))
    }

    /// The parsed core metadata. A package without a metadata file has no dependencies.
    pub fn metadata(&self) -> Result<&CoreMetadata, Error> {
        self.shared_metadata().map(|metadata| &**metadata)
    }

    /// Like [`Self::metadata`], for a caller that needs to keep the result.
    pub fn shared_metadata(&self) -> Result<&Arc<CoreMetadata>, Error> {
        let version = self.version()?;
        let metadata = self.0.metadata.get_or_init(|| {
            let parsed = match self.has_metadata() {
                true => CoreMetadata::from_headers(self.headers()),
                false => Ok(CoreMetadata::new(self.name().clone(), version.clone())),
            };
            parsed.map(Arc::new).map_err(Box::new)
        });
        metadata.as_ref().map_err(|error| self.invalid(invalid_part(error), error.to_string()))
    }

    /// The contents of `direct_url.json`. `None` if the package came from an index, or if that file
    /// is invalid.
    pub fn direct_url(&self) -> Option<&DirectUrl> {
        self.parsed_direct_url()?.as_ref().ok()
    }

    /// pip's warning, if `direct_url.json` is invalid.
    pub fn direct_url_warning(&self) -> Option<String> {
        let reason = self.parsed_direct_url()?.as_ref().err()?;
        Some(format!("Error parsing {} for {}: {reason}", DirectUrl::FILE_NAME, self.name()))
    }

    /// The project directory, if it was installed as editable.
    pub fn editable_location(&self) -> Option<PathBuf> {
        match self.direct_url() {
            Some(direct) => direct.is_editable().then(|| direct.url.to_path())?,
            None => self.egg_link().map(|_| self.location().to_owned()),
        }
    }

    /// Whether it was installed by name, rather than from a path or URL.
    pub fn is_from_index(&self) -> bool {
        self.direct_url().is_none() && self.egg_link().is_none()
    }

    /// The tool that installed it.
    pub fn installer(&self) -> Option<String> {
        let text = self.read_text("INSTALLER")?;
        text.lines().map(str::trim).find(|line| !line.is_empty()).map(str::to_owned)
    }

    /// Whether it has a `REQUESTED` file, which means that the user requested it directly.
    pub fn is_requested(&self) -> bool {
        self.metadata_path().join("REQUESTED").is_file()
    }

    /// The text of `entry_points.txt`.
    pub fn entry_points(&self) -> Option<String> {
        self.read_text("entry_points.txt")
    }

    /// Whether it is in the venv, and not inherited from the base interpreter. Outside a venv,
    /// every package is local.
    pub fn is_local(&self) -> bool {
        self.dir().role().is_local
    }

    /// Whether it is in the user's own `site-packages`.
    pub fn in_user_site(&self) -> bool {
        self.dir().role().in_user_site
    }

    /// Whether it is in the `purelib` or `platlib` of the interpreter's default scheme.
    pub fn in_site_packages(&self) -> bool {
        self.dir().role().in_site_packages
    }

    /// The files that `RECORD` or `installed-files.txt` lists, or `None` if it has neither.
    ///
    /// The paths are absolute or relative to [`Self::location`]. They are not validated and may
    /// point anywhere; [`Self::uninstall_paths`] returns those that are safe to remove.
    pub fn declared_files(&self) -> Result<Option<Vec<PathBuf>>, Error> {
        if let Some(record) = self.read("RECORD")? {
            return Ok(Some(pipjet_record::rows(&record).map(|row| (*row.path).into()).collect()));
        }
        let dir = Path::new(self.metadata_path().file_name().unwrap_or_default());
        Ok(self.read("installed-files.txt")?.map(|text| egg_info::installed_files(&text, dir)))
    }

    /// The path and hash of each row of `RECORD` that has a hash, as they are written.
    pub fn hashed_files(&self) -> Vec<(String, String)> {
        let record = self.read_text("RECORD").unwrap_or_default();
        let rows = pipjet_record::rows(&record);
        rows.filter_map(|row| Some((row.path.into_owned(), row.hash?.into_owned()))).collect()
    }

    /// The text of a file in its metadata directory. `None` if it is missing or unreadable.
    pub fn read_text(&self, file_name: &str) -> Option<String> {
        self.read(file_name).ok()?
    }

    pub(crate) fn dir(&self) -> &SysPathDir {
        &self.0.discovered.dir
    }

    pub(crate) fn egg_link(&self) -> Option<&Path> {
        self.0.discovered.egg_link.as_deref()
    }

    fn read(&self, file_name: &str) -> io::Result<Option<String>> {
        use io::ErrorKind::{NotADirectory, NotFound};
        match read_or_unzip(&self.metadata_path().join(file_name), |path| fs_err::read(path)) {
            Ok(bytes) => Ok(Some(String::from_utf8_lossy(&bytes).into_owned())),
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The version in a name such as `six-1.16.0.dist-info` or `six-1.16.0-py3.8.egg`.
    fn version_from_file_name(&self) -> Option<&str> {
        let named_path = match self.format() {
            MetadataFormat::Egg => self.location(),
            _ => self.metadata_path(),
        };
        let (_, rest) = named_path.file_stem()?.to_str()?.split_once('-')?;
        if self.format() == MetadataFormat::DistInfo { Some(rest) } else { rest.split('-').next() }
    }

    fn parsed_direct_url(&self) -> Option<&Result<DirectUrl, String>> {
        let parse = || {
            let path = self.metadata_path().join(DirectUrl::FILE_NAME);
            let bytes = read_or_unzip(&path, |path| fs::read(path)).ok()?;
            Some(Box::new(DirectUrl::parse(&bytes).map_err(|error| error.to_string())))
        };
        self.0.direct_url.get_or_init(parse).as_deref()
    }

    fn invalid(&self, part: &'static str, reason: String) -> Error {
        Error::Invalid { package: self.to_string(), location: self.location().into(), part, reason }
    }
}

fn invalid_part(error: &MetadataError) -> &'static str {
    match error {
        MetadataError::Requirement(_) => "requirement",
        MetadataError::Version(_) => "version",
        MetadataError::Name(_) | MetadataError::Missing(_) | MetadataError::TooLarge => {
            "metadata file"
        }
    }
}

pub(crate) fn read_headers(metadata_path: &Path, format: MetadataFormat) -> Headers {
    read_metadata(metadata_path, format, read_fields)
}

/// Reads a metadata file up to the long description, which is most of a typical file.
fn read_fields(path: &Path) -> io::Result<Vec<u8>> {
    let (mut file, mut bytes) = (fs::File::open(path)?, Vec::new());
    loop {
        let wanted = bytes.len().max(4096);
        bytes.reserve(wanted);
        let is_all = file.by_ref().take(wanted as u64).read_to_end(&mut bytes)? < wanted;
        if let Some(end) = Headers::end_of_fields(&bytes).or(is_all.then_some(bytes.len())) {
            bytes.truncate(end);
            return Ok(bytes);
        }
    }
}

fn read_metadata(
    path: &Path,
    format: MetadataFormat,
    read: fn(&Path) -> io::Result<Vec<u8>>,
) -> Headers {
    let inner = |name| read_or_unzip(&path.join(name), read).ok().filter(|bytes| !bytes.is_empty());
    let bytes = inner("METADATA").or_else(|| inner("PKG-INFO"));
    let bytes = bytes.or_else(|| read_or_unzip(path, read).ok()).unwrap_or_default();
    let requires = (format != MetadataFormat::DistInfo)
        .then(|| read_or_unzip(&path.join("requires.txt"), |path| fs::read(path)));
    let Some(Ok(requires)) = requires else { return Headers::from_vec(bytes) };
    let requires = String::from_utf8_lossy(&requires);
    let fields = egg_info::missing_fields(&Headers::parse(&bytes), &requires);
    Headers::from_vec([fields.as_bytes(), &bytes].concat())
}

/// The name and version as pip shows them: `PyYAML 6.0`.
impl fmt::Display for InstalledDist {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.raw_name(), self.raw_version())
    }
}

impl fmt::Debug for InstalledDist {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("InstalledDist").field(&self.metadata_path()).finish()
    }
}
