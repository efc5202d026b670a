//! The JSON form of the simple API (PEP 691), read leniently and without copying.

use std::{borrow::Cow, fmt};

use jiff::{Timestamp, civil::DateTime, tz::Offset};
use serde::{
    Deserialize, Deserializer,
    de::{IgnoredAny, MapAccess, SeqAccess, Visitor},
};

use super::{LinkEntry, StoredHash};
use crate::limits::MAX_LINKS;

/// The links of a page. It keeps only the first link past [`MAX_LINKS`].
pub(super) fn parse(text: &str) -> serde_json::Result<Vec<LinkEntry<'_>>> {
    let page: JsonPage = serde_json::from_str(text)?;
    Ok(page.files.unwrap_or_default().0)
}

#[derive(Deserialize)]
struct JsonPage<'a> {
    #[serde(borrow)]
    files: Option<JsonFiles<'a>>,
}

#[derive(Default)]
struct JsonFiles<'a>(Vec<LinkEntry<'a>>);

impl<'de: 'a, 'a> Deserialize<'de> for JsonFiles<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de: 'a, 'a> Visitor<'de> for JsonFiles<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut files: A) -> Result<Self, A::Error> {
        while self.0.len() <= MAX_LINKS {
            let Some(ConvertedFile(entry)) = files.next_element()? else { return Ok(self) };
            self.0.extend(entry);
        }
        IgnoredAny.visit_seq(files).map(|_| self)
    }
}

/// Converts each file as soon as it is parsed, so that the larger [`JsonFile`]s are never all in
/// memory.
#[derive(Deserialize)]
#[serde(from = "JsonFile<'a>", bound(deserialize = "'de: 'a"))]
struct ConvertedFile<'a>(Option<LinkEntry<'a>>);

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case", bound(deserialize = "'de: 'a"))]
struct JsonFile<'a> {
    url: JsonField<'a>,
    hashes: JsonField<'a>,
    requires_python: JsonField<'a>,
    core_metadata: JsonField<'a>,
    dist_info_metadata: JsonField<'a>,
    yanked: JsonField<'a>,
    size: JsonField<'a>,
    upload_time: JsonField<'a>,
}

impl<'a> From<JsonFile<'a>> for ConvertedFile<'a> {
    fn from(file: JsonFile<'a>) -> Self {
        let metadata = match file.core_metadata {
            JsonField::Absent => file.dist_info_metadata,
            present => present,
        };
        Self(file.url.text().map(|url| LinkEntry {
            url,
            hashes: file.hashes.hashes(),
            metadata: metadata.is_true().then(|| metadata.hashes()),
            requires_python: file.requires_python.text().unwrap_or_default(),
            yanked: file.yanked.is_true().then(|| file.yanked.text().unwrap_or_default().into()),
            size: if let JsonField::Number(size) = file.size { Some(size) } else { None },
            uploaded: file.upload_time.text().and_then(|text| time(&text)),
        }))
    }
}

fn time(text: &str) -> Option<i64> {
    let as_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    Some(text.parse::<Timestamp>().ok().or_else(as_utc)?.as_microsecond())
}

/// Any JSON value. Indexes disagree on the types of fields, and one unexpected type must not make
/// the whole page unreadable.
#[derive(Default)]
enum JsonField<'a> {
    #[default]
    Absent,
    Flag(bool),
    Number(u64),
    Text(Cow<'a, str>),
    Hashes(Vec<StoredHash>),
}

impl<'a> JsonField<'a> {
    fn is_true(&self) -> bool {
        match self {
            Self::Absent | Self::Flag(false) | Self::Number(0) => false,
            Self::Text(text) => !text.is_empty(),
            _ => true,
        }
    }

    fn text(self) -> Option<Cow<'a, str>> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    fn hashes(self) -> Vec<StoredHash> {
        if let Self::Hashes(hashes) = self { hashes } else { Vec::new() }
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for JsonField<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(FieldVisitor)
    }
}

struct FieldVisitor;

impl<'de> Visitor<'de> for FieldVisitor {
    type Value = JsonField<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(JsonField::Absent)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Self::Value, E> {
        Ok(JsonField::Flag(flag))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Self::Value, E> {
        Ok(JsonField::Number(number))
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self::Value, E> {
        Ok(JsonField::Absent)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self::Value, E> {
        Ok(JsonField::Absent)
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(JsonField::Text(text.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(JsonField::Text(text.to_owned().into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_seq(items).map(|_| JsonField::Absent)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut hashes = Vec::with_capacity(1);
        while let Some((name, value)) = map.next_entry::<JsonField, JsonField>()? {
            hashes.extend(
                name.text().zip(value.text()).and_then(|(name, hex)| StoredHash::new(&name, &hex)),
            );
        }
        Ok(JsonField::Hashes(hashes))
    }
}
