//! `lock`: writes a resolution as a `pylock.toml` for this Python and platform.

use std::path::Path;

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_distribution::{FetchOptions, Output};
use pipjet_project::Project;
use pipjet_project_env::{LockStamps, ProjectSelection};
use pipjet_resolve::{Request, RequirementsSpec, is_pylock_name, to_pylock};

use crate::session::Session;

/// Returns the text of a lock file that will be saved at `path`, or else printed. The dependencies
/// of `project` are locked too.
pub fn lock(
    context: &Context,
    mut request: Request,
    project: Option<Project>,
    path: Option<&Path>,
) -> Result<String> {
    let stamps = match project {
        Some(project) => ProjectSelection::add_for_locking(project, &mut request)?,
        None => LockStamps::for_groups(context, &request.inputs.groups),
    };
    let spec = RequirementsSpec::read(context, &request, "lock")?;
    let session =
        Session::start(context, spec, FetchOptions::new(Output::Metadata, context.temp_dir()))?;
    let resolution = session.resolver.resolve_all()?;
    session.resolver.warn_about_choices(&Vec::from_iter(resolution.dists_in_pin_order()));
    if let Some(path) = path.filter(|path| !is_pylock_name(path)) {
        context.events.warn(format!("{} is not a valid lock file name.", path.display()));
    }
    let dir = path.and_then(Path::parent).unwrap_or(Path::new(""));
    Ok(stamps.append_to(context, to_pylock(&session.database, &resolution, dir)?))
}
