//! Which wheels a Python can install, and which of them it prefers, in pip's order.
//!
//! This crate computes [`Tags`] from the description of a [`Host`]. It does not know how an
//! interpreter is probed, and it reads neither the disk nor the process environment.

mod host;
mod order;
mod overrides;
mod platform;

use std::fmt;

pub use host::{Host, Libc, Platform};
pub use overrides::TagOverrides;

/// The tags that a Python supports, best first.
///
/// There are about a thousand, but most are the product of a few dozen Python and ABI pairs with
/// every platform. Some Python tags with `none-any` follow. Only the factors are stored, not the
/// product.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tags {
    rows: Vec<PythonAbi>,
    platforms: Vec<String>,
    pure_pythons: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct PythonAbi {
    python: String,
    abi: String,
}

/// A tag's position in [`Tags`]. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TagRank(pub usize);

/// One tag, shown as `cp311-abi3-manylinux2014_x86_64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag<'a> {
    /// The implementation and its version.
    pub python: &'a str,
    /// The binary interface of extension modules.
    pub abi: &'a str,
    /// The operating system and architecture.
    pub platform: &'a str,
}

impl Tags {
    /// The tags of `host`, as changed by `overrides`.
    pub fn new(host: &Host, overrides: &TagOverrides) -> Self {
        order::tags(host, overrides)
    }

    /// The rank of a wheel's best tag, or `None` if the wheel is incompatible.
    ///
    /// The arguments are the last three fields of its file name. Each may be a compressed tag set,
    /// such as `py2.py3`.
    pub fn rank(&self, python: &str, abi: &str, platform: &str) -> Option<TagRank> {
        let in_table = self.best_platform(platform).and_then(|column| {
            let matches_row =
                |row: &PythonAbi| set_contains(python, &row.python) && set_contains(abi, &row.abi);
            Some(self.rows.iter().position(matches_row)? * self.platforms.len() + column)
        });
        in_table.or_else(|| self.pure_position(python, abi, platform)).map(TagRank)
    }

    /// Every tag, best first.
    pub fn iter(&self) -> impl Iterator<Item = Tag<'_>> {
        let table = self.rows.iter().flat_map(|PythonAbi { python, abi }| {
            self.platforms.iter().map(move |platform| Tag { python, abi, platform })
        });
        let pure = |python| Tag { python, abi: "none", platform: "any" };
        table.chain(self.pure_pythons.iter().map(String::as_str).map(pure))
    }

    /// The supported platforms, best first, without `any`.
    pub fn platforms(&self) -> &[String] {
        &self.platforms
    }

    /// Whether a wheel's platform tag is supported, regardless of its other tags.
    pub fn supports_platform(&self, platform: &str) -> bool {
        set_contains(platform, "any") || self.best_platform(platform).is_some()
    }

    /// Whether a wheel's Python and ABI tags are supported, regardless of its platform.
    pub fn supports_python(&self, python: &str, abi: &str) -> bool {
        self.rows.iter().any(|row| set_contains(python, &row.python) && set_contains(abi, &row.abi))
    }

    fn best_platform(&self, set: &str) -> Option<usize> {
        let position = |one: &str| self.platforms.iter().position(|p| p.eq_ignore_ascii_case(one));
        set.split('.').filter_map(position).min()
    }

    fn pure_position(&self, python: &str, abi: &str, platform: &str) -> Option<usize> {
        if !set_contains(abi, "none") || !set_contains(platform, "any") {
            return None;
        }
        let position = self.pure_pythons.iter().position(|pure| set_contains(python, pure))?;
        Some(self.rows.len() * self.platforms.len() + position)
    }
}

/// Whether the compressed tag set `set` contains `member`.
fn set_contains(set: &str, member: &str) -> bool {
    let mut members = set.as_bytes().split(|&byte| byte == b'.');
    members.any(|one| one.eq_ignore_ascii_case(member.as_bytes()))
}

impl fmt::Display for Tag<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}-{}", self.python, self.abi, self.platform)
    }
}
