//! The commands that free space, on real file systems with no free bytes or no free inodes.

use std::{io::Write, os::unix::process::ExitStatusExt, path::PathBuf};

use fs_err as fs;
use pipjet_tests::{Python, Signal, Tree, World, pipjet_binary, repository, skip};

use crate::{find, package_in_every_scheme_dir};

const ON_DISK: &str = "--python disk/venv --cache-dir disk/cache";

/// A small file system at `disk`, with a venv and a cache. It is unmounted when dropped.
struct SmallDisk(World);

#[derive(Clone, Copy)]
enum Lacking {
    Bytes,
    Inodes,
}

impl SmallDisk {
    /// A tmpfs and an ext4 image, which run out of space at different steps.
    fn all() -> Vec<Self> {
        if !rustix::process::getuid().is_root() {
            skip("only root can mount a file system");
            return Vec::new();
        }
        let ext4 = "truncate -s 4M image && mkfs.ext4 -q -m 0 -N 400 image && mount -o loop image";
        vec![Self::mount("mount -t tmpfs -o size=2m,nr_inodes=400 tmpfs"), Self::mount(ext4)]
    }

    fn mount(command: &str) -> Self {
        let packages = ["a", "b"].map(|name| package_in_every_scheme_dir(name, "1.0"));
        let world = packages.into_iter().fold(World::new(), World::publish);
        fs::create_dir(world.path("disk")).unwrap();
        world.program("sh", "-c").arg(format!("{command} disk")).run().success();
        let disk = Self(world);
        Python::host().create_venv(&disk.0.path("disk/venv"));
        fs::create_dir(disk.0.path("disk/filler")).unwrap();
        disk
    }

    fn run(&self, line: &str) -> pipjet_tests::Outcome {
        self.0.run(&format!("{line} {ON_DISK}"))
    }

    fn tree(&self) -> Tree {
        Tree::read(&self.0.path("disk/venv"))
    }

    fn fill(&self, lacking: Lacking) {
        let dir = self.0.path("disk/filler");
        match lacking {
            Lacking::Bytes => {
                let mut file = fs::File::create(dir.join("bytes")).unwrap();
                // ext4 gives back a part of what it reserved once the data is on the disk.
                while file.write_all(&[1; 1024]).is_ok() {
                    while file.write_all(&[1; 1024]).is_ok() {}
                    file.sync_all().unwrap();
                }
                // A fragmented file needs blocks for its extents, where a new one still fits.
                _ = (0..).try_for_each(|it| {
                    let mut file = fs::File::create(dir.join(format!("block-{it}")))?;
                    file.write_all(&[1; 1024]).and_then(|()| file.sync_all())
                });
            }
            Lacking::Inodes => {
                _ = (0..).try_for_each(|it| fs::write(dir.join(format!("{it}")), ""))
            }
        }
        assert!(fs::write(dir.join("more"), [1; 1024]).is_err());
    }

    fn make_room(&self) {
        let files = fs::read_dir(self.0.path("disk/filler")).unwrap();
        files.for_each(|file| fs::remove_file(file.unwrap().path()).unwrap());
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        self.0.program("umount", "disk").run();
    }
}

#[test]
fn commands_that_free_space_work() {
    for disk in SmallDisk::all() {
        disk.run("install b").success();
        let only_b = disk.tree();
        let is_cached =
            || !find(&disk.0.path("disk/cache/store-v1"), "/a-1.0.dist-info").is_empty();
        for lacking in [Lacking::Bytes, Lacking::Inodes] {
            for clean in ["cache remove a", "cache prune --max-size 1", "cache purge"] {
                disk.run("install a").success();
                assert!(is_cached());
                disk.fill(lacking);
                disk.run("uninstall -y a").success().stdout_has("Successfully uninstalled a-1.0");
                disk.tree().assert_equals(&only_b);
                disk.fill(lacking);
                disk.run(clean).success();
                assert!(!is_cached());
                disk.make_room();
            }
        }
    }
}

#[test]
fn a_killed_uninstall_is_finished_and_spares_what_pip_installed_since() {
    let Some(disk) = SmallDisk::all().into_iter().next() else { return };
    let world = &disk.0;
    disk.run("install b").success();
    let only_b = disk.tree();
    for pip_reinstalls in [false, true] {
        disk.run("install a").success();
        disk.fill(Lacking::Inodes);
        let (script, binary) = (repository().join("tests/kit/kill_on_change.py"), pipjet_binary());
        let (script, binary) = (script.display(), binary.display());
        let line = format!("'{script}' delete disk/venv/bin '{binary}' uninstall -y a {ON_DISK}");
        assert_eq!(
            world.program("python", &line).run().status.signal(),
            Some(Signal::KILL.as_raw())
        );
        assert_eq!(world.installed_in("disk/venv"), ["b 1.0"]);

        if pip_reinstalls {
            disk.make_room();
            world.pip("--python disk/venv install a").success();
        }
        disk.run("install b").success().stderr_has("Finished an interrupted change");
        assert_eq!(find(&world.path("disk/venv"), ".pipjet-"), [] as [PathBuf; 0]);
        if pip_reinstalls {
            disk.run("verify").success();
        } else {
            disk.tree().assert_equals(&only_b);
        }
        disk.make_room();
    }
}
