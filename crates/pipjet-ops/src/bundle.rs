//! `bundle`: saves all that an offline install needs in one file.

use std::path::Path;

use pipjet_bundle::SUFFIX;
use pipjet_context::{Context, UNUSABLE_DESTINATION, conflicting_options, display_path};
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::{FetchOptions, Output};
use pipjet_execute::{BundleWriter, SdistPolicy};
use pipjet_resolve::{MarkerPolicy, Request, RequirementsSpec};

use crate::session::Session;

/// Writes the bundle at `path`. After an error, any earlier file there is unchanged.
pub fn bundle(context: &Context, request: Request, path: &Path, sdists: SdistPolicy) -> Result<()> {
    let path = pipjet_platform::path::absolute(path);
    check_options(&request, &path, sdists)?;
    let request = Request { markers: MarkerPolicy::TargetPython, ..request };
    let spec = RequirementsSpec::read(context, &request, "bundle")?;
    let output = match sdists {
        SdistPolicy::Build => Output::Wheels,
        SdistPolicy::Keep => Output::Archives,
    };
    let session = Session::start(context, spec, FetchOptions::new(output, context.temp_dir()))?;
    let resolution = session.resolver.resolve_all()?;
    session.fetch_all(&Vec::from_iter(resolution.dists()));

    let Session { resolver, build_resolver, .. } = &session;
    BundleWriter { resolver, build_resolver, scope: request.scope, sdists }
        .write(&resolution, &path)?;
    session.finish(context);
    Ok(())
}

/// Fails before any work is done if the bundle could not be saved, or not be used afterwards.
fn check_options(request: &Request, path: &Path, sdists: SdistPolicy) -> Result<()> {
    if sdists == SdistPolicy::Keep && !request.target_python.is_empty() {
        let message = "Cannot use '--source' with '--platform', '--python-version', '--abi' or \
                       '--implementation'.";
        let cause = "Only a build backend that runs on the target can say what it needs there.";
        return Err(conflicting_options(message).cause(cause));
    }
    let cause = if !path.to_string_lossy().ends_with(SUFFIX) {
        format!("Its name must end in {SUFFIX}, which is how `pipjet install` tells a bundle.")
    } else if path.is_dir() {
        "It is a directory.".into()
    } else if !path.parent().is_some_and(Path::is_dir) {
        "The directory that would hold it does not exist.".into()
    } else {
        return Ok(());
    };
    let message = format!("Cannot save a bundle as {}", display_path(path));
    Err(Diagnostic::new(UNUSABLE_DESTINATION, message).cause(cause))
}
