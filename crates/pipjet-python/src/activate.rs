//! The `activate` scripts of a new venv, rendered from the templates in its Python's `venv` module.

use std::{fs, io, path::Path};

use pipjet_platform::{conventions::VENV_SCRIPTS_DIR, os_text};

/// Writes the scripts into `venv`. Nothing is written if the Python has no templates.
pub(crate) fn write_scripts(stdlib: &Path, venv: &Path) -> io::Result<()> {
    let templates = stdlib.join("venv/scripts");
    let prompt =
        prompt(&fs::read_to_string(templates.join("common/activate")).unwrap_or_default(), venv);
    let dirs = ["common", "posix"].iter().flat_map(|kind| fs::read_dir(templates.join(kind)));
    for template in dirs.flatten() {
        let template = template?;
        if template.path().is_file() {
            let script = render(&fs_err::read_to_string(template.path())?, venv, &prompt);
            fs_err::write(
                venv.join(VENV_SCRIPTS_DIR).join(template.file_name()),
                os_text::unescape(&script).as_encoded_bytes(),
            )?;
        }
    }
    Ok(())
}

/// The value for `__VENV_PROMPT__`. Newer templates add the parentheses around the name themselves.
fn prompt(sh_template: &str, venv: &Path) -> String {
    let name = os_text::escape(venv.file_name().unwrap_or_default());
    let has_brackets = sh_template.replace('"', "").contains("(__VENV_PROMPT__)");
    if has_brackets { name.to_string() } else { format!("({name}) ") }
}

fn render(template: &str, venv: &Path, prompt: &str) -> String {
    // Older templates put double quotes around each placeholder, and newer ones expect quoted
    // values.
    let quote =
        if template.contains("\"__VENV_DIR__\"") { escape_in_double_quotes } else { shell_quote };
    let name = os_text::escape(venv.file_name().unwrap_or_default());
    let python = venv.join(VENV_SCRIPTS_DIR).join("python");
    let values = [
        ("DIR__", &*os_text::escape(venv)),
        ("NAME__", &name),
        ("PROMPT__", prompt),
        ("BIN_NAME__", VENV_SCRIPTS_DIR),
        ("PYTHON__", &os_text::escape(&python)),
    ]
    .map(|(key, value)| (key, quote(value)));

    let mut pieces = template.split("__VENV_");
    let mut script = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let known =
            values.iter().find_map(|(key, value)| Some((&**value, piece.strip_prefix(key)?)));
        script.extend(<[&str; 2]>::from(known.unwrap_or(("__VENV_", piece))));
    }
    script
}

/// Quotes `value` as one shell word.
fn shell_quote(value: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_@%+=:,./-".contains(c);
    if !value.is_empty() && value.chars().all(is_plain) {
        return value.to_owned();
    }
    format!("'{}'", value.replace('\'', r#"'"'"'"#))
}

/// Escapes `value` for use between double quotes. If it has special characters, the double quotes
/// are closed around a single-quoted copy.
fn escape_in_double_quotes(value: &str) -> String {
    if value.contains(['"', '$', '`', '\\', '!']) {
        format!("\"{}\"", shell_quote(value))
    } else {
        value.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_quoted_in_old_and_new_templates() {
        let venv = Path::new("/a $b");
        let rendered = |template| render(template, venv, &prompt(template, venv));
        let old = rendered(r#"E="__VENV_DIR__" P="__VENV_PROMPT__""#);
        assert_eq!(old, r#"E=""'/a $b'"" P=""'(a $b) '"""#);
        let new = rendered(r#"E=__VENV_DIR__ P="("__VENV_PROMPT__") " __VENV_X"#);
        assert_eq!(new, r#"E='/a $b' P="("'a $b'") " __VENV_X"#);
    }
}
