//! Inspects a download's response for its file name, and for a body that is not an archive.

use http::header;
use percent_encoding::percent_decode_str;
use pipjet_metadata::{ArchiveFormat, Link};
use pipjet_transport::Response;

use crate::{ErrorKind, headers};

/// The first bytes of zip, gzip, bzip2, xz, lzma and lzip files.
const MAGIC_NUMBERS: [&[u8]; 6] = [b"PK", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x5d\0\0", b"LZIP"];
const MAX_TITLE_CHARACTERS: usize = 100;

/// Fails if the body, which starts with `head`, is clearly a web page or a text message instead of
/// an archive.
pub(super) fn check_archive(head: &[u8], response: &Response) -> Result<(), ErrorKind> {
    if head.is_empty() {
        return Err(ErrorKind::NotAnArchive("empty".into()));
    }
    let is_archive =
        MAGIC_NUMBERS.iter().any(|magic| head.starts_with(magic) || magic.starts_with(head));
    let head = &head[..head.len().min(4096)];
    // An uncompressed tar has no magic number at its start, but its header is padded with zeros.
    if is_archive || head.contains(&0) {
        return Ok(());
    }
    let text = String::from_utf8_lossy(head);
    let text = text.trim_start_matches('\u{feff}').trim_start();
    let content_type = headers::text(response.headers(), header::CONTENT_TYPE).unwrap_or_default();
    let description = match title(text) {
        Some(title) => format!("a web page titled \"{}\"", excerpt(title)),
        None if text.starts_with('<') => "a web page".into(),
        None if content_type.starts_with("text/") || content_type.contains("json") => {
            format!("text that begins \"{}\"", excerpt(text))
        }
        None => return Ok(()),
    };
    Err(ErrorKind::NotAnArchive(description))
}

fn title(page: &str) -> Option<&str> {
    let start = page.to_ascii_lowercase().find("<title>")? + "<title>".len();
    page[start..].split('<').next()
}

fn excerpt(text: &str) -> String {
    let line = text.trim().chars().take_while(|character| !character.is_control());
    line.take(MAX_TITLE_CHARACTERS).collect()
}

/// The file name from `Content-Disposition`, or else from the link. The redirect target's name is
/// used if only that has an archive extension.
pub(super) fn file_name(link: &Link, response: &Response) -> String {
    let disposition = headers::text(response.headers(), header::CONTENT_DISPOSITION);
    disposition.and_then(disposition_name).unwrap_or_else(|| {
        let (requested, redirected) =
            (link.file_name(), Link::from(response.url().clone()).file_name());
        let is_archive = |name| ArchiveFormat::split(name).is_some();
        if !is_archive(&requested) && is_archive(&redirected) { redirected } else { requested }
    })
}

fn disposition_name(disposition: &str) -> Option<String> {
    let name = disposition.split(';').find_map(|parameter| {
        let (key, value) = parameter.split_once('=')?;
        match key.trim().to_ascii_lowercase().as_str() {
            "filename" => Some(value.trim().trim_matches('"').into()),
            "filename*" => percent_decode_str(value.rsplit('\'').next()?).decode_utf8().ok(),
            _ => None,
        }
    })?;
    let name = name.rsplit(['/', '\\']).next()?;
    (!matches!(name, "" | "." | "..") && !name.contains(char::is_control)).then(|| name.into())
}
