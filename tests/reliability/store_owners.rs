//! Installed files get the owner, group and ACL that pip's would, whatever the stored ones have.

use std::os::unix::fs::MetadataExt;

use fs_err as fs;
use pipjet_tests::{World, skip};

use crate::{package_in_every_scheme_dir, store_contents::work_from_empty};

/// Prints the owner, group, mode and ACLs of everything in the venv.
const LIST_ACCESS: &str = "
import os, pathlib
for path in sorted(pathlib.Path('venv').rglob('*')):
    if not path.is_symlink():
        it, acls = path.stat(), [name for name in sorted(os.listxattr(path)) if 'acl' in name]
        print(path, it.st_uid, it.st_gid, oct(it.st_mode), *(os.getxattr(path, a).hex() for a in acls))
";

/// Defines `grant(path)`, which does what `setfacl -d -m u:1234:rwx` does.
const GRANT: &str = "
import glob, os, struct
def grant(path):
    rows = [(1, 7, -1), (2, 7, 1234), (4, 5, -1), (16, 7, -1), (32, 0, -1)]
    acl = struct.pack('<I', 2) + b''.join(struct.pack('<HHi', *row) for row in rows)
    os.setxattr(path, 'system.posix_acl_default', acl)
";

fn world() -> Option<World> {
    if !rustix::process::getuid().is_root() {
        skip("only root can give files away");
        return None;
    }
    let package = package_in_every_scheme_dir("a", "1.0").file_with_mode("a/tool", "", 0o755);
    Some(World::new().publish(package))
}

fn access(world: &World) -> Vec<String> {
    world.python(LIST_ACCESS).success().stdout.lines().map(Into::into).collect()
}

#[test]
fn a_change_to_one_venv_does_not_reach_a_new_one() {
    let Some(world) = world() else { return };
    world.run("install a").success();
    let expected = access(&world);
    let link_count = || fs::metadata(world.site_packages().join("a/tool")).unwrap().nlink();
    for change in ["chown -R 1234", "chgrp -R 1234", "chmod -R g+w"] {
        world.run("install --link-mode hardlink -E shared a").success();
        world.program("sh", "-c").arg(format!("{change} shared/lib")).run().success();
        let shared = || {
            let listing = "shared -type f -printf '%p %U %G %m %T@\\n'";
            world.program("find", listing).run().success().stdout
        };
        let changed = shared();

        assert_eq!(work_from_empty(&world, "install --link-mode hardlink a"), ["Hash"]);
        assert_eq!(access(&world), expected, "after {change}");
        assert_eq!(shared(), changed);
        assert_eq!(work_from_empty(&world, "install --link-mode hardlink a"), [""; 0]);
        assert_eq!(link_count(), 2);
        fs::remove_dir_all(world.path("shared")).unwrap();
    }
}

#[test]
fn setgid_directories_and_default_acls_apply_as_with_pip() {
    let Some(world) = world() else { return };
    let setgid = "os.chown(dir, -1, 1234); os.chmod(dir, 0o2775)";
    let setups = [
        format!("for dir, _, _ in os.walk('venv'): {setgid}"),
        "for dir, _, _ in os.walk('venv'): grant(dir)".into(),
        format!("dir, = glob.glob('venv/lib/*/site-packages'); {setgid}; grant('venv/bin')"),
        format!("dir = 'venv/share'; os.mkdir(dir); {setgid}"),
    ];
    for setup in setups {
        let reset = || {
            world.reset_venv();
            world.python(&format!("{GRANT}{setup}")).success();
        };
        reset();
        world.pip("install a").success();
        let expected = access(&world);
        for option in ["", "--link-mode hardlink", "--no-cache-dir"] {
            reset();
            world.run(&format!("install {option} a")).success();
            let mut differences = access(&world);
            assert_eq!(differences.len(), expected.len());
            differences.retain(|line| !expected.contains(line));
            assert!(differences.is_empty(), "{setup} {option}: {differences:#?}");
        }
    }
}

#[test]
fn the_caches_own_group_and_acl_do_not_reach_a_venv() {
    let Some(world) = world() else { return };
    world.run("install --no-cache-dir a").success();
    let expected = access(&world);
    // With this ACL, files have the mode that the usual umask gives.
    let read_only_acl = GRANT.replace("(16, 7, -1), (32, 0, -1)", "(16, 5, -1), (32, 5, -1)");
    let setups = [
        (
            "by-group",
            "import os; os.mkdir(dir); os.chown(dir, -1, 1234); os.chmod(dir, 0o2775)".into(),
        ),
        ("by-acl", format!("{read_only_acl}os.mkdir(dir); grant(dir)")),
    ];
    for (cache, setup) in setups {
        world.python(&format!("dir = '{cache}'\n{setup}")).success();
        world.reset_venv();
        world.run(&format!("install --cache-dir {cache} a")).success();
        assert_eq!(access(&world), expected, "{cache}");
    }
}
