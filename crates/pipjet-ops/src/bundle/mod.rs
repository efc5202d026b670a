//! `bundle`, and the reading of bundles for an install.

use crate::{Context, Request, Result};

/// The unpacked bundles of a request, which are removed when this is dropped.
pub struct Opened;

/// Replaces each bundle among the arguments of `request` with what it holds.
pub fn open(_context: &Context, _request: &mut Request) -> Result<Opened> {
    Ok(Opened)
}
