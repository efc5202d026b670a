//! Whether a build may replace the values that `[project]` declares as static. The standard forbids
//! that, but plugins do it, and pip takes whatever the backend reports.

use std::path::Path;

use toml::{Table, Value};

use crate::{BuildSystem, location::read_text, toml_text};

/// Backends that take static fields from `[project]`, unless the project has a metadata hook.
const CONFORMING_BACKENDS: [&str; 10] = [
    "flit_core.buildapi",
    "hatchling.build",
    "maturin",
    "mesonpy",
    PDM_BACKEND,
    "poetry.core.masonry.api",
    "scikit_build_core.build",
    "setuptools.build_meta",
    "setuptools.build_meta:__legacy__",
    "uv_build",
];
const PDM_BACKEND: &str = "pdm.backend";

/// Hatch's metadata hooks that set only descriptive fields.
const DESCRIPTIVE_HOOKS: [&str; 3] = ["docstring-description", "fancy-pypi-readme", "vcs"];

/// What may replace the static fields of a project.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MetadataOverride {
    /// The project configures a hook that edits its metadata.
    Hook,
    /// The backend is not known to follow the standard.
    UnknownBackend,
}

impl MetadataOverride {
    /// Inspects the project in `dir`. An invalid file is left for the build to report.
    pub fn find(dir: &Path) -> Option<Self> {
        let document = super::read(dir).ok()??;
        let system = BuildSystem::read(dir, "").ok()?;
        let has_hook = match system.backend.as_str() {
            "hatchling.build" => has_hatch_hook(dir, &document),
            PDM_BACKEND => has_pdm_hook(dir, &document, &system),
            _ => false,
        };
        let is_known = CONFORMING_BACKENDS.contains(&system.backend.as_str())
            && system.backend_path.is_empty();
        if has_hook { Some(Self::Hook) } else { (!is_known).then_some(Self::UnknownBackend) }
    }
}

/// A `custom` hook whose script is missing does not count, so that `--only-deps` still works on a
/// copy of `pyproject.toml` alone.
fn has_hatch_hook(dir: &Path, document: &Table) -> bool {
    let own_file = read_text(&dir.join("hatch.toml")).ok();
    let own_file = own_file.and_then(|text| toml_text::parse(&text).ok());
    let in_own_file = own_file.as_ref().and_then(|table| lookup(table, "metadata.hooks"));
    let tables = in_own_file.into_iter().chain(lookup(document, "tool.hatch.metadata.hooks"));
    tables.filter_map(Value::as_table).flatten().any(|(name, options)| match name.as_str() {
        "custom" => has_script(dir, options.get("path"), "hatch_build.py"),
        name => !DESCRIPTIVE_HOOKS.contains(&name),
    })
}

/// PDM also runs the hooks of every plugin that is installed.
fn has_pdm_hook(dir: &Path, document: &Table, system: &BuildSystem) -> bool {
    system.requires.len() > 1
        || has_script(dir, lookup(document, "tool.pdm.build.custom-hook"), "pdm_build.py")
}

fn has_script(dir: &Path, configured: Option<&Value>, default: &str) -> bool {
    dir.join(configured.and_then(Value::as_str).unwrap_or(default)).is_file()
}

fn lookup<'a>(table: &'a Table, dotted_key: &str) -> Option<&'a Value> {
    let mut keys = dotted_key.split('.');
    let first = table.get(keys.next()?)?;
    keys.try_fold(first, |value, key| value.get(key))
}
