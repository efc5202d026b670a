//! Hints for common mistakes: typos, paths given as names, and text pasted from other tools.

use std::path::Path;

use pipjet_metadata::{Origin, Requirement, redact};

use crate::{RequirementEntry, path_or_url::looks_like_path, python_repr::quoted};

pub(crate) const SSH_ADDRESS: &str =
    "Write an SSH address as git+ssh://git@host/path, with a slash in place of the colon.";
const FROM_CONDA: &str = "This looks like conda's output, which names conda packages. Run \
                          `pip list --format=freeze` in that environment for a requirements file.";
const FROM_PIP_LIST: &str = "This looks like the table that `pip list` prints. \
                             `pip freeze` prints a requirements file.";
const FROM_TOML: &str = "This looks like TOML, which -r does not read. For a pyproject.toml, \
                         use `install --only-deps .` or `--group NAME`.";

/// Returns a hint for a name that no index has, if it was probably meant as a file or directory.
/// `requirements.txt` is a valid project name, so the mistake cannot be detected while parsing.
pub fn unknown_name_hint(entry: &RequirementEntry, working_dir: &Path) -> Option<String> {
    let name = &*entry.requirement().filter(|it| it.link().is_none())?.raw_name;
    let path = working_dir.join(name);
    let is_list = path.is_file() || name.contains("requirements");
    if name.ends_with(".txt") || (name.ends_with(".in") && is_list) {
        Some(format!("To install what the file {name} lists, put -r before it: `-r {name}`."))
    } else if name.starts_with("pylock.") && name.ends_with(".toml") {
        (entry.origin == Origin::CommandLine)
            .then(|| format!("To install from a lock file, use `-r {name}`."))
    } else if ["pyproject.toml", "setup.py"].contains(&name) {
        Some("To install the project in this directory, give `.` as the requirement.".to_owned())
    } else if ["pyproject.toml", "setup.py"].iter().any(|file| path.join(file).is_file()) {
        Some(format!("To install the directory {name}, write it as a path: `./{name}`."))
    } else {
        None
    }
}

/// Returns a hint if `text`, which did not parse, looks like a path.
pub(crate) fn path_hint(text: &str, working_dir: &Path) -> Option<String> {
    let is_other = text.contains(['@', '<', '>', '=', '$']) || text.contains("://");
    if !looks_like_path(text) || is_other || pasted_text_hint(text).is_some() {
        return None;
    }
    let path = working_dir.join(text);
    Some(if !path.exists() {
        format!("It looks like a path. File {} does not exist.", quoted(text))
    } else if path.ends_with("pyproject.toml") || path.ends_with("setup.py") {
        "It looks like a path. To install a project, name its directory.".to_owned()
    } else {
        format!(
            "It looks like a path. The path does exist. If it is a requirements file, use the \
             '-r' flag to install the packages that it lists: `-r {text}`."
        )
    })
}

/// The likely fix for `text`, which did not parse.
pub(crate) fn likely_fix(text: &str) -> Option<String> {
    let text = text.trim();
    pasted_text_hint(text)
        .map(str::to_owned)
        .or_else(|| typo_hint(text))
        .or_else(|| suggest_correction(text))
}

