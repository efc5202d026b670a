//! Options that list packages: `--only-binary`, `--no-binary` and `--refresh-package`.

use std::collections::BTreeSet;

use pipjet_metadata::PackageName;

/// A set of packages, or all packages, built from option values such as `a,b`, `:all:` and
/// `:none:`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PackageSet {
    all: bool,
    names: BTreeSet<PackageName>,
}

/// Which packages must be installed from wheels, and which from source. Later options override
/// earlier ones.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FormatControl {
    only_binary: PackageSet,
    no_binary: PackageSet,
}

/// An option value that starts with `-`, which means that the real value was left out.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0} option requires 1 argument.")]
pub struct InvalidPackageList(&'static str);

const FORMAT_OPTIONS: &str = "--no-binary / --only-binary";

impl PackageSet {
    /// Applies one value of `--refresh-package`.
    pub fn add(&mut self, value: &str) -> Result<(), InvalidPackageList> {
        self.take_from(&mut Self::default(), value, "--refresh-package")
    }

    /// Whether the set includes `name`.
    pub fn contains(&self, name: &PackageName) -> bool {
        self.all || self.names.contains(name)
    }

    /// Whether the set includes no package.
    pub fn is_empty(&self) -> bool {
        !self.all && self.names.is_empty()
    }

    /// Adds what `value` lists, and removes that from the `opposite` set.
    fn take_from(
        &mut self,
        opposite: &mut Self,
        value: &str,
        option: &'static str,
    ) -> Result<(), InvalidPackageList> {
        if value.starts_with('-') {
            return Err(InvalidPackageList(option));
        }
        let items: Vec<_> = value.split(',').collect();
        for (position, &item) in items.iter().enumerate() {
            match item {
                ":all:" => {
                    (*self, *opposite) = (Self { all: true, ..Self::default() }, Self::default());
                    // As in pip, names after `:all:` count only if a `:none:` follows too.
                    if !items[position..].contains(&":none:") {
                        break;
                    }
                }
                ":none:" => *self = Self::default(),
                name => {
                    let name = PackageName::lenient(name);
                    opposite.names.remove(&name);
                    self.names.insert(name);
                }
            }
        }
        Ok(())
    }
}

impl FormatControl {
    /// Applies one value of `--only-binary`.
    pub fn only_binary(&mut self, value: &str) -> Result<(), InvalidPackageList> {
        self.only_binary.take_from(&mut self.no_binary, value, FORMAT_OPTIONS)
    }

    /// Applies one value of `--no-binary`.
    pub fn no_binary(&mut self, value: &str) -> Result<(), InvalidPackageList> {
        self.no_binary.take_from(&mut self.only_binary, value, FORMAT_OPTIONS)
    }

    /// Whether `name` may be installed from a wheel.
    pub fn allows_wheel(&self, name: &PackageName) -> bool {
        self.only_binary.names.contains(name) || !self.no_binary.contains(name)
    }

    /// Whether `name` may be built from source.
    pub fn allows_source(&self, name: &PackageName) -> bool {
        self.no_binary.names.contains(name) || !self.only_binary.contains(name)
    }

    /// Whether no package may be built from source, which `--platform`, `--python-version`,
    /// `--implementation` and `--abi` require.
    pub fn is_binary_only(&self) -> bool {
        self.only_binary.all && self.no_binary.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The formats that `options` allow for `a` and `b`: `w` for a wheel, `s` for source.
    fn allowed(options: &str) -> [String; 2] {
        let mut control = FormatControl::default();
        for option in options.split(' ') {
            match option.split_once('=').unwrap() {
                ("only", value) => control.only_binary(value).unwrap(),
                (_, value) => control.no_binary(value).unwrap(),
            }
        }
        ["a", "b"].map(PackageName::lenient).map(|name| {
            let (wheel, source) = (control.allows_wheel(&name), control.allows_source(&name));
            "w".repeat(wheel.into()) + &"s".repeat(source.into())
        })
    }

    #[test]
    fn later_options_override_earlier_ones() {
        assert_eq!(allowed("only=:all: no=A"), ["s", "w"]);
        assert_eq!(allowed("no=a only=:all:"), ["w", "w"]);
        assert_eq!(allowed("no=a,b only=a"), ["w", "s"]);
        assert_eq!(allowed("no=:all: no=:none:"), ["ws", "ws"]);
        assert_eq!(allowed("only=:all:,:none:,b"), ["ws", "w"]);
        assert_eq!(allowed("no=:all: only=:none:"), ["s", "s"]);
    }

    #[test]
    fn an_option_is_refused_as_a_value() {
        let error = FormatControl::default().no_binary("-r").unwrap_err();
        assert_eq!(error.to_string(), "--no-binary / --only-binary option requires 1 argument.");
    }
}
