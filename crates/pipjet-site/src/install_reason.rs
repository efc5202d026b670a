//! Records why a package is installed.
//!
//! The standard `INSTALLER` and `REQUESTED` files are enough for most packages. Anything more is
//! stored on a second line of `INSTALLER`, which pip does not read:
//!
//! ```text
//! pipjet
//! pipjet-marks 1 requested inherited extras=redis,yaml
//! ```
//!
//! The reason therefore needs no extra file, and is removed with its package. It cannot become
//! stale either, because another tool that reinstalls the package rewrites `INSTALLER`.

use std::collections::BTreeSet;

use pipjet_metadata::ExtraName;

use crate::{Error, InstalledDist};

const LINE_PREFIX: &str = "pipjet-marks";
const VERSION: &str = "1";

/// Why a package is installed. The default value describes a dependency that pipjet installed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InstallReason {
    /// Whether the user is known to have requested the package directly.
    pub requested: bool,
    /// Whether another tool installed the package first. The user may then have requested it, or
    /// some of its extras, without that being recorded.
    pub inherited: bool,
    /// The extras that the user is known to have requested.
    pub extras: BTreeSet<ExtraName>,
}

impl InstallReason {
    /// Whether pipjet installed the package only as a dependency of another.
    pub fn is_automatic(&self) -> bool {
        !self.requested && !self.inherited
    }

    /// The text of an `INSTALLER` file that names `installer` and records this reason.
    pub fn to_installer_file(&self, installer: &str, has_requested_file: bool) -> String {
        let implied = Self::implied(installer, has_requested_file);
        let extras = Vec::from_iter(self.extras.iter().map(ExtraName::as_str)).join(",");
        let words = [
            (self.requested && !implied.requested).then(|| " requested".to_owned()),
            (self.inherited && !implied.inherited).then(|| " inherited".to_owned()),
            (!extras.is_empty()).then(|| format!(" extras={extras}")),
        ];
        match String::from_iter(words.into_iter().flatten()) {
            words if words.is_empty() => format!("{installer}\n"),
            words => format!("{installer}\n{LINE_PREFIX} {VERSION}{words}\n"),
        }
    }

    fn implied(installer: &str, has_requested_file: bool) -> Self {
        Self { requested: has_requested_file, inherited: installer != "pipjet", ..Self::default() }
    }

    /// Parses the text of an `INSTALLER` file. The error is the line that could not be parsed.
    fn parse(text: &str, has_requested_file: bool) -> Result<Self, &str> {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        let mut reason = Self::implied(lines.next().unwrap_or_default(), has_requested_file);
        let Some(line) = lines.find(|line| line.starts_with(LINE_PREFIX)) else {
            return Ok(reason);
        };
        let mut words = line.split(' ');
        if [words.next(), words.next()] != [Some(LINE_PREFIX), Some(VERSION)] {
            return Err(line);
        }
        for word in words {
            match (word, word.strip_prefix("extras=")) {
                ("requested", _) => reason.requested = true,
                ("inherited", _) => reason.inherited = true,
                (_, Some(list)) => {
                    let extras = list.split(',').map(|extra| extra.parse().map_err(|_| line));
                    reason.extras = extras.collect::<Result<_, _>>()?;
                }
                (_, None) => return Err(line),
            }
        }
        Ok(reason)
    }
}

impl InstalledDist {
    /// Reads the recorded install reason.
    pub fn install_reason(&self) -> Result<InstallReason, Error> {
        let text = self.read_text("INSTALLER").unwrap_or_default();
        InstallReason::parse(&text, self.is_requested()).map_err(|line| {
            Error::UnreadableInstallReason {
                name: self.raw_name().into_owned(),
                version: self.raw_version().into_owned(),
                line: line.into(),
            }
        })
    }

    /// Like [`Self::install_reason`], but treats a package with an unreadable reason as installed
    /// by another tool, so that it is never removed automatically.
    pub fn install_reason_or_inherited(&self) -> InstallReason {
        self.install_reason().unwrap_or_else(|_| InstallReason::implied("", self.is_requested()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_cases_need_no_second_line() {
        let requested = InstallReason { requested: true, ..InstallReason::default() };
        assert_eq!(requested.to_installer_file("pipjet", true), "pipjet\n");
        assert_eq!(InstallReason::default().to_installer_file("pipjet", false), "pipjet\n");
    }

    #[test]
    fn version_one_round_trips() {
        let text = "pipjet\npipjet-marks 1 requested inherited extras=a-b,c\n";
        let extras = ["a-b", "c"].map(ExtraName::lenient).into();
        let reason = InstallReason { requested: true, inherited: true, extras };
        assert_eq!(reason.to_installer_file("pipjet", false), text);
        assert_eq!(InstallReason::parse(text, false).as_ref(), Ok(&reason));
        assert_eq!(InstallReason::parse(&text.replace('\n', "\r\n"), false), Ok(reason));
    }

    #[test]
    fn nothing_that_another_tool_installed_is_automatic() {
        for text in ["", "pip\n", "uv", "conda\nsomething else\n", "pip\npipjet-marks 1\n"] {
            assert!(!InstallReason::parse(text, false).unwrap().is_automatic(), "{text:?}");
        }
    }

    #[test]
    fn other_versions_and_malformed_lines_are_rejected() {
        for words in ["", " 2 requested", " 1 reques", " 1 extras=", " 1 extras=a,,b", "x 1"] {
            let line = format!("pipjet-marks{words}");
            assert_eq!(InstallReason::parse(&format!("pipjet\n{line}\n"), false), Err(&*line));
        }
    }
}
