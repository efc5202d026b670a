//! Errors about installed packages that cannot be used or uninstalled.

use std::{io, path::PathBuf};

use pipjet_diagnostics::{Diagnostic, codes};

codes! {
    /// An installed package has a version or a dependency that current packaging standards do not
    /// allow. Uninstall it to continue.
    INVALID_INSTALLED_PACKAGE = "invalid-installed-package", Package;
    /// A package has no list of its files, so it cannot be uninstalled. System package managers
    /// leave the list out on purpose.
    UNINSTALL_NO_RECORD = "uninstall-no-record-file", Machine;
    /// A package was installed by distutils, which kept no list of its files.
    UNINSTALL_DISTUTILS = "uninstall-distutils-installed-package", Machine;
    /// The install reason in a package's `INSTALLER` file is malformed, or was written by a newer
    /// pipjet.
    UNREADABLE_MARKS = "unreadable-marks", Machine;
}

const DISTUTILS_CAUSE: &str = "It is a distutils installed project and thus we cannot accurately \
     determine which files belong to it which would lead to only a partial uninstall.";

/// Why an installed package cannot be used or removed.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message says what its variant means")]
pub enum Error {
    #[error(
        "Cannot process installed package {package} in '{}' because it has an invalid {part}:\n\
         {reason}",
        location.display()
    )]
    Invalid { package: String, location: PathBuf, part: &'static str, reason: String },
    #[error("Cannot uninstall {name} {version}")]
    MissingRecord { name: String, version: String, installer: Option<String> },
    #[error("Cannot uninstall {package}")]
    Distutils { package: String },
    #[error("Cannot tell why {name} {version} is installed")]
    UnreadableInstallReason { name: String, version: String, line: String },
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Invalid { part, .. } => Self::new(INVALID_INSTALLED_PACKAGE, message)
                .pip_context(format!(
                    "Starting with pip 24.1, packages with invalid {part}s can not be processed."
                ))
                .hint("To proceed this package must be uninstalled."),
            Error::MissingRecord { name, version, installer } => {
                let hint = match installer.as_deref() {
                    None | Some("pip" | "pipjet") => format!(
                        "Install it over itself to get one: \
                         pipjet install --ignore-installed --no-deps {name}=={version}"
                    ),
                    Some(tool) => format!(
                        "The package was installed by {tool}. Uninstall it with that, or add \
                         --ignore-installed to install without removing it."
                    ),
                };
                let cause = format!(
                    "The package's contents are unknown: no RECORD file was found for {name}."
                );
                Self::new(UNINSTALL_NO_RECORD, message).pip_context(&cause).cause(cause).hint(hint)
            }
            Error::Distutils { .. } => Self::new(UNINSTALL_DISTUTILS, message)
                .pip_context(DISTUTILS_CAUSE)
                .cause(DISTUTILS_CAUSE)
                .hint("Remove it with the tool that installed it, or add --ignore-installed."),
            Error::UnreadableInstallReason { name, version, line } => Self::new(
                UNREADABLE_MARKS,
                message,
            )
            .cause(format!(
                "Its INSTALLER file holds `{line}`, which this version of pipjet cannot read."
            ))
            .hint(format!(
                "Upgrade pipjet, or mark it anew: \
                     pipjet install --force-reinstall --no-deps {name}=={version}"
            )),
            Error::Io(error) => error.into(),
        }
    }
}
