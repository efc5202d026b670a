//! The inline metadata of a script (PEP 723).

use pipjet_metadata::{Origin, Specifiers, Version};
use serde::Deserialize;

use crate::{
    Error, ParsedRequirements, RequirementEntry, RequirementKind, RequirementsReader,
    error::{os_error, quoted},
    file::lines::{physical, with_plain_spaces},
    location::read_text,
    toml_text,
};

/// The `requires-python` of a script.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScriptPython {
    script: String,
    written: String,
    specifiers: Specifiers,
}

impl ScriptPython {
    /// The versions that will do.
    pub fn specifiers(&self) -> &Specifiers {
        &self.specifiers
    }

    /// Fails unless the script runs on the Python with this three-part version.
    pub fn check(&self, python: &Version) -> Result<(), Error> {
        if self.specifiers.contains(python) {
            return Ok(());
        }
        let (script, wanted) = (self.script.clone(), self.written.clone());
        Err(Error::ScriptPython { script, python: python.to_string(), wanted })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Metadata {
    requires_python: Option<String>,
    #[serde(default)]
    dependencies: Vec<String>,
}

impl RequirementsReader<'_> {
    /// What `script` declares, or `None` if it has no metadata.
    pub fn script(&self, script: &str) -> Result<Option<ParsedRequirements>, Error> {
        if read_text(&self.working_dir.join(script)).is_ok_and(|text| blocks(&text).is_empty()) {
            return Ok(None);
        }
        let mut found = ParsedRequirements::default();
        self.read_script(script, &mut found).map(|()| Some(found))
    }

    pub(crate) fn read_script(
        &self,
        script: &str,
        found: &mut ParsedRequirements,
    ) -> Result<(), Error> {
        let shown = quoted(script);
        let invalid = |message, cause| Error::Script { message, cause };
        let text = read_text(&self.working_dir.join(script)).map_err(|error| {
            invalid(format!("Could not open script: {}", os_error(&error, script)), None)
        })?;
        let metadata: Metadata = match &blocks(&text)[..] {
            [block] => toml_text::parse(block).map_err(|cause| {
                invalid(format!("Failed to parse TOML in {shown}"), Some(cause))
            })?,
            [] => {
                return Err(invalid(
                    format!("File does not contain 'script' metadata: {shown}"),
                    None,
                ));
            }
            _ => return Err(invalid(format!("Multiple 'script' blocks found in {shown}"), None)),
        };
        if let Some(written) = metadata.requires_python {
            let specifiers = written.parse::<Specifiers>().map_err(|error| {
                invalid(format!("Invalid requires-python in {shown}"), Some(error.to_string()))
            })?;
            found.script_python = Some(ScriptPython { script: script.into(), written, specifiers });
        }
        let origin = Origin::Named(script.into());
        for text in &metadata.dependencies {
            let requirement = toml_text::requirement(text)
                .map_err(|error| Error::syntax(text, error, origin.clone()))?;
            found
                .entries
                .push(RequirementEntry::new(RequirementKind::Named(requirement), origin.clone()));
        }
        Ok(())
    }
}

/// The TOML of each `script` block, after enough blank lines that its line numbers are the file's.
fn blocks(script: &str) -> Vec<String> {
    let lines: Vec<_> = physical(script).map(with_plain_spaces).collect();
    let contents: Vec<_> = lines.iter().map(|line| uncommented(line.trim_end())).collect();
    let (mut blocks, mut start) = (Vec::new(), 0);
    // A block runs to the last `# ///` of its run of comment lines.
    for run in contents.split(Option::is_none) {
        let opening = run.iter().position(|line| *line == Some("/// script"));
        let closing = run.iter().rposition(|line| *line == Some("///"));
        if let (Some(opening), Some(closing)) = (opening, closing)
            && let Some(body) = run.get(opening + 1..closing)
        {
            let body: Vec<_> = body.iter().flatten().copied().collect();
            blocks.push("\n".repeat(start + opening + 1) + &body.join("\n"));
        }
        start += run.len() + 1;
    }
    blocks
}

fn uncommented(line: &str) -> Option<&str> {
    if line == "#" { Some("") } else { line.strip_prefix("# ") }
}
