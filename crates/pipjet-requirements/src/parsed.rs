//! The result of reading a command's inputs.

use pipjet_metadata::{Specifiers, Version};

use crate::{Error, GlobalOption, RequirementEntry};

/// The contents of all the inputs.
#[derive(Clone, Debug, Default)]
pub struct ParsedRequirements {
    /// The requirements, in pip's order. Their markers have not been evaluated.
    pub entries: Vec<RequirementEntry>,
    /// The constraints. Each has a name, and none is editable or has extras.
    pub constraints: Vec<RequirementEntry>,
    /// The options in the files, in the order in which to apply them.
    pub options: Vec<GlobalOption>,
    /// The script's `requires-python`, for the caller to check.
    pub script_python: Option<ScriptPython>,
}

/// The `requires-python` of a script.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScriptPython {
    pub(crate) script: String,
    pub(crate) written: String,
    pub(crate) specifiers: Specifiers,
}

impl ScriptPython {
    /// The Python versions that the script allows.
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
