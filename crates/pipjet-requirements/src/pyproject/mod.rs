//! A project's `pyproject.toml`.

mod build_system;
mod overrides;
mod project;

use std::{io::ErrorKind, path::Path};

pub use build_system::BuildSystem;
pub use overrides::MetadataOverride;
pub use project::{ProjectField, ProjectTable};
use toml::Table;

use crate::{Error, location::read_text, toml_text};

const FILE_NAME: &str = "pyproject.toml";

/// The file in `dir`, if there is one.
fn read(dir: &Path) -> Result<Option<Table>, Error> {
    let path = dir.join(FILE_NAME);
    let table = match read_text(&path) {
        Ok(text) => toml_text::parse(&text),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            return Ok(None);
        }
        Err(error) => Err(error.to_string()),
    };
    table.map(Some).map_err(|reason| Error::PyProject { path, reason })
}
