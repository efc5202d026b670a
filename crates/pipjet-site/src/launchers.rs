//! Decides which launchers to generate for a wheel's entry points, and their Python source.

use std::path::Path;

use pipjet_platform::path::normalize_contained;

use crate::ScriptEntryPoints;

/// A script to generate.
#[derive(Debug, PartialEq, Eq)]
pub struct Launcher<'a> {
    /// Its path inside the scripts directory.
    pub name: String,
    /// The group of its entry point.
    pub kind: ScriptKind,
    // `module` and `function` contain only letters, digits, `_` and `.`, so they cannot inject
    // code.
    module: &'a str,
    function: &'a str,
}

/// The group of an entry point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScriptKind {
    /// `console_scripts`
    Console,
    /// `gui_scripts`
    Gui,
}

/// An entry point for which no launcher can be generated.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidEntryPoint {
    /// It names a module but no callable.
    #[error(
        "Invalid script entry point: <ExportEntry {0}:None []> - A callable suffix is required. \
         See https://packaging.python.org/specifications/entry-points/#use-for-scripts for more \
         information."
    )]
    NoCallable(String),
    /// Its name does not refer to a file inside the scripts directory.
    #[error(
        "Invalid script entry point name '{}': the script would be installed outside the scripts \
         directory",
        .0.escape_debug()
    )]
    Name(String),
}

/// Whether `file_name` in `.data/scripts` is a wrapper that setuptools generated for one of
/// `entry_points`.
pub fn is_wrapper(entry_points: &ScriptEntryPoints<'_>, file_name: &str) -> bool {
    let lowercase = file_name.to_ascii_lowercase();
    let stem =
        [".exe", "-script.py", ".pya"].iter().find_map(|suffix| lowercase.strip_suffix(suffix));
    let name = stem.map_or(file_name, |stem| &file_name[..stem.len()]);
    entry_points.contains(name)
}

/// The launchers to generate for Python `major.minor`. If two have the same name, the later one
/// overwrites the earlier.
pub fn launchers<'a>(
    entry_points: &ScriptEntryPoints<'a>,
    (major, minor): (u64, u64),
) -> Result<Vec<Launcher<'a>>, InvalidEntryPoint> {
    let mut console: Vec<_> =
        entry_points.console.iter().map(|(name, value)| (name.to_string(), *value)).collect();
    // pip and easy_install declare versioned script names that match the Python that built the
    // wheel, so those are replaced with names for the target Python.
    if let Some(&value) = entry_points.console.get("pip") {
        console.retain(|(name, _)| {
            !name.strip_prefix("pip").is_some_and(|rest| matches!(count_numbers(rest), 1 | 2))
        });
        console.extend([(format!("pip{major}"), value), (format!("pip{major}.{minor}"), value)]);
    }
    if let Some(&value) = entry_points.console.get("easy_install") {
        console.retain(|(name, _)| {
            name.strip_prefix("easy_install-").is_none_or(|rest| count_numbers(rest) != 2)
        });
        console.push((format!("easy_install-{major}.{minor}"), value));
    }
    let console =
        console.iter().map(|(name, value)| Launcher::new(name, value, ScriptKind::Console));
    console
        .chain(
            entry_points
                .gui
                .iter()
                .map(|(name, value)| Launcher::new(name, value, ScriptKind::Gui)),
        )
        .collect()
}

impl<'a> Launcher<'a> {
    fn new(name: &str, value: &'a str, kind: ScriptKind) -> Result<Self, InvalidEntryPoint> {
        let (module, rest) = split_dotted_name(value);
        // What follows the function, such as `[extra]`, is ignored.
        let (function, _) =
            split_dotted_name(rest.trim_start().strip_prefix(':').unwrap_or_default().trim_start());
        if module.is_empty() || function.is_empty() {
            return Err(InvalidEntryPoint::NoCallable(format!("{name} = {value}")));
        }
        let name =
            normalize_script_name(name).ok_or_else(|| InvalidEntryPoint::Name(name.to_owned()))?;
        Ok(Self { name, kind, module, function })
    }

