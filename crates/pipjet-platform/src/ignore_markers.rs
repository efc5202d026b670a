//! The files that tell version control, formatters and backup programs to pass over a directory.

use std::{
    ffi::OsStr,
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::Path,
};

const GITIGNORE: (&str, &str) = (".gitignore", "# Created by pipjet\n*\n");
/// The Cache Directory Tagging Specification fixes the first line.
const CACHEDIR_TAG: (&str, &str) =
    ("CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55\n# Created by pipjet\n");

/// Creates `.gitignore` and `CACHEDIR.TAG` in `dir`. An existing file is kept, unless it is empty.
pub fn write_ignore_markers(dir: &Path) -> io::Result<()> {
    for (name, text) in [GITIGNORE, CACHEDIR_TAG] {
        let path = dir.join(name);
        match File::create_new(&path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
            // A kill or a full disk can leave an empty one.
            Err(_) if is_empty_file(&path) => fs::write(path, text)?,
            Err(_) => {}
            Ok(mut file) => file.write_all(text.as_bytes())?,
        }
    }
    Ok(())
}

/// Whether [`write_ignore_markers`] has completed in `dir`.
pub fn has_ignore_markers(dir: &Path) -> bool {
    dir.join(CACHEDIR_TAG.0).metadata().is_ok_and(|it| it.len() > 0)
}

/// Whether `name` is that of a file that [`write_ignore_markers`] creates.
pub fn is_ignore_marker(name: &OsStr) -> bool {
    name == GITIGNORE.0 || name == CACHEDIR_TAG.0
}

fn is_empty_file(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() == 0)
}
