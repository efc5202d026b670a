//! `wheel`: saves a wheel for each package of a resolution, building those that have none.

use std::path::Path;

use pipjet_events::{Event, Phase};

pub use crate::supply::Verify;
use crate::{
    Context, Request, Result,
    saving::Folder,
    session::{Present, Session},
    supply::{Order, Purpose},
};

/// Saves into `folder`. A wheel that is there already, and has the right hash, is not fetched.
pub fn wheel(context: &Context, request: &Request, folder: &Path, verify: Verify) -> Result<()> {
    let folder = Folder::new(context, folder);
    let order = Order::saving(Purpose::Wheel(verify), folder.path());
    let session = Session::start(context, request, "wheel", order)?;
    folder.create()?;
    save_all(&session, &folder)?;
    drop(session);
    context.trim_cache();
    Ok(())
}

fn save_all(session: &Session, folder: &Folder<'_>) -> Result<()> {
    let (supply, solved) = (&session.supply, session.resolve(Present::default())?);
    let picked: Vec<_> = solved.in_order_pinned().collect();
    session.warn_about_sources(&picked);

    supply.context.events.emit(Event::Phase(Phase::Fetching));
    picked.iter().for_each(|(_, artifact)| supply.prepare(artifact));
    for (_, artifact) in picked.iter().filter(|(_, artifact)| artifact.wheel().is_some()) {
        folder.save(&*supply.tasks.wait(supply.archive(artifact))?)?;
    }
    // As with pip, the wheels that could be had are saved even if another fails to build.
    let outcome = session.build(&picked);
    for (_, artifact) in picked.iter().filter(|(_, artifact)| artifact.wheel().is_none()) {
        if let Ok(built) = supply.tasks.wait(async { Ok(supply.built(artifact).await) })? {
            folder.save_anew(&built.wheel)?;
        }
    }
    outcome
}
