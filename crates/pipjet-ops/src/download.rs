//! `download`: saves the archives of a resolution, byte for byte as they were served.

use std::path::Path;

use crate::{
    Context, Request, Result,
    saving::{Dir, Picked},
    session::Session,
    supply::{Form, Purpose},
};

/// Saves into `dir`. A file that is there already, and has the right hash, is not fetched.
pub fn download(context: &Context, request: &Request, dir: &Path) -> Result<()> {
    Dir::new(context, dir).fill(request, ("download", Purpose::Download), save_all)
}

fn save_all(session: &Session, picked: &Picked<'_>, dir: &Dir<'_>) -> Result<()> {
    let supply = &session.supply;
    for (package, artifact) in picked {
        match &artifact.form {
            Form::Wheel(_) | Form::SourceArchive => {
                dir.save(&*supply.tasks.wait(supply.savable(artifact))?)?;
            }
            Form::Dir if !artifact.editable => {}
            Form::Dir | Form::Repository(_) => {
                let tree = supply.tasks.wait(supply.source_tree(artifact))?;
                dir.save_tree(&tree.dir, &package.requirement.raw_name, &package.version)?;
            }
        }
    }
    let names: Vec<_> = picked.iter().map(|(package, _)| &*package.requirement.raw_name).collect();
    if !names.is_empty() {
        supply.context.events.notice(format!("Successfully downloaded {}", names.join(" ")));
    }
    Ok(())
}
