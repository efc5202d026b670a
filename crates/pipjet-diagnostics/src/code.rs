//! Stable error codes.

use std::fmt;

/// Declares a crate's codes, and a `CODES` list of them all.
///
/// The doc comment of each code is its entry in the manual, so write it for the user.
#[macro_export]
macro_rules! codes {
    ($($(#[doc = $doc:literal])+ $constant:ident = $name:literal, $likely_fault:ident;)+) => {
        $(
            $(#[doc = $doc])+
            pub const $constant: $crate::Code =
                $crate::Code::new($name, $crate::LikelyFault::$likely_fault, concat!($($doc),+));
        )+
        /// Every diagnostic code that this crate declares.
        pub const CODES: &[$crate::Code] = &[$($constant),+];
    };
}

/// An error code, which identifies one kind of failure. Scripts may rely on its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    name: &'static str,
    likely_fault: LikelyFault,
    explanation: &'static str,
}

impl Code {
    #[doc(hidden)]
    pub const fn new(
        name: &'static str,
        likely_fault: LikelyFault,
        explanation: &'static str,
    ) -> Self {
        Self { name, likely_fault, explanation }
    }

    /// The kebab-case name.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The likely fault: the category of the error's most probable cause.
    pub fn likely_fault(self) -> LikelyFault {
        self.likely_fault
    }

    /// The code's description in the manual.
    pub fn explanation(self) -> &'static str {
        self.explanation.trim_start()
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// The most probable cause of an error, which tells the user who can fix it. It is shown as `likely
/// fault`, and is the `fault` key of the result file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LikelyFault {
    /// The command line, the configuration or a file that the user gave.
    Input,
    /// A package: its archive, metadata or build.
    Package,
    /// The package index.
    Index,
    /// The network: DNS, a proxy, TLS or the connection.
    Network,
    /// This machine: its disks, permissions, programs or Python.
    Machine,
    /// pipjet itself.
    Pipjet,
}

impl fmt::Display for LikelyFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Input => "the input",
            Self::Package => "the package",
            Self::Index => "the index",
            Self::Network => "the network",
            Self::Machine => "this machine",
            Self::Pipjet => "pipjet",
        })
    }
}
