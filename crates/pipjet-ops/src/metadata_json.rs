//! Core metadata as JSON (PEP 566), with the fields that pip gives and in its order.

use pipjet_metadata::Headers;
use serde_json::{Map, Value};

#[derive(Clone, Copy)]
enum Shape {
    One,
    Many,
    Words,
}

const FIELDS: [(&str, Shape); 27] = [
    ("Metadata-Version", Shape::One),
    ("Name", Shape::One),
    ("Version", Shape::One),
    ("Dynamic", Shape::Many),
    ("Platform", Shape::Many),
    ("Supported-Platform", Shape::Many),
    ("Summary", Shape::One),
    ("Description", Shape::One),
    ("Description-Content-Type", Shape::One),
    ("Keywords", Shape::Words),
    ("Home-page", Shape::One),
    ("Download-URL", Shape::One),
    ("Author", Shape::One),
    ("Author-email", Shape::One),
    ("Maintainer", Shape::One),
    ("Maintainer-email", Shape::One),
    ("License", Shape::One),
    ("License-Expression", Shape::One),
    ("License-File", Shape::Many),
    ("Classifier", Shape::Many),
    ("Requires-Dist", Shape::Many),
    ("Requires-Python", Shape::One),
    ("Requires-External", Shape::Many),
    ("Project-URL", Shape::Many),
    ("Provides-Extra", Shape::Many),
    ("Provides-Dist", Shape::Many),
    ("Obsoletes-Dist", Shape::Many),
];

pub(crate) fn to_json(headers: &Headers) -> Value {
    let mut object = Map::new();
    for (field, shape) in FIELDS {
        let values: Vec<_> = match (field, headers.body()) {
            ("Description", body) if !body.is_empty() => vec![body.into()],
            _ => values(headers, field).collect(),
        };
        let Some(first) = values.first() else { continue };
        let value = match shape {
            Shape::One => first.as_str().into(),
            Shape::Many => values.into(),
            Shape::Words if first.contains(',') => first.split(',').map(str::trim).collect(),
            Shape::Words => first.split_whitespace().collect(),
        };
        object.insert(field.to_lowercase().replace('-', "_"), value);
    }
    object.into()
}

/// The values of `field`. Those of several lines lose their indent, as in `importlib.metadata`.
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

/// A direct URL, whose file has sorted keys, with its keys as pip's reports have them.
pub(crate) fn in_pips_order(value: Value) -> Value {
    const FIRST: [&str; 7] =
        ["url", "vcs", "commit_id", "hashes", "archive_info", "dir_info", "vcs_info"];
    let Value::Object(object) = value else { return value };
    let mut pairs: Vec<_> = object.into_iter().collect();
    pairs.sort_by_key(|(key, _)| FIRST.iter().position(|it| it == key).unwrap_or(FIRST.len()));
    pairs.into_iter().map(|(key, value)| (key, in_pips_order(value))).collect()
}
