//! `wheel`: saves a wheel for each package of a resolution, and builds those that have none.

use std::path::Path;

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_distribution::{BuildPolicy, FetchOptions, Output};
use pipjet_execute::OutputDir;
use pipjet_platform::path::absolute;
use pipjet_resolve::{Request, RequirementsSpec, failed_to_build_wheels};

use crate::session::Session;

/// Saves into `dir`. A wheel that is already there is not downloaded.
pub fn wheel(context: &Context, request: &Request, dir: &Path, builds: BuildPolicy) -> Result<()> {
    let spec = RequirementsSpec::read(context, request, "wheel")?;
    let fetch = FetchOptions {
        builds,
        trust_saved_files: true,
        ..FetchOptions::new(Output::Wheels, absolute(dir))
    };
    let session = Session::start(context, spec, fetch)?;
    let output = OutputDir::create(context, absolute(dir))?;
    let resolution = session.resolver.resolve_all()?;
    let dists: Vec<_> = resolution.dists_in_pin_order().collect();
    session.fetch_all(&dists);

    let database = &session.database;
    for wheel in dists.iter().filter(|it| !it.dist.is_source()) {
        output.save_if_changed(&*database.wait(database.verified_archive(wheel.dist))?)?;
    }
    // As in pip, the wheels that were built are saved even if another build fails.
    let outcome = session.resolver.build_wheels(&dists, failed_to_build_wheels);
    for source in dists.iter().filter(|it| it.dist.is_source()) {
        if let Ok(built) = database.tasks().wait_for_outcome(database.built_wheel(source.dist))? {
            output.save(&built.archive)?;
        }
    }
    outcome?;
    session.finish(context);
    Ok(())
}
