//! Lists the supported Python and ABI tags in pip's order.

use crate::{Host, PythonAbi, TagOverrides, Tags, platform};

/// The first minor version of Python 3 with a stable ABI.
const FIRST_STABLE_MINOR: u16 = 2;

/// A language version. `--python-version 3` has no minor part.
#[derive(Clone, Copy)]
struct LanguageVersion {
    major: u16,
    minor: Option<u16>,
}

pub(crate) fn tags(host: &Host, overrides: &TagOverrides) -> Tags {
    let language = match overrides.python_version[..] {
        [] => LanguageVersion { major: host.version.0, minor: Some(host.version.1) },
        [major] => LanguageVersion { major, minor: None },
        [major, minor, ..] => LanguageVersion { major, minor: Some(minor) },
    };
    let implementation = overrides.implementation.as_ref().unwrap_or(&host.implementation);
    let python = language.tag(&implementation.to_ascii_lowercase());
    let abis: Vec<_> = overrides.abis.iter().map(|abi| abi.to_ascii_lowercase()).collect();

    let mut rows = if implementation == "cp" {
        let abis = if abis.is_empty() { cpython_abis(host, language) } else { abis };
        cpython_rows(language, abis)
    } else {
        let abis = if abis.is_empty() { host.abi.iter().cloned().collect() } else { abis };
        generic_rows(&python, abis)
    };
    let mut pure_pythons = language.generic_pythons();
    rows.extend(pure_pythons.iter().map(|python| row(python, "none")));
    pure_pythons.insert(0, python);

    let mut platforms = platform::expand_all(&overrides.platforms);
    if platforms.is_empty() {
        platforms = platform::of_host(&host.platform);
    }
    Tags { rows, platforms, pure_pythons }
}

/// The ABIs that a CPython of version `language` would have if it were built like `host`.
fn cpython_abis(host: &Host, language: LanguageVersion) -> Vec<String> {
    let Some(minor) = language.minor else { return Vec::new() };
    let version = (language.major, minor);
    let threading = if host.free_threaded && version >= (3, 13) { "t" } else { "" };
    let debug = if host.debug { "d" } else { "" };
    let pymalloc = if version < (3, 8) { "m" } else { "" };
    let wide_unicode = if version < (3, 3) { "u" } else { "" };

    let release = language.tag("cp") + threading;
    let mut abis = vec![format!("{release}{debug}{pymalloc}{wide_unicode}")];
    // Since 3.8, a debug build also loads the extensions of a release build.
    if host.debug && version >= (3, 8) {
        abis.push(release);
    }
    abis
}

fn cpython_rows(language: LanguageVersion, mut abis: Vec<String>) -> Vec<PythonAbi> {
    let python = language.tag("cp");
    let stable =
        if abis.first().is_some_and(|abi| is_free_threaded(abi)) { "abi3t" } else { "abi3" };
    abis.retain(|abi| !["abi3", stable, "none"].contains(&abi.as_str()));
    let stable_minor = language.minor.filter(|&m| (language.major, m) >= (3, FIRST_STABLE_MINOR));

    let mut rows: Vec<_> = abis.iter().map(|abi| row(&python, abi)).collect();
    rows.extend(stable_minor.map(|_| row(&python, stable)));
    rows.push(row(&python, "none"));
    let older = (FIRST_STABLE_MINOR..stable_minor.unwrap_or(0)).rev();
    rows.extend(older.map(|minor| row(&format!("cp{}{minor}", language.major), stable)));
    rows
}

fn is_free_threaded(abi: &str) -> bool {
    let rest = abi.strip_prefix("cp").unwrap_or_default();
    rest.starts_with(|c: char| c.is_ascii_digit()) && rest.contains('t')
}

fn generic_rows(python: &str, mut abis: Vec<String>) -> Vec<PythonAbi> {
    if !abis.iter().any(|abi| abi == "none") {
        abis.push("none".to_owned());
    }
    abis.iter().map(|abi| row(python, abi)).collect()
}

fn row(python: &str, abi: &str) -> PythonAbi {
    PythonAbi { python: python.to_owned(), abi: abi.to_owned() }
}

impl LanguageVersion {
    fn tag(self, implementation: &str) -> String {
        match self.minor {
            Some(minor) => format!("{implementation}{}{minor}", self.major),
            None => format!("{implementation}{}", self.major),
        }
    }

    /// `py311`, `py3`, `py310` and so on down to `py30`.
    fn generic_pythons(self) -> Vec<String> {
        let tag = |minor| Self { minor, ..self }.tag("py");
        let older = (0..self.minor.unwrap_or(0)).rev().map(Some);
        self.minor.map(Some).into_iter().chain([None]).chain(older).map(tag).collect()
    }
}
