//! Input that exceeds a documented limit is refused with an error that names the limit, and without
//! exhausting memory.

use std::{fs::File, path::PathBuf};

use pipjet_tests::{Artifact, Outcome, Package, World, http::Response};

use crate::run_limited;

/// Runs with a data segment of at most 512 MiB, and checks that it fails and installs nothing.
#[track_caller]
fn refused(world: &World, line: &str) -> Outcome {
    let outcome = run_limited(world, "-d 524288", line).code(1);
    assert!(world.installed().is_empty());
    outcome
}

/// A wheel whose central directory claims `size` bytes for each member whose name ends in `ending`.
fn with_claimed_size(package: &Package, ending: &str, size: u32) -> Artifact {
    let mut wheel = package.wheel();
    let bytes = &mut wheel.bytes;
    for start in 0..bytes.len() - 46 {
        let name_length = usize::from(bytes[start + 28]);
        if bytes[start..].starts_with(b"PK\x01\x02")
            && bytes[start + 46..][..name_length].ends_with(ending.as_bytes())
        {
            bytes[start + 24..][..4].copy_from_slice(&size.to_le_bytes());
        }
    }
    wheel
}

/// Creates a sparse file of 8 GiB.
fn sparse_file(world: &World, name: &str) -> PathBuf {
    File::create(world.path(name)).unwrap().set_len(8 << 30).unwrap();
    world.path(name)
}

fn refuses_wheel(wheel: impl Into<Artifact>, phrase: &str) {
    let world = World::new();
    let path = world.save("wheels", wheel);
    refused(&world, &format!("install {}", path.display())).stderr_has(phrase);
}

#[test]
fn unpacked_size() {
    let names = (0..20).map(|number| format!("a/{number}.bin"));
    let package = names.fold(Package::new("a 1.0"), |package, name| package.file(&name, "x"));
    refuses_wheel(with_claimed_size(&package, ".bin", u32::MAX - 1), "unpacked size");
}

#[test]
fn metadata_size() {
    refuses_wheel(with_claimed_size(&Package::new("a 1.0"), "METADATA", 1 << 30), "metadata size");
}

#[test]
fn path_depth() {
    refuses_wheel(Package::new("a 1.0").file(&format!("{}b", "a/".repeat(200)), ""), "path depth");
}

#[test]
fn member_count() {
    let entry = [&b"PK\x01\x02"[..], &[0; 42]].concat();
    let directory = entry.repeat(500_001);
    let size = u32::try_from(directory.len()).unwrap().to_le_bytes();
    let end = [&b"PK\x05\x06\0\0\0\0\xff\xff\xff\xff"[..], &size, &[0; 6]].concat();
    let bytes = [directory, end].concat();
    refuses_wheel(Artifact::raw("a-1.0-py3-none-any.whl", bytes), "member count");
}

#[test]
fn page_size() {
    let world = World::new();
    let page = sparse_file(&world, "page");
    world.index().intercept(move |_, _| {
        Response::file(File::open(&page).unwrap()).unwrap().header("Content-Type", "text/html")
    });
    refused(&world, "install a").stderr_has("128 MiB for a page");
}

#[test]
fn redirects() {
    let world = World::new();
    world.index().intercept(|_, _| Response::empty(302).header("Location", "/simple/a/"));
    refused(&world, "install a").stderr_has("more than 30 times");
}

#[test]
fn nesting_of_markers_and_includes() {
    let world = World::new();
    let marker = format!("{}os_name == 'a'{}", "(".repeat(10_000), ")".repeat(10_000));
    world.write("marker.txt", format!("a; {marker}"));
    refused(&world, "install -r marker.txt").stderr_has("limit of 64");
    for number in 0..200 {
        world.write(format!("{number}.txt"), format!("-r {}.txt", number + 1));
    }
    refused(&world, "install -r 0.txt").stderr_has("100 levels");
}

#[test]
fn size_of_a_requirements_file() {
    let world = World::new();
    sparse_file(&world, "huge.txt");
    refused(&world, "install -r huge.txt").stderr_has("32 MiB");
}

#[test]
fn text_from_packages_and_indexes_cannot_inject_escapes_or_code() {
    let package = Package::new("a 1.0").entry_point("console_scripts", "a = a:main; import os");
    let world = World::new().publish(package.wheel().yanked("\x1b]0;title\x07\x1b[2J"));
    world.run("install a==1.0").success().stderr_has("yanked").stderr_lacks("\x1b");
    assert!(!fs_err::read_to_string(world.venv().join("bin/a")).unwrap().contains("import os"));

    let dir = world.site_packages().join("a-1.0.dist-info");
    world.write(dir.join("METADATA"), "Name: a\n --index-url=x\nVersion: 1.0\n b\x1b[2J\n");
    let url = r#"{"url": "https://example.org/a\nevil", "archive_info": {}}"#;
    world.write(dir.join("direct_url.json"), url);
    let frozen = world.run("freeze").success().stdout_lacks("\x1b").stdout;
    assert_eq!(frozen.lines().count(), 1, "{frozen}");
}
