//! The pages and files that the tools have asked for, kept on disk. Whatever is missing is fetched
//! from upstream on first use.
//!
//! `PROJECT/page.json` is the whole page. The project's files and their `.metadata` lie beside it.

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

/// Later uploads are left off the pages, so that unpinned workloads keep their answers.
const CUTOFF: &str = "2026-10-01";

/// Where the replayed index offers a wheel's metadata.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Metadata {
    /// In a `.metadata` file too (PEP 658).
    #[default]
    BesideWheels,
    InWheels,
}

pub(crate) struct Recording {
    dir: PathBuf,
    upstream: Upstream,
    projects: Memo<Option<Arc<Project>>>,
    files: Memo<PathBuf>,
    /// How often something had to be fetched or prepared.
    misses: AtomicU64,
    /// Held for reading while that goes on.
    working: RwLock<()>,
}

type Memo<T> = Mutex<HashMap<String, Arc<OnceLock<Result<T, String>>>>>;

/// A project, ready to serve.
pub(crate) struct Project {
    with_metadata: Page,
    without_metadata: Page,
    sources: HashMap<String, Source>,
}

pub(crate) struct Page {
    pub(crate) plain: Arc<[u8]>,
    pub(crate) gzip: Arc<[u8]>,
    pub(crate) etag: String,
}

struct Source {
    url: Url,
    has_metadata: bool,
}

impl Recording {
    /// Opens the recording of `upstream`. Each index has its own in `parent`.
    pub(crate) fn open(parent: &Path, upstream: Upstream) -> Result<Self> {
        let dir = parent.join("recording-v1").join(&sha256(upstream.url().as_bytes())[..12]);
        fs::create_dir_all(&dir)?;
        let (projects, files, misses, working) = Default::default();
        Ok(Self { dir, upstream, projects, files, misses, working })
    }

    /// The count of misses, once all of them are filled. A run that raises it was not a replay.
    pub(crate) fn settled_misses(&self) -> u64 {
        let _idle = self.working.write();
        self.misses.load(SeqCst)
    }

    /// The directory that holds a project's page and files.
    pub(crate) fn dir_of(&self, project: &str) -> Result<PathBuf> {
        ensure!(!project.is_empty() && normalize(project) == project, "bad name `{project}`");
        let dir = self.dir.join(project);
        fs::create_dir_all(&dir)?;
        Ok(dir)
    }

    pub(crate) fn project(&self, name: &str) -> Result<Option<Arc<Project>>> {
        self.once(&self.projects, name, || {
            let path = self.dir_of(name)?.join("page.json");
            if !path.exists() {
                write_whole(&path, self.upstream.page(name)?.to_string().as_bytes())?;
            }
            match serde_json::from_slice(&fs::read(&path)?)? {
                Value::Null => Ok(None),
                page => Ok(Some(Arc::new(Project::prepare(name, page)?))),
            }
        })
    }

    /// An archive that the project's page lists, or a wheel's `.metadata`.
    pub(crate) fn file(&self, project: &str, name: &str) -> Result<Option<PathBuf>> {
        let archive = name.strip_suffix(".metadata").unwrap_or(name);
        let page = self.project(project)?;
        let Some(source) = page.as_ref().and_then(|page| page.sources.get(archive)) else {
            return Ok(None);
        };
        let path = self.dir.join(project).join(name);
        if path.exists() {
            return Ok(Some(path));
        }
        let record = || {
            if name == archive {
                ensure!(download(&source.url, &path)?, "{} is gone", source.url);
            } else if !(source.has_metadata && download(&metadata_url(&source.url), &path)?) {
                let wheel = path.with_file_name(archive);
                ensure!(wheel.exists() || download(&source.url, &wheel)?, "{} is gone", source.url);
                write_whole(&path, &read_metadata(&wheel).context(archive.to_owned())?)?;
            }
            Ok(path)
        };
        self.once(&self.files, name, record).map(Some)
    }

    fn once<T: Clone>(
        &self,
        memo: &Memo<T>,
        key: &str,
        fill: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let mut cells = memo.lock().unwrap_or_else(PoisonError::into_inner);
        let cell = cells.entry(key.into()).or_default().clone();
        drop(cells);
        let result = cell.get_or_init(|| {
            let _working = self.working.read();
            self.misses.fetch_add(1, SeqCst);
            fill().map_err(|error| format!("cannot record {key}: {error:#}"))
        });
        result.clone().map_err(|message| anyhow!(message))
    }
}

impl Project {
    pub(crate) fn page(&self, metadata: Metadata) -> &Page {
        match metadata {
            Metadata::BesideWheels => &self.with_metadata,
            Metadata::InWheels => &self.without_metadata,
        }
    }

    /// Drops late uploads, and points the links at the replay.
    fn prepare(name: &str, mut page: Value) -> Result<Self> {
        let files = page["files"].as_array_mut().context("the page lists no files")?;
        if files.iter().any(|file| file["upload-time"].is_null()) {
            eprintln!("warning: {name} has files without an upload time, and they are all kept");
        }
        files.retain(|file| file["upload-time"].as_str().is_none_or(|time| time < CUTOFF));
        let mut sources = HashMap::new();
        for file in files.iter_mut() {
            let text = |key: &str| file[key].as_str().with_context(|| format!("no `{key}`"));
            let (file_name, url) = (text("filename")?.to_owned(), text("url")?.parse()?);
            let has_metadata = !matches!(file["core-metadata"], Value::Null | Value::Bool(false));
            if !has_metadata {
                file["core-metadata"] = file_name.ends_with(".whl").into();
            }
            file["url"] = format!("/files/{name}/{}", file_name.replace('+', "%2B")).into();
            sources.insert(file_name, Source { url, has_metadata });
        }
        let with_metadata = Page::new(&page)?;
        let files = page["files"].as_array_mut().into_iter().flatten();
        for file in files.filter_map(Value::as_object_mut) {
            file.retain(|key, _| !key.ends_with("-metadata"));
        }
        Ok(Self { with_metadata, without_metadata: Page::new(&page)?, sources })
    }
}

impl Page {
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
pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_added_extension("partial");
    fs::write(&partial, bytes)?;
    Ok(fs::rename(partial, path)?)
}
