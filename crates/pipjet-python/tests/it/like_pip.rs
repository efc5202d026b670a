//! What the probe says, against what pip says.

use std::{env, path::Path};

use pipjet_python::{Interpreter, Location, Place};
use pipjet_tags::TagOverrides;

use crate::world::{PYTHONS, World};

/// The oldest Python that today's pip runs on.
const OLDEST_FOR_PIP: (u16, u16) = (3, 10);

#[test]
fn schemes_markers_and_tags_are_pips() {
    let world = World::new();
    let oracle = env::var_os("PIPJET_TEST_ORACLE").expect("run this through `cargo xtask test`");
    let site = world.run(&oracle, ["-c", "import pip; print(pip.__path__[0][:-4], end='')"]);
    let compare = |python: &Path| {
        let expected = world.run(python, ["-Bc", include_str!("ask_pip.py"), &site]);
        assert_eq!(describe(&world.find(python).unwrap()), Vec::from_iter(expected.lines()));
    };
    compare(Path::new(&oracle));
    for (index, base) in PYTHONS.iter().enumerate() {
        if world.find(base).unwrap().host().version >= OLDEST_FOR_PIP {
            compare(base);
            compare(&world.real_venv(base, &index.to_string(), &[]).join("bin/python"));
        }
    }
}

#[test]
fn every_python_imports_from_where_it_installs() {
    let mut world = World::new();
    world.set("PYTHONUSERBASE", world.path("user"));
    for base in PYTHONS.iter() {
        let python = world.find(base).unwrap();
        let purelib = python.scheme(&Location::default()).purelib;
        assert!(python.site_dirs().any(|dir| dir == purelib), "{}", base.display());
        assert_eq!(python.scheme(&Place::User.into()).purelib, python.user_site());
        assert!(python.user_site().starts_with(world.path("user")));
        assert!(python.is_stdlib_module("json") && !python.is_stdlib_module("requests"));
    }
    assert!(!world.path("user").exists());
}

fn describe(python: &Interpreter) -> Vec<String> {
    let places = [
        Place::Default,
        Place::User,
        Place::Target("/t".into()),
        Place::Prefix("/p".into()),
        Place::Prefix("p".into()),
    ];
    let mut lines = Vec::from(places.map(|place| {
        let scheme = python.scheme(&Location { place, root: Some("/r".into()) });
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
