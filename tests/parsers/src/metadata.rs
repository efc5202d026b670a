//! Requirements, markers, specifiers, links, file names, hashes, core metadata, `direct_url.json`,
//! text encodings and RECORD.

use std::{fmt::Display, str::FromStr};

use pipjet_metadata::{
    ArchiveFormat, CoreMetadata, Digest, DirectUrl, Link, Marker, PackageName, Requirement,
    Specifiers, WheelFilename, redact, text::TextEncoding,
};

use crate::markers;

/// Checks one input.
pub fn check(bytes: &[u8]) {
    let storage = TextEncoding::detect(bytes);
    let text = storage.decode(bytes);
    storage.encode(&text);
    redact(&text);
    ArchiveFormat::split(&text);
    round_trip::<PackageName>(&text);
    round_trip::<Digest>(&text);
    round_trip::<WheelFilename>(&text);
    if let Some(marker) = round_trip::<Marker>(&text) {
        marker.evaluate(&markers(), "x".parse().ok().as_ref());
        marker.evaluate_in_lock(&markers(), &[], &[]);
    }
    if let Some(specifiers) = round_trip::<Specifiers>(&text) {
        for version in specifiers.iter().take(8).filter_map(|specifier| specifier.version()) {
            specifiers.contains(version);
        }
    }
    if let Some(requirement) = parsed::<Requirement>(&text) {
        requirement.applies(&markers(), None);
        assert!(requirement.to_string().starts_with(&*requirement.raw_name));
    }
    parsed(&text).inspect(link);
    if let Ok(metadata) = CoreMetadata::parse(bytes) {
        metadata.dependencies(&markers(), &[]).for_each(|it| assert_ne!(it.to_string(), ""));
    }
    if let Ok(direct) = DirectUrl::parse(bytes) {
        assert!(!direct.pinned_url().contains(char::is_control), "it adds a line to `freeze`");
        assert!(direct.to_json().is_ascii());
    }
    record(&text);
}

fn parsed<T: FromStr<Err: Display>>(text: &str) -> Option<T> {
    text.parse().map_err(|error: T::Err| assert_ne!(error.to_string(), "")).ok()
}

/// Parses `text`, and checks that what the value prints reads back the same.
fn round_trip<T: FromStr<Err: Display> + Display>(text: &str) -> Option<T> {
    let value = parsed::<T>(text)?;
    let printed = value.to_string();
    assert_eq!(parsed::<T>(&printed).map(|again| again.to_string()), Some(printed));
    Some(value)
}

fn link(link: &Link) {
    let name = link.file_name();
    assert!(!name.contains('/') && name != "." && name != "..", "{name:?}");
    assert!(link.is_equivalent(link));
    assert_eq!(link.without_fragment().hash(), None);
    let _ = (link.host(), link.vcs(), link.hash(), link.egg(), link.subdirectory(), link.to_path());
    let _ = (link.credentials(), link.without_credentials(), link.without_secrets().to_string());
}

fn record(text: &str) {
    let paths: Vec<_> = pipjet_record::rows(text).map(|row| (row.sha256(), row.path).1).collect();
    let mut writer = pipjet_record::RecordWriter::default();
    // A byte-order mark is stripped from the start of the file, so a fixed row goes first to keep
    // the other paths intact.
    writer.add_unhashed("first");
    paths.iter().for_each(|path| writer.add_unhashed(path));
    let written = writer.finish();
    assert_eq!(
        pipjet_record::rows(&written).skip(1).map(|row| row.path).collect::<Vec<_>>(),
        paths
    );
}
