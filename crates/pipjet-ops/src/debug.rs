//! `debug`: the facts that a bug report needs.

use std::{collections::BTreeSet, process::Command};

use pipjet_context::{Context, pip_version};
use pipjet_metadata::redact;
use pipjet_tags::TagOverrides;

/// How many tags are shown without `--verbose`.
const FIRST_TAGS: usize = 10;

/// Prints pip's three lines about encodings. They depend on the locale, so no probe caches them.
const PRINT_ENCODINGS: &str = "import locale, sys
print('sys.getdefaultencoding:', sys.getdefaultencoding())
print('sys.getfilesystemencoding:', sys.getfilesystemencoding())
get_encoding = getattr(locale, 'getencoding', None) or (lambda: locale.getpreferredencoding(False))
print('locale.getencoding:', get_encoding())";

/// The sections whose settings override `[global]` in pip's report.
const OVERRIDING_SECTIONS: [&str; 3] = ["download", "install", "wheel"];

/// Returns the lines of output. The tags are those of the interpreter, as changed by `target`.
/// `sections` are those of the configuration.
pub fn debug(context: &Context, target: &TagOverrides, sections: BTreeSet<String>) -> Vec<String> {
    let (python, env_var) = (&context.interpreter, |name| context.env_vars.get_non_empty(name));
    let path =
        |path: Option<&std::path::Path>| path.map_or("None".into(), |it| it.display().to_string());
    let mut lines = vec![
        format!("pip version: {}", pip_version(python)),
        format!("sys.version: {}", python.version_banner()),
        format!("sys.executable: {}", python.executable().display()),
    ];
    lines.extend(encodings(context));
    lines.extend([
        format!("sys.platform: {}", python.markers().sys_platform),
        format!("sys.implementation:\n  name: {}", python.markers().implementation_name),
        format!("'cert' config value: {}", describe_sections(sections)),
    ]);
    for name in ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"] {
        lines.push(format!("{name}: {}", env_var(name).unwrap_or("None")));
    }
    // These take the place of pip's list of vendored libraries, since scripts read the tags up to
    // the end of the output.
    lines.extend([
        format!("pipjet version: {}", env!("CARGO_PKG_VERSION")),
        format!("cache: {}", path(context.cache.as_deref())),
        format!("default index: {}", redact(context.public_index.url)),
        format!("cert: {}", path(context.network.cert.as_deref())),
    ]);
    let tags = python.tags(target);
    let count = tags.iter().count();
    let shown = if context.is_verbose { count } else { FIRST_TAGS };
    lines.push(format!("Compatible tags: {count}{}", describe_target(target)));
    lines.extend(tags.iter().take(shown).map(|tag| format!("  {tag}")));
    if shown < count {
        lines.push(format!("  ...\n  [First {shown} tags shown. Pass --verbose to show all.]"));
    }
    lines
}

fn encodings(context: &Context) -> Vec<String> {
    // `-I` keeps modules in the working directory from being imported.
    let python = context.interpreter.executable();
    match Command::new(python).args(["-I", "-S", "-c", PRINT_ENCODINGS]).output() {
        Ok(output) => String::from_utf8_lossy(&output.stdout).lines().map(String::from).collect(),
        Err(error) => vec![format!("encodings: unknown ({error})")],
    }
}

/// pip's `'cert' config value`. In spite of its name, it says only which sections have settings.
fn describe_sections(mut sections: BTreeSet<String>) -> String {
    if sections.is_empty() {
        return "Not specified".into();
    }
    if !OVERRIDING_SECTIONS.iter().any(|name| sections.contains(*name)) {
        return "global".into();
    }
    sections.remove("global");
    Vec::from_iter(sections).join(", ")
}

/// pip's summary of the target Python options.
fn describe_target(target: &TagOverrides) -> String {
    let TagOverrides { platforms, python_version, implementation, abis } = target;
    let list = |key, values: &[String]| {
        (!values.is_empty()).then(|| format!("{key}=['{}']", values.join("', '")))
    };
    let version: Vec<_> = python_version.iter().map(u16::to_string).collect();
    let given = [
        list("platforms", platforms),
        (!version.is_empty()).then(|| format!("version_info='{}'", version.join("."))),
        list("abis", abis),
        implementation.as_ref().map(|name| format!("implementation='{name}'")),
    ];
    let given: Vec<_> = given.into_iter().flatten().collect();
    if given.is_empty() { String::new() } else { format!(" (target: {})", given.join(" ")) }
}
