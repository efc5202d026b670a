//! Reads all the requirement inputs of one command, in pip's order.

use pipjet_metadata::{FileRole, Origin};

use crate::{
    DependencyGroup, Error, LockEnvironment, ParsedRequirements, RequirementEntry,
    RequirementsReader, lines::normalize_whitespace, path_or_url::is_lock_file,
    pylock::LockRequests,
};

/// The requirement options of a command line.
#[derive(Clone, Debug, Default)]
pub struct RequirementInputs {
    /// The positional arguments.
    pub arguments: Vec<String>,
    /// `-e`
    pub editables: Vec<String>,
    /// `-r`: requirements files, and lock files with any `[extras]`.
    pub files: Vec<String>,
    /// `-c`
    pub constraints: Vec<String>,
    /// `--group`
    pub groups: Vec<DependencyGroup>,
    /// `--requirements-from-script`
    pub scripts: Vec<String>,
    /// `-C`, which applies to the arguments and to `-e`, but not to the lines of files.
    pub config_settings: Vec<(String, String)>,
    /// Requirements that were parsed earlier, which come before all others. `Some` makes the inputs
    /// non-empty, even if it has no entries.
    pub preloaded: Option<ParsedRequirements>,
}

impl RequirementInputs {
    /// Whether the user gave no requirement. Constraints do not count.
    pub fn is_empty(&self) -> bool {
        [&self.arguments, &self.editables, &self.files, &self.scripts]
            .iter()
            .all(|it| it.is_empty())
            && self.groups.is_empty()
            && self.preloaded.is_none()
    }
}

impl RequirementsReader<'_> {
    /// Reads all of `inputs`. `environment` is used only for lock files.
    pub fn read(
        &self,
        inputs: &RequirementInputs,
        environment: &LockEnvironment<'_>,
    ) -> Result<ParsedRequirements, Error> {
        let mut parsed = inputs.preloaded.clone().unwrap_or_default();
        let configured =
            |entry| RequirementEntry { config_settings: inputs.config_settings.clone(), ..entry };
        let files = inputs.files.iter().map(|file| (file, None));
        let groups = inputs.groups.iter().map(|group| (&group.file, Some(&group.name)));
        let mut locks = LockRequests::gather(files.chain(groups), self.working_dir)?;
        for file in &inputs.constraints {
            self.read_file(file, FileRole::Constraints, &mut parsed)?;
        }
        for text in inputs.arguments.iter().filter(|text| !text.trim().is_empty()) {
            let entry = self.argument(&normalize_whitespace(text), Origin::CommandLine)?;
            parsed.entries.push(configured(entry));
        }
        for group in inputs.groups.iter().filter(|group| !group.is_in_lock()) {
            let entries = group.entries(self.working_dir)?;
            self.budget.add_lines(entries.len(), &group.file)?;
            parsed.entries.extend(entries);
        }
        for text in &inputs.editables {
            parsed.entries.push(configured(self.editable(text, Origin::CommandLine)?));
        }
        for file in &inputs.files {
            if !is_lock_file(file) {
                self.read_file(file, FileRole::Requirements, &mut parsed)?;
            } else if let Some(lock) = locks.take(file, self.working_dir) {
                parsed.entries.extend(lock.entries(self, environment, &parsed.options)?);
            }
        }
        for lock in locks.into_remaining() {
            parsed.entries.extend(lock.entries(self, environment, &parsed.options)?);
        }
        match &inputs.scripts[..] {
            [] => {}
            [script] => self.read_script(script, &mut parsed)?,
            _ => return Err(Error::SeveralScripts),
        }
        Ok(parsed)
    }
}
