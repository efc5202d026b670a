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
        let found = headers.iter().filter(|(name, _)| name.eq_ignore_ascii_case(field));
        let values: Vec<&str> = found.map(|(_, value)| value).collect();
        let Some(&first) = values.first() else { continue };
        let value = match shape {
            Shape::One => first.into(),
            Shape::Many => values.into(),
            Shape::Words if first.contains(',') => first.split(',').map(str::trim).collect(),
            Shape::Words => first.split_whitespace().collect(),
        };
        object.insert(field.to_lowercase().replace('-', "_"), value);
    }
    if !headers.body().is_empty() {
        object.insert("description".into(), headers.body().into());
    }
    object.into()
}
