//! The pages and files that the tools have requested, kept on disk. Whatever is missing is fetched
//! from upstream on first use.
//!
//! `PROJECT/page.json` is the whole page. The project's files and their `.metadata` are beside it.

use std::{
    collections::HashMap,
    io::{Read, Write},
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, OnceLock, PoisonError, RwLock,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
};

use anyhow::{Context, Result, anyhow, ensure};
use flate2::{Compression, write::GzEncoder};
use fs_err as fs;
use pipjet_tests::{normalize, sha256};
use serde::Deserialize;
use serde_json::Value;
use url::Url;

use crate::upstream::{Upstream, download};

/// Later uploads are left off the pages, so that unpinned workloads always resolve to the same
/// versions.
const CUTOFF: &str = "2026-10-01";

/// Where the replayed index offers a wheel's metadata.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum MetadataSource {
    /// In a `.metadata` file too (PEP 658).
    #[default]
    MetadataFile,
    /// Only inside the wheel.
    WheelOnly,
}

pub(crate) struct Recording {
    dir: PathBuf,
    upstream: Upstream,
    projects: OnceMap<Option<Arc<RecordedProject>>>,
    files: OnceMap<PathBuf>,
    /// How often something had to be fetched or prepared.
    misses: AtomicU64,
    /// Read-locked while a miss is being handled, so that `miss_count` can wait for all of them.
    in_progress: RwLock<()>,
}

type OnceMap<T> = Mutex<HashMap<String, Arc<OnceLock<Result<T, String>>>>>;

/// A project, ready to serve.
pub(crate) struct RecordedProject {
    with_metadata: EncodedPage,
    without_metadata: EncodedPage,
    upstream_files: HashMap<String, UpstreamFile>,
}

pub(crate) struct EncodedPage {
    pub(crate) plain: Arc<[u8]>,
    pub(crate) gzip: Arc<[u8]>,
    pub(crate) etag: String,
}

struct UpstreamFile {
    url: Url,
    has_metadata: bool,
}

impl Recording {
    /// Opens the recording of `upstream`. Each index has its own subdirectory of `parent`.
    pub(crate) fn open(parent: &Path, upstream: Upstream) -> Result<Self> {
        let dir = parent.join("recording-v1").join(&sha256(upstream.url().as_bytes())[..12]);
        fs::create_dir_all(&dir)?;
        let (projects, files, misses, in_progress) = Default::default();
        Ok(Self { dir, upstream, projects, files, misses, in_progress })
    }

    /// Waits for the misses in progress, and returns the count so far. A run that raises the count
    /// included recording time, so its sample is invalid.
    pub(crate) fn miss_count(&self) -> u64 {
        let _idle = self.in_progress.write();
        self.misses.load(SeqCst)
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    /// The directory that holds a project's page and files.
    pub(crate) fn project_dir(&self, project: &str) -> Result<PathBuf> {
        ensure!(!project.is_empty() && normalize(project) == project, "bad name `{project}`");
        let dir = self.dir.join(project);
        fs::create_dir_all(&dir)?;
        Ok(dir)
    }

    pub(crate) fn project(&self, name: &str) -> Result<Option<Arc<RecordedProject>>> {
        self.get_or_record(&self.projects, name, || {
            let path = self.project_dir(name)?.join("page.json");
            if !path.exists() {
                write_atomically(&path, self.upstream.page(name)?.to_string().as_bytes())?;
            }
            match serde_json::from_slice(&fs::read(&path)?)? {
                Value::Null => Ok(None),
                page => Ok(Some(Arc::new(RecordedProject::prepare(name, page)?))),
            }
        })
    }

    /// An archive that the project's page lists, or a wheel's `.metadata`.
    pub(crate) fn file(&self, project: &str, name: &str) -> Result<Option<PathBuf>> {
        let archive = name.strip_suffix(".metadata").unwrap_or(name);
        let page = self.project(project)?;
        let Some(upstream_file) = page.as_ref().and_then(|page| page.upstream_files.get(archive))
        else {
            return Ok(None);
        };
        let path = self.dir.join(project).join(name);
        if path.exists() {
            return Ok(Some(path));
        }
        let record = || {
            if name == archive {
                ensure!(download(&upstream_file.url, &path)?, "{} is gone", upstream_file.url);
            } else if !(upstream_file.has_metadata
                && download(&metadata_url(&upstream_file.url), &path)?)
            {
                let wheel = path.with_file_name(archive);
                ensure!(
                    wheel.exists() || download(&upstream_file.url, &wheel)?,
                    "{} is gone",
                    upstream_file.url
                );
                write_atomically(&path, &read_metadata(&wheel).context(archive.to_owned())?)?;
            }
            Ok(path)
        };
        self.get_or_record(&self.files, name, record).map(Some)
    }

    fn get_or_record<T: Clone>(
        &self,
        map: &OnceMap<T>,
        key: &str,
        fill: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let mut cells = map.lock().unwrap_or_else(PoisonError::into_inner);
        let cell = cells.entry(key.into()).or_default().clone();
        drop(cells);
        let result = cell.get_or_init(|| {
            let _in_progress = self.in_progress.read();
            self.misses.fetch_add(1, SeqCst);
            fill().map_err(|error| format!("cannot record {key}: {error:#}"))
        });
        result.clone().map_err(|message| anyhow!(message))
    }
}

impl RecordedProject {
    pub(crate) fn page(&self, metadata: MetadataSource) -> &EncodedPage {
        match metadata {
            MetadataSource::MetadataFile => &self.with_metadata,
            MetadataSource::WheelOnly => &self.without_metadata,
        }
    }

