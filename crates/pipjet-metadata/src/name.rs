//! Normalised names of packages and extras.

use std::{borrow::Borrow, fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};

/// Lower-cases `name` and turns each run of `-`, `_` and `.` into one `-` (PEP 503).
pub fn normalize(name: &str) -> String {
    let mut normal = String::with_capacity(name.len());
    for character in name.chars() {
        match character {
            '-' | '_' | '.' if normal.ends_with('-') => {}
            '-' | '_' | '.' => normal.push('-'),
            _ if character.is_ascii() => normal.push(character.to_ascii_lowercase()),
            _ => normal.extend(character.to_lowercase()),
        }
    }
    normal
}

/// Whether `name` is already normalised. Most names are, and checking saves an allocation.
fn is_normal(name: &str) -> bool {
    let mut words = name.as_bytes().split(|byte| *byte == b'-');
    let is_plain = |byte: &u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    words.all(|word| !word.is_empty() && word.iter().all(is_plain))
}

/// Text that cannot name a package or an extra.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a valid name: use letters, digits, '-', '_' and '.', with a letter or digit at each end"
)]
pub struct InvalidName(pub String);

fn is_valid(name: &str) -> bool {
    let edge = |character: char| character.is_ascii_alphanumeric();
    name.starts_with(edge)
        && name.ends_with(edge)
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}

macro_rules! normalized_name {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(Arc<str>);

        impl $name {
            /// Normalises `name` without validating it, for names that are already on disk.
            pub fn lenient(name: &str) -> Self {
                Self(if is_normal(name) { name.into() } else { normalize(name).into() })
            }

            /// The normalised name.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = InvalidName;

            fn from_str(name: &str) -> Result<Self, InvalidName> {
                if is_valid(name) { Ok(Self::lenient(name)) } else { Err(InvalidName(name.into())) }
            }
        }

        impl Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.0, f)
            }
        }
    };
}

normalized_name! {
    /// A normalised project name. Cheap to clone.
    PackageName
}

normalized_name! {
    /// A normalised name of an extra or a dependency group (PEP 685). Cheap to clone.
    ExtraName
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_name_are_equal() {
        let name: PackageName = "Zope_.-Interface".parse().unwrap();
        assert_eq!(name.as_str(), "zope-interface");
    }

    #[test]
    fn a_name_starts_and_ends_with_a_letter_or_digit() {
        for name in ["", "-a", "a_", "a b", "é"] {
            assert!(name.parse::<PackageName>().is_err(), "{name:?}");
        }
    }
}
