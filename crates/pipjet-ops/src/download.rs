//! `download`: saves the archives of a resolution, byte for byte as they were served.

use std::path::Path;

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_distribution::{DistKind, FetchOptions, Output};
use pipjet_execute::OutputDir;
use pipjet_platform::path::absolute;
use pipjet_resolve::{Request, RequirementsSpec, ResolvedDist};

use crate::session::Session;

/// Saves into `dir`. A file that is already there is not downloaded, unless its hash is wrong.
pub fn download(context: &Context, request: &Request, dir: &Path) -> Result<()> {
    let spec = RequirementsSpec::read(context, request, "download")?;
    let fetch = FetchOptions::new(Output::Archives, absolute(dir));
    let session = Session::start(context, spec, FetchOptions { trust_saved_files: true, ..fetch })?;
    let output = OutputDir::create(context, absolute(dir))?;
    let resolution = session.resolver.resolve_all()?;
    let dists: Vec<_> = resolution.dists_in_pin_order().collect();
    session.fetch_all(&dists);

    let database = &session.database;
    for resolved @ ResolvedDist { package, dist } in &dists {
        match &dist.kind {
            DistKind::Wheel(_) | DistKind::SourceArchive => {
                output.save_if_changed(&*database.wait(database.verified_archive(dist))?)?;
            }
            DistKind::Directory if !dist.editable => {}
            DistKind::Directory | DistKind::Repository(_) => {
                let tree = database.wait(database.source_tree(dist))?;
                output.save_source_tree(&tree.dir, resolved.display_name(), &package.version)?;
            }
        }
    }
    if !dists.is_empty() {
        let names: Vec<_> = dists.iter().map(ResolvedDist::display_name).collect();
        context.events.notice(format!("Successfully downloaded {}", names.join(" ")));
    }
    session.finish(context);
    Ok(())
}
