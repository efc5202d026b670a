//! All the inputs of one command, read in pip's order.

use std::path::Path;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_metadata::{FileRole, Link, Origin};

use crate::{
    DependencyGroup, Error, GlobalOption, LockEnvironment, RequirementEntry, ScriptPython,
    file::lines::with_plain_spaces, pylock::LockRequests,
};

/// Gets an `http` or `https` URL. It is told the options met so far, since a `--trusted-host` or
/// the password of an index applies to the files that are included after it.
pub type FetchFn<'a> = dyn Fn(&Link, &[GlobalOption]) -> Result<Vec<u8>, Diagnostic> + 'a;

/// What reading needs from the outside.
#[derive(Clone, Copy)]
pub struct RequirementsReader<'a> {
    /// The absolute path that relative ones start from.
    pub working_dir: &'a Path,
    /// Gets a remote file.
    pub fetch: &'a FetchFn<'a>,
    /// Looks up the `NAME` of `${NAME}`.
    pub env_var: &'a dyn Fn(&str) -> Option<String>,
    /// Takes warnings.
    pub events: &'a Events,
}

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
    /// What has been read already, which comes first. It counts as a request even if it is empty.
    pub preloaded: Option<ParsedRequirements>,
}

/// Everything that the inputs held.
#[derive(Clone, Debug, Default)]
pub struct ParsedRequirements {
    /// What to install, in pip's order. Markers have not been applied.
    pub entries: Vec<RequirementEntry>,
    /// The constraints. Each has a name, and none is editable or has extras.
    pub constraints: Vec<RequirementEntry>,
    /// The options in the files, in the order in which to apply them.
    pub options: Vec<GlobalOption>,
    /// The Pythons that the script asks for, for the caller to check.
    pub script_python: Option<ScriptPython>,
}

impl RequirementInputs {
    /// Whether nothing was asked for. Constraints alone ask for nothing.
    pub fn is_empty(&self) -> bool {
        [&self.arguments, &self.editables, &self.files, &self.scripts]
            .iter()
            .all(|it| it.is_empty())
            && self.groups.is_empty()
            && self.preloaded.is_none()
    }
}

impl RequirementsReader<'_> {
    /// Reads all of `inputs`. `target` is consulted only for lock files.
    pub fn read(
        &self,
        inputs: &RequirementInputs,
        target: &LockEnvironment<'_>,
    ) -> Result<ParsedRequirements, Error> {
        let mut found = inputs.preloaded.clone().unwrap_or_default();
        let configured =
            |entry| RequirementEntry { config_settings: inputs.config_settings.clone(), ..entry };
        let mut locks = LockRequests::gather(inputs, self.working_dir)?;
        for file in &inputs.constraints {
            self.read_file(file, FileRole::Constraints, &mut found)?;
        }
        for text in inputs.arguments.iter().filter(|text| !text.trim().is_empty()) {
            let entry = self.argument(&with_plain_spaces(text), Origin::CommandLine)?;
            found.entries.push(configured(entry));
        }
        for group in inputs.groups.iter().filter(|group| !group.is_in_lock()) {
            found.entries.extend(group.entries(self.working_dir)?);
        }
        for text in &inputs.editables {
            found.entries.push(configured(self.editable(text, Origin::CommandLine)?));
        }
        for file in &inputs.files {
            if !LockRequests::covers(file) {
                self.read_file(file, FileRole::Requirements, &mut found)?;
            } else if let Some(lock) = locks.take(file, self.working_dir) {
                found.entries.extend(lock.entries(self, target, &found.options)?);
            }
        }
        for lock in locks.rest() {
            found.entries.extend(lock.entries(self, target, &found.options)?);
        }
        match &inputs.scripts[..] {
            [] => {}
            [script] => self.read_script(script, &mut found)?,
            _ => return Err(Error::SeveralScripts),
        }
        Ok(found)
    }
}