    /// Drops uploads from the cutoff on, and points the links at the replay.
    fn prepare(name: &str, mut page: Value) -> Result<Self> {
        let files = page["files"].as_array_mut().context("the page lists no files")?;
        if files.iter().any(|file| file["upload-time"].is_null()) {
            eprintln!("warning: {name} has files without an upload time, and they are all kept");
        }
        files.retain(|file| file["upload-time"].as_str().is_none_or(|time| time < CUTOFF));
        let mut upstream_files = HashMap::new();
        for file in files.iter_mut() {
            let text = |key: &str| file[key].as_str().with_context(|| format!("no `{key}`"));
            let (file_name, url) = (text("filename")?.to_owned(), text("url")?.parse()?);
            let has_metadata = !matches!(file["core-metadata"], Value::Null | Value::Bool(false));
            if !has_metadata {
                file["core-metadata"] = file_name.ends_with(".whl").into();
            }
            file["url"] = format!("/files/{name}/{}", file_name.replace('+', "%2B")).into();
            upstream_files.insert(file_name, UpstreamFile { url, has_metadata });
        }
        let with_metadata = EncodedPage::new(&page)?;
        let files = page["files"].as_array_mut().into_iter().flatten();
        for file in files.filter_map(Value::as_object_mut) {
            file.retain(|key, _| !key.ends_with("-metadata"));
        }
        Ok(Self { with_metadata, without_metadata: EncodedPage::new(&page)?, upstream_files })
    }
}

impl EncodedPage {
    fn new(page: &Value) -> Result<Self> {
        let plain = serde_json::to_vec(page)?;
        let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
        gzip.write_all(&plain)?;
        Ok(Self { etag: sha256(&plain), plain: plain.into(), gzip: gzip.finish()?.into() })
    }
}

fn metadata_url(wheel: &Url) -> Url {
    let mut url = wheel.clone();
    url.set_path(&format!("{}.metadata", wheel.path()));
    url
}

fn read_metadata(wheel: &Path) -> Result<Vec<u8>> {
    let mut zip = zip::ZipArchive::new(std::io::BufReader::new(fs::File::open(wheel)?))?;
    for index in (0..zip.len()).rev() {
        let mut member = zip.by_index(index)?;
        let name = member.name_raw();
        if name.ends_with(b".dist-info/METADATA") && name.split(|&byte| byte == b'/').count() == 2 {
            let mut metadata = Vec::new();
            member.read_to_end(&mut metadata)?;
            return Ok(metadata);
        }
    }
    Err(anyhow!("the wheel has no METADATA"))
}

/// Writes by rename, so that an interrupted recording holds no partial file.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_added_extension("partial");
    fs::write(&partial, bytes)?;
    Ok(fs::rename(partial, path)?)
}
