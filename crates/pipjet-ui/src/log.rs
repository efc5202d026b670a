//! The log file of `--log`.

use std::{io, io::Write, path::Path};

use fs_err::{File, OpenOptions};

use crate::message::{LogLevel, LogMessage, sanitize};

pub(crate) struct LogFile(File);

impl LogFile {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        if let Some(dir) = path.parent().filter(|dir| !dir.as_os_str().is_empty()) {
            fs_err::create_dir_all(dir)?;
        }
        OpenOptions::new().create(true).append(true).open(path).map(Self)
    }

    /// Appends `lines`, each prefixed with the local time in pip's format.
    pub(crate) fn append(&mut self, lines: &[LogMessage]) {
        for line in lines.iter().filter(|line| line.level != LogLevel::Progress) {
            let now = jiff::ZonedDateTime::now();
            let stamp = now.strftime("%Y-%m-%dT%H:%M:%S,%3f");
            let text = sanitize(&line.text);
            let stamped: String = text.lines().map(|text| format!("{stamp} {text}\n")).collect();
            // Ignore write errors, so that a log file cannot abort an install halfway.
            _ = self.0.write_all(stamped.as_bytes());
        }
    }
}
