//! `init`: starts a project.

use std::path::Path;

use pipjet_context::{Context, display_path, invalid_option};
use pipjet_diagnostics::Result;
use pipjet_metadata::{PackageName, normalize};
use pipjet_project::Project;
use pipjet_python::PythonVersion;

/// Starts a project in `dir`, which is created if it is missing.
pub fn init(context: &Context, dir: &Path, name: Option<&str>) -> Result<()> {
    let PythonVersion { major, minor, .. } = context.interpreter.python_version();
    let dir = pipjet_platform::path::absolute(dir);
    let name = name.map_or_else(|| name_from_dir(&dir), Into::into);
    if name.parse::<PackageName>().is_err() {
        return Err(invalid_option(format!("'{name}' is not a valid project name"))
            .hint("Give --name a name of ASCII letters and digits, with - _ or . between them."));
    }
    fs_err::create_dir_all(&dir)?;
    let project = Project::at(&dir);
    project.edit(|pyproject| pyproject.add_project_table(&name, &format!(">={major}.{minor}")))?;
    context
        .events
        .notice(format!("Started the project {name} in {}", display_path(&project.file())));
    Ok(())
}

fn name_from_dir(dir: &Path) -> String {
    let name = dir.file_name().unwrap_or_default().to_string_lossy();
    let words = name.split(|it: char| !it.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
    normalize(&Vec::from_iter(words).join("-"))
}
