//! The variables that an environment marker can test.

use serde::{Deserialize, Serialize};

/// The values of the marker variables for one interpreter, under their PEP 508 names.
///
/// If Python reports a `python_full_version` that ends in `+`, the caller must append `local` to
/// make it a valid version.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[expect(missing_docs, reason = "PEP 508 defines each")]
pub struct MarkerEnvironment {
    pub implementation_name: String,
    pub implementation_version: String,
    pub os_name: String,
    pub platform_machine: String,
    pub platform_release: String,
    pub platform_system: String,
    pub platform_version: String,
    pub python_full_version: String,
    pub platform_python_implementation: String,
    pub python_version: String,
    pub sys_platform: String,
}

impl MarkerEnvironment {
    pub(super) fn get(&self, variable: Variable) -> &str {
        match variable {
            Variable::ImplementationName => &self.implementation_name,
            Variable::ImplementationVersion => &self.implementation_version,
            Variable::OsName => &self.os_name,
            Variable::PlatformMachine => &self.platform_machine,
            Variable::PlatformRelease => &self.platform_release,
            Variable::PlatformSystem => &self.platform_system,
            Variable::PlatformVersion => &self.platform_version,
            Variable::PythonFullVersion => &self.python_full_version,
            Variable::PlatformPythonImplementation => &self.platform_python_implementation,
            Variable::PythonVersion => &self.python_version,
            Variable::SysPlatform => &self.sys_platform,
            Variable::Extra | Variable::Extras | Variable::DependencyGroups => "",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Variable {
    ImplementationName,
    ImplementationVersion,
    OsName,
    PlatformMachine,
    PlatformRelease,
    PlatformSystem,
    PlatformVersion,
    PythonFullVersion,
    PlatformPythonImplementation,
    PythonVersion,
    SysPlatform,
    Extra,
    Extras,
    DependencyGroups,
}

impl Variable {
    /// Each variable's PEP 508 name, followed by the legacy names.
    pub(super) const NAMES: [(&str, Self); 20] = [
        ("extra", Self::Extra),
        ("python_version", Self::PythonVersion),
        ("sys_platform", Self::SysPlatform),
        ("python_full_version", Self::PythonFullVersion),
        ("platform_python_implementation", Self::PlatformPythonImplementation),
        ("platform_system", Self::PlatformSystem),
        ("platform_machine", Self::PlatformMachine),
        ("platform_release", Self::PlatformRelease),
        ("platform_version", Self::PlatformVersion),
        ("implementation_name", Self::ImplementationName),
        ("implementation_version", Self::ImplementationVersion),
        ("os_name", Self::OsName),
        ("extras", Self::Extras),
        ("dependency_groups", Self::DependencyGroups),
        ("os.name", Self::OsName),
        ("sys.platform", Self::SysPlatform),
        ("platform.version", Self::PlatformVersion),
        ("platform.machine", Self::PlatformMachine),
        ("platform.python_implementation", Self::PlatformPythonImplementation),
        ("python_implementation", Self::PlatformPythonImplementation),
    ];

    pub(super) fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, variable)| *variable == self).map_or("", |(name, _)| name)
    }

    pub(super) fn is_version(self) -> bool {
        matches!(
            self,
            Self::ImplementationVersion
                | Self::PlatformRelease
                | Self::PythonFullVersion
                | Self::PythonVersion
        )
    }

    pub(super) fn has_normalized_values(self) -> bool {
        matches!(self, Self::Extra | Self::Extras | Self::DependencyGroups)
    }
}
