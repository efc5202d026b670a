//! Decides which files are usable on the target, by the rules of pip's `LinkEvaluator`.

use std::sync::Arc;

use jiff::Timestamp;
use pipjet_metadata::{Link, PackageName, Specifiers, Version};
use pipjet_tags::{TagRank, Tags};

use crate::{
    FormatControl,
    page::{FileFormat, FileRow, ProjectPage},
};

/// The conditions that a file must meet to be usable.
#[derive(Clone, Debug)]
pub struct LinkEvaluator {
    /// The wheel tags that the target supports.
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

/// Whether a file's Requires-Python is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequiresPythonCheck {
    /// Files that exclude the target Python are unusable.
    Enforce,
    /// `--ignore-requires-python`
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
    /// A source distribution for another Python, named like `a-1.0-py2.7.tar.gz`.
    PythonSuffix,
    RequiresPython,
}

/// The preference among usable files. The least value is the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FilePreference {
    Wheel(TagRank),
    Sdist,
}

/// A [`LinkEvaluator`] applied to one page. Thousands of files share a few formats and
/// Requires-Python strings, so each distinct one is evaluated once.
pub(crate) struct PageEvaluation {
    formats: Vec<Result<FilePreference, Rejection>>,
    pythons: Vec<bool>,
    cutoff: Option<i64>,
}

impl LinkEvaluator {
    /// An evaluator that accepts every file compatible with `tags` and `python`.
    pub fn new(tags: impl Into<Arc<Tags>>, python: Version) -> Self {
        Self {
            tags: tags.into(),
            python,
            requires_python: RequiresPythonCheck::Enforce,
            formats: FormatControl::default(),
            uploaded_prior_to: None,
        }
    }

    /// Returns pip's reason, if any, to reject a file that comes from the lock file `lock` and not
    /// from an index page.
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

    pub(crate) fn evaluate(&self, name: &PackageName, page: &ProjectPage) -> PageEvaluation {
        let (wheels, sources) = (self.formats.allows_wheel(name), self.formats.allows_source(name));
        let evaluate_format = |format: &FileFormat| match format {
            FileFormat::Wheel(_) if !wheels => Err(Rejection::NoBinary),
            FileFormat::Wheel(_) => {
                let [python, abi, platform] = format.tags().unwrap_or_default();
                self.tags
                    .rank(python, abi, platform)
                    .map(FilePreference::Wheel)
                    .ok_or(Rejection::Tags)
            }
            _ if !sources => Err(Rejection::OnlyBinary),
            FileFormat::SdistFor(python) if *python != self.minor_python() => {
                Err(Rejection::PythonSuffix)
            }
            FileFormat::Sdist | FileFormat::SdistFor(_) => Ok(FilePreference::Sdist),
        };
        PageEvaluation {
            formats: page.formats().iter().map(evaluate_format).collect(),
            pythons: page.pythons().iter().map(|text| self.allows_python(text)).collect(),
            cutoff: self.uploaded_prior_to.map(|time| time.as_microsecond()),
        }
    }

    /// Whether the target Python satisfies a Requires-Python. An invalid one is ignored.
    pub(crate) fn allows_python(&self, requires: &str) -> bool {
        self.requires_python == RequiresPythonCheck::Ignore
            || requires.parse::<Specifiers>().ok().is_none_or(|limit| limit.contains(&self.python))
    }

    fn minor_python(&self) -> String {
        Version::new(self.python.release().iter().take(2)).to_string()
    }
}

impl PageEvaluation {
    pub(crate) fn of(&self, row: &FileRow) -> Result<FilePreference, Rejection> {
        let preference = self.formats[row.format as usize];
        let is_rejected_wheel = matches!(preference, Err(Rejection::NoBinary | Rejection::Tags));
        match (self.cutoff.filter(|_| !row.is_local && !is_rejected_wheel), row.uploaded) {
            (Some(_), None) => Err(Rejection::NoUploadTime),
            (Some(cutoff), Some(time)) if time >= cutoff => Err(Rejection::UploadedTooLate),
            _ if self.pythons[row.python as usize] => preference,
            _ => preference.and(Err(Rejection::RequiresPython)),
        }
    }
}
