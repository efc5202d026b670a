//! `why` and `tree`: how the installed packages hang together.

mod chains;
mod entry;
mod forest;
mod trail;

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::PackageName;

pub use self::{
    chains::{Chains, why},
    entry::Strokes,
    forest::{Direction, Forest, Shape, tree},
};
use crate::{
    Result,
    error::NOT_INSTALLED,
    inventory::{Inventory, Node},
};

/// The version of the JSON that both give.
const FORMAT_VERSION: &str = "1";

fn find<'a>(inventory: &'a Inventory, name: &str) -> Result<&'a Node> {
    let normal = PackageName::lenient(name);
    inventory.get(&normal).ok_or_else(|| {
        let message = format!("{} is not installed", pipjet_metadata::redact(name));
        let error = Diagnostic::new(NOT_INSTALLED, message);
        let needs = inventory.needs_within(&inventory.in_use());
        match needs.iter().find(|need| need.requirement.name == normal) {
            Some(need) => error
                .cause(format!("It is missing: {} requires it.", need.by.package))
                .hint("`pipjet check` lists all that is broken."),
            None => error.hint("Give a bare name, as `pipjet list` shows it."),
        }
    })
}
