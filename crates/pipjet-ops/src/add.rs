//! `add`: checks that new dependencies can be resolved, before they are written to the project.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_distribution::{FetchOptions, Output};
use pipjet_project_env::NewDependencies;
use pipjet_resolve::{Request, RequirementsSpec};

use crate::session::Session;

/// Fails unless the project would still resolve with `new`, under the options of `request`.
pub fn check_resolvable(
    context: &Context,
    new: &NewDependencies,
    mut request: Request,
) -> Result<()> {
    request.inputs.preloaded.get_or_insert_default().entries.extend(new.resulting_requirements()?);
    let spec = RequirementsSpec::read(context, &request, "add")?;
    let session =
        Session::start(context, spec, FetchOptions::new(Output::Metadata, context.temp_dir()))?;
    session.resolver.resolve_all().map(drop).map_err(|error| {
        error.hint("pyproject.toml was not changed. --no-resolve adds without this check.")
    })
}
