//! Which files are of use here: the rules of pip's `LinkEvaluator`.

use std::sync::Arc;

use jiff::Timestamp;
use pipjet_metadata::{Link, PackageName, Specifiers, Version};
use pipjet_tags::{TagRank, Tags};

use crate::{
    FormatControl,
    page::{Page, Row, Shape},
};

/// What a file must be like to be usable.
#[derive(Clone, Debug)]
pub struct LinkEvaluator {
    /// The wheels that fit.
    pub tags: Arc<Tags>,
    /// The target's Python version as three numbers, such as `3.11.2`.
    pub python: Version,
    /// `--ignore-requires-python`
    pub requires_python: RequiresPythonCheck,
    /// `--only-binary` and `--no-binary`
    pub formats: FormatControl,
    /// `--uploaded-prior-to`
    pub uploaded_prior_to: Option<Timestamp>,
}

/// Whether a file's Requires-Python counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequiresPythonCheck {
    /// Files for other Pythons are unusable.
    Enforce,
    /// It does not.
    Ignore,
}

/// The first rule that a file fails, in pip's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rejection {
    NoBinary,
    Tags,
    NoUploadTime,
    UploadedTooLate,
    OnlyBinary,
    /// A source archive named like `a-1.0-py2.7.tar.gz`.
    PythonSuffix,
    RequiresPython,
}

/// How well a usable file fits. Less is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    Wheel(TagRank),
    Source,
}

/// A [`Selection`] applied to one page. Thousands of files share a few shapes and Requires-Python
/// strings, so each of those is judged once.
pub(crate) struct Verdicts {
    shapes: Vec<Result<Fit, Rejection>>,
    pythons: Vec<bool>,
    cutoff: Option<i64>,
}

impl LinkEvaluator {
    /// Takes every file that fits `tags` and `python`.
    pub fn new(tags: impl Into<Arc<Tags>>, python: Version) -> Self {
        Self {
            tags: tags.into(),
            python,
            requires_python: RequiresPythonCheck::Enforce,
            formats: FormatControl::default(),
            uploaded_prior_to: None,
        }
    }

    /// pip's reason to refuse a file that no page lists, but that `lock` names.
    pub fn rejection_reason(
        &self,
        name: &PackageName,
        link: &Link,
        uploaded: Option<Timestamp>,
        lock: &str,
    ) -> Option<String> {
        let shown = |time: Timestamp| time.strftime("%F %T%.f+00:00").to_string();
        Some(match (self.uploaded_prior_to.filter(|_| !link.is_file()), uploaded) {
            _ if link.is_wheel() && !self.formats.allows_wheel(name) => {
                format!("No binaries permitted for {name}")
            }
            (Some(_), None) => format!("Index {lock} does not provide upload-time metadata."),
            (Some(cutoff), Some(time)) if time >= cutoff => {
                format!("Upload time {} not prior to {}", shown(time), shown(cutoff))
            }
            _ if !link.is_wheel() && !self.formats.allows_source(name) => {
                format!("No sources permitted for {name}")
            }
            _ => return None,
        })
    }

    pub(crate) fn judge(&self, name: &PackageName, page: &Page) -> Verdicts {
        let (wheels, sources) = (self.formats.allows_wheel(name), self.formats.allows_source(name));
        let judge_shape = |shape: &Shape| match shape {
            Shape::Wheel(_) if !wheels => Err(Rejection::NoBinary),
            Shape::Wheel(_) => {
                let [python, abi, platform] = shape.tags().unwrap_or_default();
                self.tags.rank(python, abi, platform).map(Fit::Wheel).ok_or(Rejection::Tags)
            }
            _ if !sources => Err(Rejection::OnlyBinary),
            Shape::SourceFor(python) if *python != self.minor_python() => {
                Err(Rejection::PythonSuffix)
            }
            Shape::Source | Shape::SourceFor(_) => Ok(Fit::Source),
        };
        Verdicts {
            shapes: page.shapes().iter().map(judge_shape).collect(),
            pythons: page.pythons().iter().map(|text| self.allows_python(text)).collect(),
            cutoff: self.uploaded_prior_to.map(|time| time.as_microsecond()),
        }
    }

    /// Whether this Python meets a Requires-Python. One that cannot be read is no limit.
    pub(crate) fn allows_python(&self, requires: &str) -> bool {
        self.requires_python == RequiresPythonCheck::Ignore
            || requires.parse::<Specifiers>().ok().is_none_or(|limit| limit.contains(&self.python))
    }

    fn minor_python(&self) -> String {
        Version::new(self.python.release().iter().take(2)).to_string()
    }
}

impl Verdicts {
    pub(crate) fn of(&self, row: &Row) -> Result<Fit, Rejection> {
        let fit = self.shapes[row.shape as usize];
        let is_foreign_wheel = matches!(fit, Err(Rejection::NoBinary | Rejection::Tags));
        match (self.cutoff.filter(|_| !row.is_local && !is_foreign_wheel), row.uploaded) {
            (Some(_), None) => Err(Rejection::NoUploadTime),
            (Some(cutoff), Some(time)) if time >= cutoff => Err(Rejection::UploadedTooLate),
            _ if self.pythons[row.python as usize] => fit,
            _ => fit.and(Err(Rejection::RequiresPython)),
        }
    }
}
