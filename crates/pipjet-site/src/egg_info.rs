//! Converts the files of a setuptools `.egg-info` directory to their `.dist-info` equivalents.

use std::path::{Component, Path, PathBuf};

use pipjet_metadata::{Headers, normalize};

/// Converts `requires.txt` to `Requires-Dist` and `Provides-Extra` lines. A field that `headers`
/// already has is left out.
pub(crate) fn missing_fields(headers: &Headers, requires: &str) -> String {
    let mut requirements = Vec::new();
    let mut extras = Vec::new();
    let (mut extra, mut marker) = (String::new(), "");
    for line in requires.lines().map(str::trim).filter(|l| !l.is_empty() && !l.starts_with('#')) {
        if let Some(section) = line.strip_prefix('[').and_then(|line| line.strip_suffix(']')) {
            let (name, condition) = section.split_once(':').unwrap_or((section, ""));
            (extra, marker) = (normalize(name), condition);
            continue;
        }
        requirements.push(match (extra.as_str(), marker) {
            ("", "") => line.to_owned(),
            ("", _) => format!("{line} ; {marker}"),
            (_, "") => format!("{line} ; extra == \"{extra}\""),
            _ => format!("{line} ; ({marker}) and extra == \"{extra}\""),
        });
        if !extra.is_empty() && !extras.contains(&extra) {
            extras.push(extra.clone());
        }
    }
    [("Requires-Dist", requirements), ("Provides-Extra", extras)]
        .into_iter()
        .filter(|(field, _)| headers.get(field).is_none())
        .flat_map(|(field, values)| values.into_iter().map(move |v| format!("{field}: {v}\n")))
        .collect()
}

/// Converts the lines of `installed-files.txt`, which are relative to `egg_info`, to paths that are
/// relative to its parent.
pub(crate) fn installed_files(text: &str, egg_info: &Path) -> Vec<PathBuf> {
    let convert = |line: &str| {
        let path = Path::new(line);
        let from_parent = path.strip_prefix("..").map_or_else(|_| egg_info.join(path), Into::into);
        from_parent.components().filter(|part| *part != Component::CurDir).collect()
    };
    text.lines().filter(|line| !line.is_empty()).map(convert).collect()
}
