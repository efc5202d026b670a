//! Suggests a fix when a failed build's output shows that a header, module or tool is missing.

use crate::BuildIsolation;

/// Programs that builds run, and what to install to get them.
const PROGRAMS: [(&[&str], &str); 7] = [
    (&["cargo", "rustc"], RUST),
    (&["gcc", "cc", "clang", "g++", "c++", "clang++"], COMPILER),
    (&["gfortran"], "This package needs a Fortran compiler. Install gfortran."),
    (&["pg_config"], "This package needs PostgreSQL's development files, such as libpq-dev."),
    (&["pkg-config"], "This package needs pkg-config. Install it with the system's packages."),
    (&["cmake"], "This package needs CMake. Install it with the system's packages."),
    (&["make"], "This package needs make. Install it with the system's packages."),
];
const RUST: &str =
    "This package needs a Rust toolchain. Install one with rustup, and put cargo on PATH.";
const COMPILER: &str = "This package needs a C or C++ compiler. Install build-essential (Debian, \
                        Ubuntu), gcc-c++ (Fedora) or build-base (Alpine), or run \
                        `xcode-select --install` (macOS).";

/// Error messages of specific tools, in lower case, each with its hint.
const PHRASES: [(&str, &str); 8] = [
    ("can't find rust compiler", RUST),
    ("the rust package manager, is not installed", RUST),
    ("rustup could not choose a version", RUST),
    ("unknown compiler(s)", COMPILER),
    ("no cmake_c_compiler could be found", COMPILER),
    ("no cmake_cxx_compiler could be found", COMPILER),
    ("no acceptable c compiler", COMPILER),
    ("invalid active developer path", COMPILER),
];

/// The hint for the last line of `output` that shows a known cause.
pub(crate) fn for_output(output: &[String], isolation: BuildIsolation) -> Option<String> {
    output.iter().rev().find_map(|line| {
        missing_header(line)
            .or_else(|| missing_module(line, isolation))
            .or_else(|| missing_tool(line).map(str::to_owned))
    })
}

fn missing_header(line: &str) -> Option<String> {
    let (_, rest) = line.split_once("fatal error: ")?;
    let name = rest
        .strip_suffix(": No such file or directory")
        .or_else(|| rest.strip_suffix(" file not found"));
    Some(match name?.trim_matches('\'') {
        "Python.h" | "pyconfig.h" => {
            "Python's headers are missing. Install python3-dev (Debian, Ubuntu, Alpine) or \
             python3-devel (Fedora), in the version that you are using."
                .to_owned()
        }
        name => format!(
            "The header {name} is missing. Install the system package that has it; its name \
             usually ends in -dev or -devel."
        ),
    })
}

fn missing_module(line: &str, isolation: BuildIsolation) -> Option<String> {
    let name = line.trim().strip_prefix("ModuleNotFoundError: No module named ")?;
    Some(match (name, isolation) {
        ("'pkg_resources'", BuildIsolation::Isolated) => {
            "This package needs an older setuptools. Pass --build-constraint with a file that \
             holds `setuptools<81`."
                .to_owned()
        }
        (_, BuildIsolation::Isolated) => format!(
            "The build imports {name} without declaring it. If that is another package, install \
             it and the build requirements first, then pass --no-build-isolation."
        ),
        _ => format!("With --no-build-isolation, {name} must be installed before the build."),
    })
}

fn missing_tool(line: &str) -> Option<&'static str> {
    let line = line.to_lowercase();
    if let Some((_, hint)) = PHRASES.iter().find(|(phrase, _)| line.contains(phrase)) {
        return Some(hint);
    }
    // Skip lines such as `gcc: error: a.c: No such file or directory`, where the compiler exists
    // and a source file is missing.
    let is_not_found = line.contains("no such file or directory") || line.contains("not found");
    if !is_not_found || line.contains(": error:") || line.contains(": fatal error:") {
        return None;
    }
    // Match a program's name only as a whole word, a path's last component, or the suffix of a name
    // such as `x86_64-linux-gnu-gcc`.
    let words: Vec<_> = line.split([' ', ':', '\'', '"', '`']).collect();
    let names = |word: &&str, name: &&str| {
        word.strip_suffix(name).is_some_and(|rest| rest.is_empty() || rest.ends_with(['/', '-']))
    };
    let is_named =
        |programs: &[&str]| programs.iter().any(|name| words.iter().any(|word| names(word, name)));
    PROGRAMS.iter().find(|(programs, _)| is_named(programs)).map(|(_, hint)| *hint)
}
