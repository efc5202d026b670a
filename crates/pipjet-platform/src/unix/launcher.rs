//! Launchers on Unix, which are scripts that start with a `#!` line.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::Path,
};

use fs_err::os::unix::fs::OpenOptionsExt;

use super::path_bytes::to_bytes;

/// The longest `#!` line that every kernel reads without truncating it.
const PORTABLE_SHEBANG_LENGTH: usize = if cfg!(target_os = "macos") { 512 } else { 127 };
/// The longest `#!` line that current kernels read without truncating it.
const MAX_SHEBANG_LENGTH: usize = if cfg!(target_os = "macos") { 512 } else { 255 };

/// Turns Python source into executables that run under one interpreter.
#[derive(Debug)]
pub struct LauncherTemplate {
    generated_header: Vec<u8>,
    rewritten_header: Vec<u8>,
}

impl LauncherTemplate {
    /// The template for the Python at `interpreter`.
    pub fn new(interpreter: &Path) -> Self {
        let path = to_bytes(interpreter);
        let shebang = [b"#!", path, b"\n"].concat();
        let header = |shebang_works: bool| {
            if shebang_works && !path.iter().any(u8::is_ascii_whitespace) {
                shebang.clone()
            } else {
                sh_trampoline(path)
            }
        };
        // Some kernels do not let a `#!` line name another script.
        let is_script = || starts_with(interpreter, b"#!");
        Self {
            generated_header: header(shebang.len() <= PORTABLE_SHEBANG_LENGTH && !is_script()),
            // The trampoline displaces a script's docstring and coding line, so a script from a
            // wheel gets it only as a last resort.
            rewritten_header: header(shebang.len() <= MAX_SHEBANG_LENGTH),
        }
    }

    /// The contents of an executable that runs the Python code `source`.
    pub fn generate(&self, source: &str) -> Vec<u8> {
        [&self.generated_header, source.as_bytes()].concat()
    }

    /// Replaces the `#!python` line of a script from a wheel. Returns `None` if it has none.
    pub fn rewrite(&self, mut script: impl Read) -> io::Result<Option<Vec<u8>>> {
        const PLACEHOLDER: &[u8] = b"#!python";
        let mut bytes = Vec::new();
        script.by_ref().take(PLACEHOLDER.len() as u64).read_to_end(&mut bytes)?;
        if bytes != PLACEHOLDER {
            return Ok(None);
        }
        script.read_to_end(&mut bytes)?;
        let rest = bytes.splitn(2, |byte| *byte == b'\n').nth(1).unwrap_or_default();
        Ok(Some([&self.rewritten_header, rest].concat()))
    }
}

/// A header that `sh` runs as an `exec` of `interpreter`, and that Python parses as a string
/// literal. The quoting is valid in both languages.
fn sh_trampoline(interpreter: &[u8]) -> Vec<u8> {
    let mut lines = b"#!/bin/sh\n'''exec' '".to_vec();
    for &byte in interpreter {
        match byte {
            b'\'' => lines.extend(br#"'"'"'"#),
            b'\\' => lines.extend(br#"'"\\"'"#),
            _ => lines.push(byte),
        }
    }
    lines.extend(b"' \"$0\" \"$@\"\n' '''\n");
    lines
}

/// Creates an executable at `path` that runs `python -m module` with its own arguments. `marker` is
/// one line of text by which [`is_module_launcher`] recognises the file.
pub fn write_module_launcher(
    path: &Path,
    python: &Path,
    module: &str,
    marker: &str,
) -> io::Result<()> {
    let pieces = Vec::from_iter(to_bytes(python).split(|byte| *byte == b'\''));
    let quoted = pieces.join(&b"'\\''"[..]);
    let (header, arguments) = (marked_header(marker), format!("' -m {module} \"$@\"\n"));
    let text = [header.as_bytes(), b"exec '", &quoted, arguments.as_bytes()].concat();
    fs_err::OpenOptions::new().write(true).create_new(true).mode(0o777).open(path)?.write_all(&text)
}

/// Whether [`write_module_launcher`] created the file at `path` with this `marker`.
pub fn is_module_launcher(path: &Path, marker: &str) -> bool {
    starts_with(path, marked_header(marker).as_bytes())
}

fn marked_header(marker: &str) -> String {
    format!("#!/bin/sh\n# {marker}\n")
}

fn starts_with(path: &Path, prefix: &[u8]) -> bool {
    let mut start = vec![0; prefix.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == prefix
}

#[cfg(test)]
mod tests {
    use super::*;

    fn template(interpreter: &str) -> LauncherTemplate {
        LauncherTemplate::new(Path::new(interpreter))
    }

    #[test]
    fn a_path_that_a_shebang_cannot_hold_gets_the_trampoline() {
        assert_eq!(template("/env/python").generate("main()"), b"#!/env/python\nmain()");
        for interpreter in ["/my env/python", &"/long".repeat(200)] {
            assert!(template(interpreter).generate("").starts_with(b"#!/bin/sh\n'''exec' '/"));
        }
    }

    #[test]
    fn only_the_placeholder_shebang_is_rewritten() {
        let rewrite = |script: &str| template("/env/python").rewrite(script.as_bytes()).unwrap();
        assert_eq!(rewrite("#!pythonw\nmain()").unwrap(), b"#!/env/python\nmain()");
        assert_eq!((rewrite("#!/bin/sh\n"), rewrite("")), (None, None));
    }

    #[test]
    fn a_module_launcher_quotes_the_interpreter_and_is_recognised_by_its_marker() {
        let temp = tempfile::tempdir().unwrap();
        let path = temp.path().join("pip");
        write_module_launcher(&path, Path::new("/it's/python"), "pip", "Ours.").unwrap();
        assert_eq!(
            std::fs::read_to_string(&path).unwrap(),
            "#!/bin/sh\n# Ours.\nexec '/it'\\''s/python' -m pip \"$@\"\n"
        );
        assert!(is_module_launcher(&path, "Ours.") && !is_module_launcher(&path, "Theirs."));
    }
}
