//! The index, venv and files that every case starts from.

use pipjet_tests::{
    Package, Project, World,
    http::{Request, Response, Server},
};

pub(crate) struct Fixture {
    pub(crate) world: World,
    pub(crate) search: Server,
}

const RELEASES: [&str; 13] = [
    "app 1.0; lib>=1",
    "app 2.0; lib>=2",
    "app 3.0b1; lib>=2",
    "lib 1.0",
    "lib 2.0",
    "new 1.0",
    "new 1.1",
    "new 2.0rc1",
    "early 1.0a1",
    "old-user 1.0; lib<2",
    "tree 1.0; new; Leaf_Name",
    "Leaf_Name 1.0",
    "needy 1.0; absent",
];

impl Fixture {
    pub(crate) fn new() -> Self {
        let world = RELEASES.into_iter().fold(World::new(), World::publish);
        let world = world
            .publish(Package::new("new 1.2").wheel().yanked("it breaks"))
            .publish(Package::new("future 1.0").requires_python(">=4"))
            .publish(Package::new("foreign 1.0").tag("cp312-cp312-win_amd64"))
            .publish(Package::new("tagged 1.0").tag("7-py3-none-any"))
            .publish(Project::new(Package::new("tagged 1.5")))
            .publish(Project::new(Package::new("source 1.0; new")))
            .publish(Package::new("tool 1.0").script("tool").extra("more", &["new"]))
            .publish(rich());
        for package in ["local 1.0", "local 2.0", "direct 1.0"] {
            world.save("links", package);
        }
        world.save("more", "local 3.0");
        Project::new(Package::new("edited 1.0")).write(&world.path("edited"));
        Project::new(Package::new("project 1.0; new")).write(&world.path("project"));
        world
            .run("install --no-compile app==1.0 lib==1.0 rich-meta tagged==1.0 links/direct-1.0-py3-none-any.whl -e edited")
            .success();
        write_legacy_packages(&world);
        Self { world, search: Server::start(respond_to_search) }
    }
}

fn rich() -> Package {
    Package::new("Rich_Meta 1.0; lib")
        .requires("absent; python_version < '3'")
        .extra("more", &["new"])
        .script("rich")
        .header("Summary", "Café au lait")
        .header("Author", "Zoë")
        .header("Author-email", "zoe@example.org")
        .header("Keywords", "one, two words")
        .header("License", "First line\n        second line\n          indented")
        .header("Classifier", "Topic :: Utilities")
        .header("Classifier", "Typing :: Typed")
        .header("Project-URL", "Source, https://example.org/source")
        .header("Project-URL", "Home Page, https://example.org/")
}

/// Writes directories for `--path` and `PYTHONPATH`, with the legacy and invalid metadata that
/// other tools leave.
fn write_legacy_packages(world: &World) {
    for (path, fields) in [
        (
            "legacy/eggy-1.0.egg-info/PKG-INFO",
            "Name: Eggy\nVersion: 1.0\nHome-page: https://example.org/egg",
        ),
        ("legacy/flat-0.1.egg-info", "Name: flat\nVersion: 0.1"),
        ("legacy/padded-1.02.dist-info/METADATA", "Name: padded\nVersion: 1.02\n\nThe body.\n"),
        (
            "broken/lacking-1.0.dist-info/METADATA",
            "Name: Lacking\nVersion: 1.0\nRequires-Dist: Absent_One",
        ),
        (
            "broken/picky-1.0.dist-info/METADATA",
            "Name: picky\nVersion: 1.0\nRequires-Dist: lib>=2,<3",
        ),
        ("garbled/bad-1.0.dist-info/METADATA", "Name: bad\nVersion: 1.0\nRequires-Dist: lib>=1.*"),
        ("unversioned/odd-latest.dist-info/METADATA", "Name: odd\nVersion: latest"),
    ] {
        world.write(path, format!("Metadata-Version: 2.1\n{fields}\n"));
    }
    world.write("legacy/eggy-1.0.egg-info/requires.txt", "lib\n\n[more]\nnew\n");
}

/// An XML-RPC search service that has results for `lib`, and returns a fault for the query `fault`.
fn respond_to_search(request: &Request) -> Response {
    let record = |members: &[(&str, &str)]| {
        let member = |(name, value): &(&str, &str)| {
            format!("<member><name>{name}</name><value>{value}</value></member>")
        };
        format!(
            "<value><struct>{}</struct></value>",
            members.iter().map(member).collect::<String>()
        )
    };
    let hit = |name, version, summary| {
        record(&[("name", name), ("version", version), ("summary", summary)])
    };
    let list = |hits: &[String]| {
        format!(
            "<params><param><value><array><data>{}</data></array></value></param></params>",
            hits.concat()
        )
    };
    let query = String::from_utf8_lossy(&request.body);
    let body = if query.contains("<string>fault</string>") {
        let fault = record(&[("faultCode", "<int>-32500</int>"), ("faultString", "Turned off")]);
        format!("<fault>{fault}</fault>")
    } else if query.contains("<string>lib</string>") {
        list(&[
            hit("lib", "1.0", "Old"),
            hit("library", "<string>0.1</string>", "<string>This &amp; that</string>"),
            hit("lib", "10.0b1", "New"),
            hit("lib", "2.0", "Middle"),
        ])
    } else {
        list(&[])
    };
    Response::new(
        200,
        format!("<?xml version='1.0'?><methodResponse>{body}</methodResponse>").into_bytes(),
    )
}
