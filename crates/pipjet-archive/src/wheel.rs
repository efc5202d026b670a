//! A zip file that has been checked to be a wheel.

use std::path::Path;

use pipjet_diagnostics::python;
use pipjet_metadata::PackageName;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    Error, MemberPath, ReadAt, WheelDefect, WheelInfo, ZipError, ZipFile, ZipMember,
    find_dist_info,
    limits::{METADATA_SIZE, PATH_DEPTH, UNPACKED_SIZE},
};

/// An open wheel. Several threads may read it at once.
#[derive(Debug)]
pub struct Wheel<S = fs_err::File> {
    zip: ZipFile<S>,
    project: PackageName,
    location: String,
    dist_info: String,
}

/// A file that a wheel installs.
#[derive(Debug)]
pub struct WheelMember<'a> {
    /// Its normalised path within the wheel.
    pub path: MemberPath,
    /// The zip member with its contents.
    pub member: &'a ZipMember,
}

impl Wheel {
    /// Opens the wheel of `project` at `path`.
    pub fn open(path: &Path, project: &PackageName) -> Result<Self, Error> {
        Self::new(fs_err::File::open(path)?, project, &path.to_string_lossy())
    }
}

impl<S: ReadAt> Wheel<S> {
    /// Reads the central directory and finds `.dist-info`. `location` names the wheel in errors.
    pub fn new(source: S, project: &PackageName, location: &str) -> Result<Self, Error> {
        let zip = ZipFile::new(source)
            .map_err(|error| Error::from_wheel_zip(project, location, error))?;
        let dist_info = find_dist_info(zip.members().iter().map(ZipMember::name), project)
            .map_err(|defect| Error::defect(project, location, defect))?
            .to_owned();
        Ok(Self { zip, project: project.clone(), location: location.into(), dist_info })
    }

    /// The name of the `.dist-info` directory.
    pub fn dist_info(&self) -> &str {
        &self.dist_info
    }

    /// The contents of METADATA, once WHEEL has passed its checks.
    pub fn metadata(&self) -> Result<Vec<u8>, Error> {
        self.info()?;
        self.read("METADATA")?.ok_or_else(|| self.missing("METADATA"))
    }

    /// Checks that METADATA exists and is within the size limit, without reading it.
    pub fn require_metadata(&self) -> Result<(), Error> {
        let member = self.zip.find(&self.path_of("METADATA"));
        let size = member.ok_or_else(|| self.missing("METADATA"))?.size();
        METADATA_SIZE.check(size).map_err(|limit| self.error(limit.into()))
    }

    /// Reads and checks WHEEL.
    pub fn info(&self) -> Result<WheelInfo, Error> {
        let text = self.read_text("WHEEL")?.ok_or_else(|| self.missing("WHEEL"))?;
        WheelInfo::parse(&text).map_err(|defect| self.defect(defect))
    }

    /// The text of `entry_points.txt`, if there is one.
    pub fn entry_points(&self) -> Result<Option<String>, Error> {
        self.read_text("entry_points.txt")
    }

    /// The files to install, in archive order. If several members have the same path, the last one
    /// wins, as with pip.
    pub fn files(&self) -> Result<Vec<WheelMember<'_>>, Error> {
        let mut by_path = FxHashMap::default();
        for member in self.zip.members().iter().filter(|member| !member.is_dir()) {
            let path = MemberPath::new(member.name()).ok_or_else(|| Error::WheelPathTraversal {
                location: self.location.clone(),
                member: member.name().into(),
            })?;
            let depth = path.as_str().split('/').count() as u64;
            PATH_DEPTH.check(depth).map_err(|limit| self.error(limit.into()))?;
            by_path.insert(path, member);
        }
        let mut files: Vec<_> =
            by_path.into_iter().map(|(path, member)| WheelMember { path, member }).collect();
        files.sort_unstable_by_key(|file| file.member.byte_range().start);

        let size = files.iter().fold(0, |sum, file| file.member.size().saturating_add(sum));
        UNPACKED_SIZE.check(size).map_err(|limit| self.error(limit.into()))?;
        match find_file_dir_conflict(&files) {
            Some(file) => Err(self.defect(WheelDefect::FileAndDir(file.member.name().into()))),
            None => Ok(files),
        }
    }

    /// The underlying zip file, for reading members.
    pub fn zip(&self) -> &ZipFile<S> {
        &self.zip
    }

    /// Turns a failure to read one of its members into an error that names this wheel.
    pub fn error(&self, error: ZipError) -> Error {
        Error::from_wheel_zip(&self.project, &self.location, error)
    }

    fn read(&self, name: &str) -> Result<Option<Vec<u8>>, Error> {
        let member = self.zip.find(&self.path_of(name));
        member.map(|member| self.zip.read(member).map_err(|error| self.error(error))).transpose()
    }

    fn read_text(&self, name: &str) -> Result<Option<String>, Error> {
        let text = self.read(name)?.map(String::from_utf8).transpose();
        text.map_err(|error| {
            let (bytes, error) = (error.as_bytes(), error.utf8_error());
            match name {
                "WHEEL" => self.defect(WheelDefect::NotUtf8 {
                    path: self.path_of(name),
                    exception: python::decode_error_repr(bytes, error),
                }),
                _ => Error::NotUtf8 {
                    project: self.project.clone(),
                    location: self.location.clone(),
                    reason: format!("{} in {name} file", python::decode_error(bytes, error)),
                },
            }
        })
    }

    fn path_of(&self, name: &str) -> String {
        format!("{}/{name}", self.dist_info)
    }

    fn missing(&self, name: &str) -> Error {
        self.defect(WheelDefect::Missing(self.path_of(name)))
    }

    fn defect(&self, defect: WheelDefect) -> Error {
        Error::defect(&self.project, &self.location, defect)
    }
}

fn find_file_dir_conflict<'a>(files: &'a [WheelMember<'a>]) -> Option<&'a WheelMember<'a>> {
    let mut dirs = FxHashSet::from_iter([""]);
    for file in files {
        let mut dir = file.path.split().0;
        while dirs.insert(dir) {
            dir = dir.rsplit_once('/').map_or("", |(parent, _)| parent);
        }
    }
    files.iter().find(|file| dirs.contains(file.path.as_str()))
}
