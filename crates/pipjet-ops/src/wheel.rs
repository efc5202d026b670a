//! `wheel`: saves a wheel for each package of a resolution, building those that have none.

use std::path::Path;

pub use crate::supply::Verify;
use crate::{
    Context, Request, Result,
    saving::{Dir, Picked},
    session::Session,
    supply::Purpose,
};

/// Saves into `dir`. A wheel that is there already, and has the right hash, is not fetched.
pub fn wheel(context: &Context, request: &Request, dir: &Path, verify: Verify) -> Result<()> {
    Dir::new(context, dir).fill(request, ("wheel", Purpose::Wheel(verify)), save_all)
}

fn save_all(session: &Session, picked: &Picked<'_>, dir: &Dir<'_>) -> Result<()> {
    let supply = &session.supply;
    for (_, artifact) in picked.iter().filter(|(_, artifact)| artifact.wheel().is_some()) {
        dir.save(&*supply.tasks.wait(supply.savable(artifact))?)?;
    }
    // As with pip, the wheels that could be had are saved even if another fails to build.
    let outcome = session.build(picked);
    for (_, artifact) in picked.iter().filter(|(_, artifact)| artifact.wheel().is_none()) {
        if let Ok(built) = supply.tasks.wait(async { Ok(supply.built(artifact).await) })? {
            dir.save_anew(&built.wheel)?;
        }
    }
    outcome
}
