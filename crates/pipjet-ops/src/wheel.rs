//! `wheel`: saves a wheel for each package of a resolution, building those that have none.

use std::path::Path;

pub use crate::supply::Verify;
use crate::{
    Context, Request, Result,
    saving::{Folder, Picked},
    session::Session,
    supply::Purpose,
};

/// Saves into `folder`. A wheel that is there already, and has the right hash, is not fetched.
pub fn wheel(context: &Context, request: &Request, folder: &Path, verify: Verify) -> Result<()> {
    Folder::new(context, folder).fill(request, ("wheel", Purpose::Wheel(verify)), save_all)
}

fn save_all(session: &Session, picked: &Picked<'_>, folder: &Folder<'_>) -> Result<()> {
    let supply = &session.supply;
    for (_, artifact) in picked.iter().filter(|(_, artifact)| artifact.wheel().is_some()) {
        folder.save(&*supply.tasks.wait(supply.savable(artifact))?)?;
    }
    // As with pip, the wheels that could be had are saved even if another fails to build.
    let outcome = session.build(picked);
    for (_, artifact) in picked.iter().filter(|(_, artifact)| artifact.wheel().is_none()) {
        if let Ok(built) = supply.tasks.wait(async { Ok(supply.built(artifact).await) })? {
            folder.save_anew(&built.wheel)?;
        }
    }
    outcome
}
