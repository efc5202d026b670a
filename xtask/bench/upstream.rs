//! The index that is recorded. It is fetched with curl, which is already configured with the
//! machine's proxies and certificates.

use std::{
    path::Path,
    process::Command,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering},
    },
};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use tempfile::NamedTempFile;
use url::Url;

pub(crate) const JSON_PAGE: &str = "application/vnd.pypi.simple.v1+json";

/// The tools request dozens of files at once from the replay. The real index gets only this many
/// concurrent requests.
const MAX_CONCURRENT_REQUESTS: usize = 4;

pub(crate) struct Upstream(Url);

impl Upstream {
    pub(crate) fn new(url: &str) -> Result<Self> {
        let url = format!("{}/", url.trim_end_matches('/'));
        Ok(Self(url.parse().with_context(|| format!("{url} is not an index URL"))?))
    }

    pub(crate) fn url(&self) -> &str {
        self.0.as_str()
    }

    /// A project's page with its links made absolute, or null if there is no such project.
    pub(crate) fn page(&self, project: &str) -> Result<Value> {
        let url = self.0.join(&format!("{project}/"))?;
        let file = NamedTempFile::new()?;
        let options = ["--compressed", "--header", &format!("Accept: {JSON_PAGE}")];
        let Some(base) = curl(&url, &options, file.path())? else { return Ok(Value::Null) };
        let mut page: Value = serde_json::from_slice(&fs_err::read(file.path())?)
            .with_context(|| format!("{url} did not return JSON"))?;
        let files = page.get_mut("files").and_then(Value::as_array_mut);
        for file in files.with_context(|| format!("{url} lists no files"))? {
            let link = file["url"].as_str().with_context(|| format!("{url} lacks a link"))?;
            file["url"] = base.join(link)?.as_str().into();
        }
        Ok(page)
    }
}

/// Saves `url` as `path`, and returns false if the server has no such file.
pub(crate) fn download(url: &Url, path: &Path) -> Result<bool> {
    let partial = NamedTempFile::new_in(path.parent().context("no directory to download into")?)?;
    let found = curl(url, &[], partial.path())?.is_some();
    if found {
        partial.persist(path)?;
    }
    Ok(found)
}

/// Returns the URL after redirects, or `None` on a 404.
fn curl(url: &Url, options: &[&str], to: &Path) -> Result<Option<Url>> {
    static QUEUES: [Mutex<()>; MAX_CONCURRENT_REQUESTS] =
        [const { Mutex::new(()) }; MAX_CONCURRENT_REQUESTS];
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    let _permit = QUEUES[NEXT.fetch_add(1, Ordering::Relaxed) % MAX_CONCURRENT_REQUESTS].lock();
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--show-error", "--location", "--globoff", "--retry", "3"]);
    curl.args(["--proto", "=http,https", "--write-out", "%{http_code} %{url_effective}"]);
    if url.host_str() == Some("127.0.0.1") {
        curl.args(["--noproxy", "127.0.0.1"]);
    }
    curl.args(options).arg("--output").arg(to).args(["--url", url.as_str()]);
    let output = curl.output().context("cannot run curl")?;
    ensure!(output.status.success(), "{url}: {}", String::from_utf8_lossy(&output.stderr));
    match String::from_utf8(output.stdout)?.split_once(' ') {
        Some(("200", final_url)) => Ok(Some(final_url.parse()?)),
        Some(("404", _)) => Ok(None),
        other => bail!("{url} returned status {}", other.unwrap_or_default().0),
    }
}
