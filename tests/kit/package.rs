//! Builds wheels, valid or malformed.

use std::{
    collections::BTreeMap,
    io::{Cursor, Write},
    iter,
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use sha2::{Digest, Sha256};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

/// One version of a package. Its module `NAME/__init__.py` has a `VERSION`, and a `main` that
/// prints the name and version.
#[derive(Clone)]
#[must_use]
pub struct Package {
    name: String,
    version: String,
    tag: String,
    headers: Vec<(String, String)>,
    entry_points: BTreeMap<String, String>,
    files: BTreeMap<String, Member>,
}

#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) bytes: Vec<u8>,
    pub(crate) mode: u32,
}

impl Package {
    /// Parses `NAME VERSION`, followed by any requirements, each after a `;`.
    pub fn new(description: &str) -> Self {
        let mut parts = description.split(';').map(str::trim);
        let (name, version) = parts
            .next()
            .and_then(|release| release.split_once(' '))
            .unwrap_or_else(|| panic!("`{description}` does not start with a name and version"));
        let package = Self {
            name: name.into(),
            version: version.into(),
            tag: "py3-none-any".into(),
            headers: Vec::new(),
            entry_points: BTreeMap::new(),
            files: BTreeMap::new(),
        };
        let module = format!("{}/__init__.py", package.module());
        let code = format!("VERSION = '{version}'\ndef main():\n    print('{name}', VERSION)\n");
        parts.fold(package.file(&module, code), Self::requires)
    }

    /// Adds a requirement, which may have a marker.
    pub fn requires(self, requirement: &str) -> Self {
        self.header("Requires-Dist", requirement)
    }

    /// Declares an extra with its requirements.
    pub fn extra(self, name: &str, requirements: &[&str]) -> Self {
        requirements.iter().fold(self.header("Provides-Extra", name), |package, requirement| {
            package.requires(&format!("{requirement} ; extra == '{name}'"))
        })
    }

    /// Sets Requires-Python, in the metadata and on the index page.
    pub fn requires_python(self, specifiers: &str) -> Self {
        self.header("Requires-Python", specifiers)
    }

    /// Adds a line to METADATA.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Replaces `py3-none-any`. A build tag may come first, as in `2-py3-none-any`.
    pub fn tag(self, tag: &str) -> Self {
        Self { tag: tag.into(), ..self }
    }

    /// Adds or replaces a member, generated ones included. The path is not checked.
    pub fn file(self, path: &str, content: impl Into<Vec<u8>>) -> Self {
        self.file_with_mode(path, content, 0o644)
    }

    /// Adds a member with these permission bits.
    pub fn file_with_mode(mut self, path: &str, content: impl Into<Vec<u8>>, mode: u32) -> Self {
        self.files.insert(path.into(), Member { bytes: content.into(), mode });
        self
    }

    /// Adds a member under `.data`, such as `scripts/tool`. Scripts are executable.
    pub fn data(self, path: &str, content: impl Into<Vec<u8>>) -> Self {
        let mode = if path.starts_with("scripts/") { 0o755 } else { 0o644 };
        let path = format!("{}.data/{path}", self.stem());
        self.file_with_mode(&path, content, mode)
    }

    /// Adds a console script that runs the module's `main`.
    pub fn script(self, name: &str) -> Self {
        let line = format!("{name} = {}:main", self.module());
        self.entry_point("console_scripts", &line)
    }

    /// Adds a line to a group of `entry_points.txt`.
    pub fn entry_point(mut self, group: &str, line: &str) -> Self {
        self.entry_points.entry(group.into()).or_default().extend([line, "\n"]);
        self
    }

    /// Makes the wheel larger by `size` bytes that do not compress.
    pub fn padded(self, size: usize) -> Self {
        let path = format!("{}/padding.bin", self.module());
        self.file(
            &path,
            seeded_random(1).flat_map(u64::to_le_bytes).take(size).collect::<Vec<u8>>(),
        )
    }

    /// The wheel, with its dist-info last as build tools write it.
    pub fn wheel(&self) -> Artifact {
        let mut members: Vec<(String, Member)> = self.members().into_iter().collect();
        members.sort_by_key(|(path, _)| path.contains(".dist-info/"));
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for (path, Member { bytes, mode }) in members {
            let stored = path.ends_with(".bin");
            let method =
                if stored { CompressionMethod::Stored } else { CompressionMethod::Deflated };
            let options = SimpleFileOptions::DEFAULT.compression_method(method);
            zip.start_file(path, options.unix_permissions(mode)).unwrap();
            zip.write_all(&bytes).unwrap();
        }
        let name = format!("{}-{}.whl", self.stem(), self.tag);
        let artifact = self.artifact(name, zip.finish().unwrap().into_inner());
        Artifact { metadata: Some(self.metadata().into()), ..artifact }
    }

