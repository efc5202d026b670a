//! The inline metadata of a script (PEP 723).

use pipjet_metadata::{Origin, Specifiers};
use pipjet_platform::os_text;
use serde::Deserialize;

use crate::{
    Error, ParsedRequirements, RequirementEntry, RequirementKind, RequirementsReader, ScriptPython,
    lines::{normalize_whitespace, physical},
    location::read_text,
    python_repr::{os_error, quoted},
    toml_text,
};

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct ScriptMetadata {
    requires_python: Option<String>,
    #[serde(default)]
    dependencies: Vec<String>,
}

impl RequirementsReader<'_> {
    /// Reads the metadata of `script`, or returns `None` if it has no `script` block.
    pub fn script(&self, script: &str) -> Result<Option<ParsedRequirements>, Error> {
        if read_text(&self.working_dir.join(os_text::to_path(script)))
            .is_ok_and(|text| blocks(&text).is_empty())
        {
            return Ok(None);
        }
        let mut parsed = ParsedRequirements::default();
        self.read_script(script, &mut parsed).map(|()| Some(parsed))
    }

    pub(crate) fn read_script(
        &self,
        script: &str,
        parsed: &mut ParsedRequirements,
    ) -> Result<(), Error> {
        let shown = quoted(script);
        let invalid = |message, cause| Error::Script { message, cause };
        let text =
            read_text(&self.working_dir.join(os_text::to_path(script))).map_err(|error| {
                invalid(format!("Could not open script: {}", os_error(&error, script)), None)
            })?;
        let metadata: ScriptMetadata = match &blocks(&text)[..] {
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
            parsed.script_python =
                Some(ScriptPython { script: script.into(), written, specifiers });
        }
        self.budget.add_lines(metadata.dependencies.len(), script)?;
        let origin = Origin::Named(script.into());
        for text in &metadata.dependencies {
            let requirement = toml_text::requirement(text)
                .map_err(|error| Error::syntax(text, error, origin.clone()))?;
            parsed
                .entries
                .push(RequirementEntry::new(RequirementKind::Named(requirement), origin.clone()));
        }
        Ok(())
    }
}

/// Extracts the TOML of each `script` block. Blank lines are put before it, so that line numbers in
/// TOML errors are those of the script.
fn blocks(script: &str) -> Vec<String> {
    let lines: Vec<_> = physical(script).map(normalize_whitespace).collect();
    let contents: Vec<_> = lines.iter().map(|line| uncommented(line.trim_end())).collect();
    let (mut blocks, mut start) = (Vec::new(), 0);
    // A block ends at the last `# ///` of its consecutive comment lines.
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
