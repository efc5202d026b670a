//! Core metadata as JSON (PEP 566), with the fields that pip gives and in its order.

use pipjet_metadata::Headers;
use serde_json::{Map, Value};

#[derive(Clone, Copy)]
enum FieldKind {
    Single,
    Multiple,
    Keywords,
}

const FIELDS: [(&str, FieldKind); 27] = [
    ("Metadata-Version", FieldKind::Single),
    ("Name", FieldKind::Single),
    ("Version", FieldKind::Single),
    ("Dynamic", FieldKind::Multiple),
    ("Platform", FieldKind::Multiple),
    ("Supported-Platform", FieldKind::Multiple),
    ("Summary", FieldKind::Single),
    ("Description", FieldKind::Single),
    ("Description-Content-Type", FieldKind::Single),
    ("Keywords", FieldKind::Keywords),
    ("Home-page", FieldKind::Single),
    ("Download-URL", FieldKind::Single),
    ("Author", FieldKind::Single),
    ("Author-email", FieldKind::Single),
    ("Maintainer", FieldKind::Single),
    ("Maintainer-email", FieldKind::Single),
    ("License", FieldKind::Single),
    ("License-Expression", FieldKind::Single),
    ("License-File", FieldKind::Multiple),
    ("Classifier", FieldKind::Multiple),
    ("Requires-Dist", FieldKind::Multiple),
    ("Requires-Python", FieldKind::Single),
    ("Requires-External", FieldKind::Multiple),
    ("Project-URL", FieldKind::Multiple),
    ("Provides-Extra", FieldKind::Multiple),
    ("Provides-Dist", FieldKind::Multiple),
    ("Obsoletes-Dist", FieldKind::Multiple),
];

/// The JSON form of the core metadata in `headers`.
pub fn metadata_json(headers: &Headers) -> Value {
    let mut object = Map::new();
    for (field, kind) in FIELDS {
        let values: Vec<_> = match (field, headers.body()) {
            ("Description", body) if !body.is_empty() => vec![body.into()],
            _ => values(headers, field).collect(),
        };
        let Some(first) = values.first() else { continue };
        let value = match kind {
            FieldKind::Single => first.as_str().into(),
            FieldKind::Multiple => values.into(),
            FieldKind::Keywords if first.contains(',') => first.split(',').map(str::trim).collect(),
            FieldKind::Keywords => first.split_whitespace().collect(),
        };
        object.insert(field.to_lowercase().replace('-', "_"), value);
    }
    object.into()
}

/// The values of `field`. Multi-line values are dedented, as in `importlib.metadata`.
pub(crate) fn values<'a>(headers: &'a Headers, field: &'a str) -> impl Iterator<Item = String> {
    let found = headers.iter().filter(move |(name, _)| name.eq_ignore_ascii_case(field));
    found.map(
        |(_, value)| {
            if value.contains('\n') { dedent(&format!("        {value}")) } else { value.into() }
        },
    )
}

fn dedent(text: &str) -> String {
    let is_blank = |line: &str| line.trim_matches([' ', '\t']).is_empty();
    let indent = |line: &str| line.len() - line.trim_start_matches(' ').len();
    let margin = text.split('\n').filter(|line| !is_blank(line)).map(indent).min().unwrap_or(0);
    let lines = text.split('\n').map(|line| if is_blank(line) { "" } else { &line[margin..] });
    lines.collect::<Vec<_>>().join("\n")
}

/// Reorders the keys of a direct URL, which are sorted in its file, as pip's reports have them.
pub fn direct_url_json(value: Value) -> Value {
    const FIRST: [&str; 7] =
        ["url", "vcs", "commit_id", "hashes", "archive_info", "dir_info", "vcs_info"];
    let Value::Object(object) = value else { return value };
    let mut pairs: Vec<_> = object.into_iter().collect();
    pairs.sort_by_key(|(key, _)| FIRST.iter().position(|it| it == key).unwrap_or(FIRST.len()));
    pairs.into_iter().map(|(key, value)| (key, direct_url_json(value))).collect()
}
