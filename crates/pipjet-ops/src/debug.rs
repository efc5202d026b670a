//! `debug`: the facts that a bug report needs.

use pipjet_context::{Context, PIP_VERSION};
use pipjet_metadata::redact;
use pipjet_tags::TagOverrides;

/// How many tags are shown without `--verbose`.
const FIRST_TAGS: usize = 10;

/// Returns the lines of output. The tags are those of the interpreter, as changed by `target`.
pub fn debug(context: &Context, target: &TagOverrides) -> Vec<String> {
    let (python, env_var) = (&context.interpreter, |name| context.env_vars.get_non_empty(name));
    let path =
        |path: Option<&std::path::Path>| path.map_or("None".into(), |it| it.display().to_string());
    let mut lines = vec![
        format!("pipjet version: {}", env!("CARGO_PKG_VERSION")),
        format!("pip version: pip {}", PIP_VERSION),
        format!("sys.version: {}", python.version_banner()),
        format!("sys.executable: {}", python.executable().display()),
        format!("sys.platform: {}", python.markers().sys_platform),
        format!("sys.implementation:\n  name: {}", python.markers().implementation_name),
        format!("cache: {}", path(context.cache.as_deref())),
        format!("default index: {}", redact(context.public_index.url)),
        format!("cert: {}", path(context.network.cert.as_deref())),
    ];
    for name in ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"] {
        lines.push(format!("{name}: {}", env_var(name).unwrap_or("None")));
    }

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