    /// The Python source of the launcher, without the `#!` line.
    pub fn body(&self) -> String {
        let Self { module, function, .. } = self;
        let imported = function.split('.').next().unwrap_or(function);
        format!(
            "import sys\n\
             from {module} import {imported}\n\
             if __name__ == '__main__':\n    sys.exit({function}())\n"
        )
    }
}

/// How many dotted numbers `text` consists of, or 0 if it holds anything else.
fn count_numbers(text: &str) -> usize {
    let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if text.split('.').all(is_number) { text.split('.').count() } else { 0 }
}

fn split_dotted_name(text: &str) -> (&str, &str) {
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '.');
    let (name, rest) = text.split_at(end.unwrap_or(text.len()));
    (name.trim_end_matches('.'), rest)
}

/// Normalises `name`. Returns `None` if it has a control character, or does not refer to a file
/// inside the scripts directory.
fn normalize_script_name(name: &str) -> Option<String> {
    let path = normalize_contained(Path::new(name)).filter(|_| !name.contains(char::is_control))?;
    let parts = Vec::from_iter(path.iter().map(|part| part.to_string_lossy()));
    (!parts.is_empty()).then(|| parts.join("/"))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn scripts(lines: &str) -> Result<Vec<String>, InvalidEntryPoint> {
        let text = format!("[other]\nx = y\n[console_scripts]\n# a = b:c\n{lines}");
        let launchers = launchers(&ScriptEntryPoints::parse(&text), (3, 12))?;
        Ok(launchers
            .iter()
            .map(|it| format!("{} {}:{}", it.name, it.module, it.function))
            .collect())
    }

    #[test]
    fn extras_are_ignored_and_case_is_kept() {
        assert_eq!(
            scripts("Tool = a.b:C.run [x,y]\n[gui_scripts]\nw=a : b").unwrap(),
            ["Tool a.b:C.run", "w a:b"]
        );
    }

    #[test]
    fn pip_and_easy_install_are_named_for_this_python() {
        assert_eq!(
            scripts(
                "pip=p:m\npip2=p:m\npip2.7=p:m\npipx=x:m\neasy_install=e:m\neasy_install-2.7=e:m"
            )
            .unwrap(),
            [
                "easy_install e:m",
                "pip p:m",
                "pipx x:m",
                "pip3 p:m",
                "pip3.12 p:m",
                "easy_install-3.12 e:m"
            ]
        );
    }

    #[test]
    fn a_name_stays_in_the_scripts_directory() {
        for name in ["../x", "/x", "a/../../x", ".", "", "a/..", "a\u{1b}b"] {
            assert_eq!(
                scripts(&format!("{name} = a:b")),
                Err(InvalidEntryPoint::Name(name.into()))
            );
        }
        assert_eq!(scripts("a/../b/./c = a:b").unwrap(), ["b/c a:b"]);
    }

    #[test]
    fn a_callable_is_required() {
        for value in ["a", "a:", ":b", "a-b:c", "a;import os:b"] {
            assert!(matches!(
                scripts(&format!("x = {value}")),
                Err(InvalidEntryPoint::NoCallable(_))
            ));
        }
    }

    #[test]
    fn wrappers_are_recognised_by_their_suffixes() {
        let entry_points = ScriptEntryPoints::parse("[console_scripts]\ntool = a:b");
        assert!(
            ["tool", "tool.EXE", "tool-script.py"]
                .iter()
                .all(|name| is_wrapper(&entry_points, name))
        );
        assert!(!is_wrapper(&entry_points, "tool.py"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn no_value_adds_code(value in "a[a.é ]{0,2}:[a-c;()'\"#\\\\\t\u{c}:. é\\[\\]]{0,12}") {
            if let Ok(launcher) = Launcher::new("x", &value, ScriptKind::Console) {
                let in_name = |c: char| c.is_alphanumeric() || "_.".contains(c);
                let syntax = launcher.body().replace(in_name, "");
                prop_assert_eq!(syntax, " \n   \n  == '':\n    (())\n");
            }
        }
    }
}
