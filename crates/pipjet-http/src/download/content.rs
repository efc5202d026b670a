//! What a response says that its file is, and whether it is an archive at all.

use percent_encoding::percent_decode_str;
use pipjet_metadata::{ArchiveFormat, Link};
use reqwest::{Response, header};

use crate::{ErrorKind, headers};

/// How zip, gzip, bzip2, xz, lzma and lzip files begin.
const SIGNATURES: [&[u8]; 6] = [b"PK", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x5d\0\0", b"LZIP"];
const MAX_TITLE_CHARACTERS: usize = 100;

/// Refuses a body that begins with `head` if it is plainly a message and not an archive.
pub(super) fn check_archive(head: &[u8], response: &Response) -> Result<(), ErrorKind> {
    if head.is_empty() {
        return Err(ErrorKind::NotAnArchive("empty".into()));
    }
    let is_archive = SIGNATURES.iter().any(|mark| head.starts_with(mark) || mark.starts_with(head));
    let head = &head[..head.len().min(4096)];
    // A plain tar has no signature at its start, but it is padded with zeros.
    if is_archive || head.contains(&0) {
        return Ok(());
    }
    let text = String::from_utf8_lossy(head);
    let text = text.trim_start_matches('\u{feff}').trim_start();
    let kind = headers::text(response.headers(), header::CONTENT_TYPE).unwrap_or_default();
    let what = match title(text) {
        Some(title) => format!("a web page titled \"{}\"", excerpt(title)),
        None if text.starts_with('<') => "a web page".into(),
        None if kind.starts_with("text/") || kind.contains("json") => {
            format!("text that begins \"{}\"", excerpt(text))
        }
        None => return Ok(()),
    };
    Err(ErrorKind::NotAnArchive(what))
}

fn title(page: &str) -> Option<&str> {
    let start = page.to_ascii_lowercase().find("<title>")? + "<title>".len();
    page[start..].split('<').next()
}

fn excerpt(text: &str) -> String {
    let line = text.trim().chars().take_while(|character| !character.is_control());
    line.take(MAX_TITLE_CHARACTERS).collect()
}

/// The server's name for the file, else the link's, else the one that a redirect led to.
pub(super) fn file_name(link: &Link, response: &Response) -> String {
    let disposition = headers::text(response.headers(), header::CONTENT_DISPOSITION);
    disposition.and_then(disposition_name).unwrap_or_else(|| {
        let (asked, reached) = (link.file_name(), Link::from(response.url().clone()).file_name());
        let is_archive = |name| ArchiveFormat::split(name).is_some();
        if !is_archive(&asked) && is_archive(&reached) { reached } else { asked }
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