/// Recognises the output of another tool, or a line from another file format.
pub(crate) fn pasted_text_hint(text: &str) -> Option<&'static str> {
    let lower = text.to_lowercase();
    let words: Vec<_> = lower.split_whitespace().collect();
    let has_no_operator = !text.contains(['<', '>', '~', '!', ';', '@']) && !text.contains("==");
    Some(match words[..] {
        ["package", "version", ..] => FROM_PIP_LIST,
        _ if text.starts_with("---") && text.chars().all(|c| c == '-' || c == ' ') => FROM_PIP_LIST,
        ["name:" | "channels:" | "dependencies:" | "prefix:" | "@explicit", ..] => FROM_CONDA,
        [word] if has_no_operator && word.matches('=').count() == 2 => FROM_CONDA,
        [_, version, build, ..] if is_version(version) && has_no_operator => {
            if build.contains(['/', '\\']) { FROM_PIP_LIST } else { FROM_CONDA }
        }
        ["-", _, ..] => "This looks like an item of a YAML or Markdown list. Take the dash away.",
        ["pip" | "pip3" | "!pip" | "%pip" | "pipjet", "install", ..] => {
            "This is a command. Keep only the requirements, one on each line."
        }
        ["import" | "from", _, ..] => {
            "This looks like Python code. A script's inline metadata is read by --requirements-from-script."
        }
        _ if text.starts_with("```") => {
            "This is the fence of a Markdown block. Take the line away."
        }
        _ if text.starts_with("<<<<<<<") || text.starts_with("=======") => {
            "This is a marker of a merge conflict. Resolve the conflict first."
        }
        _ if lower.starts_with("<!doctype") || lower.starts_with("<html") => {
            "This is a web page. Use the address of the raw file."
        }
        _ if text.starts_with('[') && text.ends_with(']') => FROM_TOML,
        [_, "=", value, ..] if value.starts_with(['"', '{', '[']) => FROM_TOML,
        _ => return None,
    })
}

/// Recognises mistakes for which a hint can be given, but no exact correction.
fn typo_hint(text: &str) -> Option<String> {
    let has_operator =
        text.contains(['<', '>']) || ["==", "~=", "!="].iter().any(|op| text.contains(op));
    let hint = if let Some((_, rest)) = text.split_once("${") {
        let name = rest.split('}').next().unwrap_or_default();
        return Some(format!(
            "${{{name}}} was not filled in. That takes a requirements file, and a variable \
             that is set and named in capitals."
        ));
    } else if text.starts_with(['\u{2013}', '\u{2014}', '\u{2212}']) {
        "This begins with a typographic dash. An option begins with - or --."
    } else if text.ends_with('\\') {
        "A backslash continues a line only as its last character, so no comment may follow it."
    } else if text.starts_with("git@") || text.starts_with("git+git@") {
        SSH_ADDRESS
    } else if text.starts_with("git://") || text.starts_with("ssh://") {
        "Put git+ before the URL of a git repository."
    } else if text.contains('=') && !has_operator && !text.contains('/') {
        "= is not a valid operator. Did you mean == ?"
    } else if text.contains('^') {
        "^ is not a valid operator. Write a range, such as >=1.2,<2."
    } else if text.contains('#') && !text.contains('/') {
        "A comment needs a space before its #."
    } else {
        return None;
    };
    Some(hint.to_owned())
}

/// Suggests a small correction that makes `text` parse.
pub(crate) fn suggest_correction(text: &str) -> Option<String> {
    let words: Vec<_> = text.split([' ', ',']).filter(|word| !word.is_empty()).collect();
    let pinned = match words[..] {
        [name, version, ..] if is_version(version.trim_matches(['(', ')'])) => {
            Some(format!("{name}=={}", version.trim_matches(['(', ')'])))
        }
        _ => None,
    };
    let retyped = text
        .replace(['\u{2018}', '\u{2019}', '\u{201c}', '\u{201d}'], "\"")
        .replace('\u{2265}', ">=")
        .replace('\u{2264}', "<=")
        .replace("=>", ">=")
        .replace("=<", "<=");
    let unquoted = text.trim_end_matches(',').trim_matches(['"', '\'']).to_owned();
    let parses = |text: &str| text.parse::<Requirement>().is_ok();
    if let Some(fixed) =
        pinned.into_iter().chain([retyped, unquoted]).find(|it| it != text && parses(it))
    {
        return Some(format!("Did you mean `{}`?", redact(&fixed)));
    }
    (words.len() > 1 && words.iter().all(|word| parses(word)))
        .then(|| "Give each requirement as a line, or an argument, of its own.".to_owned())
}

fn is_version(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit())
}
