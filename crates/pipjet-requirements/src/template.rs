//! A requirements file as the template of `freeze -r`.

use std::sync::Arc;

use pipjet_metadata::{FileRole, Origin, Requirement, redact, redact_if_unencoded};
use pipjet_platform::os_text;

use crate::{
    Error, RequirementEntry, RequirementKind, RequirementsReader, file::split, lines,
    location::read_text,
};

/// One line of a template.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TemplateLine {
    /// A blank line, a comment or an option. pip prints each only the first time that it occurs.
    Verbatim(String),
    /// A package, to be printed as it is installed.
    Named {
        /// The line without its comment, for warnings.
        text: String,
        /// The parsed requirement.
        requirement: Requirement,
    },
    /// A path or URL without a package name.
    Unnamed(String),
}

impl RequirementsReader<'_> {
    /// Classifies the lines of a local file. Includes are not followed, and environment variables
    /// are not expanded.
    pub fn template(&self, file: &str) -> Result<Vec<TemplateLine>, Error> {
        let (role, shown) = (FileRole::Requirements, Arc::<str>::from(file));
        let text = read_text(&self.working_dir.join(os_text::to_path(file))).map_err(|error| {
            Error::Unreadable { role, file: shown.clone(), error, named_at: Origin::CommandLine }
        })?;
        let mut template = Vec::new();
        let mut physical = lines::physical(&text).zip(1..);
        while let Some((written, line)) = physical.next() {
            let plain = lines::normalize_whitespace(written);
            let first = lines::without_comment(&plain);
            if first.is_empty() || (first.starts_with('-') && editable(first).is_none()) {
                template
                    .push(TemplateLine::Verbatim(redact_if_unencoded(written.trim_end()).into()));
                continue;
            }
            let joined = lines::join(written, || physical.next().map(|(next, _)| next));
            let origin = Origin::Line { role, file: shown.clone(), line };
            let entry = match editable(&joined) {
                Some(value) => self.editable(split(value).0.trim_matches(['"', '\'']), origin),
                None => self.argument(split(&joined).0, origin),
            };
            let text = redact(editable(&joined).unwrap_or(&joined)).into_owned();
            template.push(match entry? {
                RequirementEntry { kind: RequirementKind::Named(requirement), .. } => {
                    TemplateLine::Named { text, requirement }
                }
                RequirementEntry { kind: RequirementKind::Unnamed { .. }, .. } => {
                    TemplateLine::Unnamed(text)
                }
            });
        }
        Ok(template)
    }
}

/// The value of a line that begins with `-e`.
fn editable(line: &str) -> Option<&str> {
    let value = line.strip_prefix("--editable").or_else(|| line.strip_prefix("-e"))?;
    Some(value.trim_start().trim_start_matches('='))
}
