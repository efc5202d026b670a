//! Stable names for the kinds of failure.

use std::fmt;

/// Declares a crate's codes, and a `CODES` list of them all.
///
/// The doc comment of each code is its entry in the manual, so write it for the user.
#[macro_export]
macro_rules! codes {
    ($($(#[doc = $doc:literal])+ $constant:ident = $name:literal, $fault:ident;)+) => {
        $(
            $(#[doc = $doc])+
            pub const $constant: $crate::Code =
                $crate::Code::new($name, $crate::Fault::$fault, concat!($($doc),+));
        )+
        /// Every diagnostic code that this crate declares.
        pub const CODES: &[$crate::Code] = &[$($constant),+];
    };
}

/// One kind of failure. Scripts may rely on its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    name: &'static str,
    fault: Fault,
    explanation: &'static str,
}

impl Code {
    #[doc(hidden)]
    pub const fn new(name: &'static str, fault: Fault, explanation: &'static str) -> Self {
        Self { name, fault, explanation }
    }

    /// The kebab-case name.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Where the trouble most likely lies.
    pub fn fault(self) -> Fault {
        self.fault
    }

    /// What this kind of failure means, for the manual.
    pub fn explanation(self) -> &'static str {
        self.explanation.trim_start()
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// Where the trouble most likely lies, and so who can fix it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The command line, the configuration or a file that the user gave.
    Input,
    /// A package: its archive, metadata or build.
    Package,
    /// The index that served it.
    Index,
    /// The way to the index: DNS, a proxy, TLS or the link.
    Network,
    /// This machine: its disks, permissions, programs or Python.
    Machine,
    /// pipjet itself.
    Pipjet,
}

impl fmt::Display for Fault {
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
