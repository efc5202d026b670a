//! The probe's results, compared with pip's.

use std::{env, path::Path};

use pipjet_python::{InstallLocation, Interpreter, SchemeKind};
use pipjet_tags::TagOverrides;

use crate::fixture::{Fixture, PYTHONS};

/// The oldest Python that the reference pip supports.
const OLDEST_FOR_PIP: (u16, u16) = (3, 10);

#[test]
fn schemes_markers_and_tags_match_pip() {
    let fixture = Fixture::new();
    let oracle = env::var_os("PIPJET_TEST_ORACLE").expect("run this through `cargo xtask test`");
    let site = fixture.run(&oracle, ["-c", "import pip; print(pip.__path__[0][:-4], end='')"]);
    let compare = |python: &Path| {
        let expected = fixture.run(python, ["-Bc", include_str!("query_pip.py"), &site]);
        assert_eq!(describe(&fixture.find(python).unwrap()), Vec::from_iter(expected.lines()));
    };
    compare(Path::new(&oracle));
    for (index, base) in PYTHONS.iter().enumerate() {
        if fixture.find(base).unwrap().host().version >= OLDEST_FOR_PIP {
            compare(base);
            compare(&fixture.stdlib_venv(base, &index.to_string(), &[]).join("bin/python"));
        }
    }
}

#[test]
fn every_python_imports_from_where_it_installs() {
    let mut fixture = Fixture::new();
    fixture.set("PYTHONUSERBASE", fixture.path("user"));
    for base in PYTHONS.iter() {
        let python = fixture.find(base).unwrap();
        let purelib = python.scheme(&InstallLocation::default()).purelib;
        assert!(python.site_dirs().any(|dir| dir == purelib), "{}", base.display());
        assert_eq!(python.scheme(&SchemeKind::User.into()).purelib, python.user_site());
        assert!(python.user_site().starts_with(fixture.path("user")));
        assert!(python.is_stdlib_module("json") && !python.is_stdlib_module("requests"));
    }
    assert!(!fixture.path("user").exists());
}

fn describe(python: &Interpreter) -> Vec<String> {
    let kinds = [
        SchemeKind::Default,
        SchemeKind::User,
        SchemeKind::Target("/t".into()),
        SchemeKind::Prefix("/p".into()),
        SchemeKind::Prefix("p".into()),
    ];
    let mut lines = Vec::from(kinds.map(|kind| {
        let scheme = python.scheme(&InstallLocation { kind, root: Some("/r".into()) });
        let headers = scheme.headers("demo");
        let dirs = [scheme.purelib, scheme.platlib, scheme.scripts, scheme.data, headers];
        dirs.map(|dir| dir.display().to_string()).join(" ")
    }));
    let markers = python.markers();
    let values = [
        &markers.implementation_name,
        &markers.implementation_version,
        &markers.os_name,
        &markers.platform_machine,
        &markers.platform_python_implementation,
        &markers.platform_release,
        &markers.platform_system,
        &markers.platform_version,
        &markers.python_full_version,
        &markers.python_version,
        &markers.sys_platform,
    ];
    lines.push(values.map(String::as_str).join(" "));
    let tags = python.tags(&TagOverrides::default());
    lines.push(Vec::from_iter(tags.iter().map(|tag| tag.to_string())).join(" "));
    let (prefix, executable) = (python.prefix().display(), python.executable().display());
    lines.push(format!(
        "{:?} {} {prefix} {executable}",
        python.bytecode_magic(),
        python.cache_tag()
    ));
    lines
}