    /// Every member of the wheel.
    pub(crate) fn members(&self) -> BTreeMap<String, Member> {
        let mut members = self.files.clone();
        let info = format!("{}.dist-info", self.stem());
        let text = |text: String| Member { bytes: text.into(), mode: 0o644 };
        let tag = match self.tag.split_once('-') {
            Some((_build, tag)) if tag.matches('-').count() == 2 => tag,
            _ => &self.tag,
        };
        let pure = tag.ends_with("-any");
        let wheel = format!("Wheel-Version: 1.0\nRoot-Is-Purelib: {pure}\nTag: {tag}\n");
        members.entry(format!("{info}/WHEEL")).or_insert(text(wheel));
        members.entry(format!("{info}/METADATA")).or_insert(text(self.metadata()));
        if !self.entry_points.is_empty() {
            let groups = self.entry_points.iter().map(|(name, lines)| format!("[{name}]\n{lines}"));
            members.insert(format!("{info}/entry_points.txt"), text(groups.collect()));
        }
        let rows = members.iter().map(|(path, Member { bytes, .. })| {
            let digest = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(bytes));
            format!("{path},sha256={digest},{}\n", bytes.len())
        });
        let record = rows.chain([format!("{info}/RECORD,,\n")]).collect();
        members.entry(format!("{info}/RECORD")).or_insert(text(record));
        members
    }

    pub(crate) fn metadata(&self) -> String {
        let Self { name, version, .. } = self;
        let headers = self.headers.iter().map(|(name, value)| format!("{name}: {value}\n"));
        let headers: String = headers.collect();
        format!("Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{headers}")
    }

    pub(crate) fn artifact(&self, file_name: String, bytes: Vec<u8>) -> Artifact {
        let python = self.headers.iter().find(|(name, _)| name == "Requires-Python");
        let requires_python = python.map(|(_, value)| value.clone());
        Artifact { requires_python, ..Artifact::raw(&file_name, bytes) }
    }

    /// `NAME-VERSION`, as file names spell it.
    pub(crate) fn stem(&self) -> String {
        format!("{}-{}", self.module(), self.version)
    }

    fn module(&self) -> String {
        normalize(&self.name).replace('-', "_")
    }
}

/// A distribution file, with the details that an index page lists for it. Change a field to make
/// the page and the file disagree.
#[derive(Clone)]
pub struct Artifact {
    /// Its name, which starts with the project's.
    pub file_name: String,
    /// Its content.
    pub bytes: Vec<u8>,
    /// The hash on the index page, in hex.
    pub sha256: String,
    /// What the index serves as its `.metadata`.
    pub metadata: Option<Vec<u8>>,
    /// The Requires-Python on the index page.
    pub requires_python: Option<String>,
    /// Why it was yanked.
    pub yanked: Option<String>,
    /// The upload time on a JSON page.
    pub uploaded: String,
}

impl Artifact {
    /// Any bytes under any name.
    pub fn raw(file_name: &str, bytes: Vec<u8>) -> Self {
        Self {
            file_name: file_name.into(),
            sha256: sha256(&bytes),
            bytes,
            metadata: None,
            requires_python: None,
            yanked: None,
            uploaded: "2024-01-01T00:00:00Z".into(),
        }
    }

    /// Marks it as yanked.
    #[must_use]
    pub fn yanked(self, reason: &str) -> Self {
        Self { yanked: Some(reason.into()), ..self }
    }

    pub(crate) fn project(&self) -> String {
        normalize(self.file_name.split('-').next().unwrap())
    }
}

impl From<&str> for Artifact {
    fn from(description: &str) -> Self {
        Package::new(description).wheel()
    }
}

impl From<Package> for Artifact {
    fn from(package: Package) -> Self {
        package.wheel()
    }
}

/// Normalizes a project name (PEP 503).
pub fn normalize(name: &str) -> String {
    let words: Vec<&str> = name.split(['-', '_', '.']).filter(|word| !word.is_empty()).collect();
    words.join("-").to_lowercase()
}

/// An endless sequence of pseudo-random numbers that depends only on `seed` (SplitMix64).
pub fn seeded_random(mut seed: u64) -> impl Iterator<Item = u64> {
    iter::repeat_with(move || {
        seed = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (seed ^ (seed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    })
}

/// The SHA-256 of `bytes`, in hex.
pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}
