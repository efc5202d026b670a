//! `download`: saves the archives of a resolution, byte for byte as they were served.

use std::path::Path;

use pipjet_events::{Event, Phase};

use crate::{
    Context, Request, Result,
    saving::Folder,
    session::{Present, Session},
    supply::{Form, Order, Purpose},
};

/// Saves into `folder`. A file that is there already, and has the right hash, is not fetched.
pub fn download(context: &Context, request: &Request, folder: &Path) -> Result<()> {
    let folder = Folder::new(context, folder);
    let order = Order::saving(Purpose::Download, folder.path());
    let session = Session::start(context, request, "download", order)?;
    folder.create()?;
    save_all(&session, &folder)?;
    drop(session);
    context.trim_cache();
    Ok(())
}

fn save_all(session: &Session, folder: &Folder<'_>) -> Result<()> {
    let events = &session.supply.context.events;
    let (supply, solved) = (&session.supply, session.resolve(Present::default())?);
    let picked: Vec<_> = solved.in_order_pinned().collect();
    session.warn_about_sources(&picked);

    events.emit(Event::Phase(Phase::Fetching));
    picked.iter().for_each(|(_, artifact)| supply.prepare(artifact));
    for (package, artifact) in &picked {
        match &artifact.form {
            Form::Wheel(_) | Form::SourceArchive => {
                folder.save(&*supply.tasks.wait(supply.archive(artifact))?)?;
            }
            Form::Folder if !artifact.editable => {}
            Form::Folder | Form::Repository(_) => {
                let tree = supply.tasks.wait(supply.source_tree(artifact))?;
                folder.save_tree(&tree.folder, &package.requirement.spelling, &package.version)?;
            }
        }
    }
    let names: Vec<_> = picked.iter().map(|(package, _)| &*package.requirement.spelling).collect();
    if !names.is_empty() {
        events.notice(format!("Successfully downloaded {}", names.join(" ")));
    }
    Ok(())
}
