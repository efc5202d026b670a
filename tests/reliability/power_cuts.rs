//! After a real shutdown of the file system, the same command gives a whole environment.

use fs_err as fs;
use pipjet_tests::{DiskImage, Package, Shutdown, Tool, Tree, program_or_skip};

use crate::{
    find,
    subject::{RENAME, Subject},
};

/// A venv with `requirements`, on a disk that has been synced.
fn on_disk(requirements: &str) -> Option<(Subject, DiskImage)> {
    program_or_skip("strace")?;
    let subject = Subject::new();
    let disk = DiskImage::mount_or_skip(&subject.world.path(""))?;
    subject.reset(requirements);
    disk.sync();
    Some((subject, disk))
}

fn sync(paths: impl IntoIterator<Item = std::path::PathBuf>) {
    paths.into_iter().for_each(|path| fs::File::open(path).unwrap().sync_all().unwrap());
}

#[test]
fn a_command_that_had_ended_is_not_satisfied_by_what_was_never_synced() {
    let Some((subject, disk)) = on_disk("") else { return };
    for option in ["", "--link-mode copy", "--link-mode clone", "--no-cache-dir"] {
        // In the second round only the package's own files are lost.
        for synced in ["nothing", "a-2.0.dist-info"] {
            subject.reset("a==1.0");
            fs::remove_dir_all(subject.world.cache()).unwrap();
            disk.sync();
            let line = Subject::install(&format!("a==2.0 {option}"));
            subject.world.run(&line).success();
            sync(find(&subject.world.venv(), synced));
            disk.cut_power(Shutdown::FlushLog);
            subject.world.run(&line).success().stderr_has("do so: a==2.0");
            assert_eq!(subject.assert_whole(), "a==2.0", "{option}");
            subject.world.run(&line).success().stderr_lacks("machine went down");
        }
    }
}

#[test]
fn a_cut_at_any_rename_keeps_and_names_the_old_files() {
    let Some((subject, disk)) = on_disk("") else { return };
    let (world, line) = (&subject.world, Subject::install("a==2.0"));
    // With the new version in the cache, every rename belongs to the transaction.
    subject.reset("a==2.0");
    let mut kept = 0;
    for nth in 1.. {
        subject.reset("a==1.0");
        disk.sync();
        subject.kill_at(RENAME, nth, &line);
        if !subject.work_dir().join("journal").exists() {
            break;
        }
        let was_stashed = !world.installed().contains(&"a 1.0".into());
        disk.cut_power(Shutdown::FlushLog);
        let outcome = world.run(&line).success();
        if was_stashed {
            assert!(outcome.stderr.contains("It had removed a 1.0"), "{outcome}");
            let dir = world.site_packages().join(".pipjet-recovered-0");
            for old in
                ["core/__init__.py", "only_1_0/module.py", "a_1.py", "a-1.0.dist-info/RECORD"]
            {
                assert_eq!(find(&dir, old).len(), 1, "{old} at rename {nth}");
            }
            kept += 1;
        }
        subject.delete_kept_files(&outcome.stderr);
        assert_eq!(subject.assert_whole(), "a==2.0", "at rename {nth}");
    }
    assert!(kept > 10);
}

#[test]
fn an_old_version_whose_record_was_lost_leaves_no_module_behind() {
    let Some((subject, disk)) = on_disk("") else { return };
    let (world, line) = (&subject.world, Subject::install("a==2.0"));
    subject.reset("a==2.0");
    for kill_at in [None, Some(2)] {
        subject.reset("");
        let own = world.write(world.site_packages().join("sitecustomize.py"), "OWN = True\n");
        disk.sync();
        world.run(&Subject::install("a==1.0")).success();
        assert!(kill_at.is_none_or(|nth| subject.kill_at(RENAME, nth, &line).is_none()));
        disk.cut_power(Shutdown::FlushLog);
        subject.delete_kept_files(&world.run(&line).success().stderr);
        fs::remove_file(own).unwrap();
        assert_eq!(subject.assert_whole(), "a==2.0");
    }
}

#[test]
fn a_target_directory_is_whole_and_keeps_the_users_files() {
    let Some((subject, disk)) = on_disk("a==1.0") else { return };
    let (world, target) = (&subject.world, subject.world.path("target"));
    for option in ["", "--no-cache-dir"] {
        let line = Subject::install(&format!("--target target a==1.0 {option}"));
        let start = || {
            let _ = fs::remove_dir_all(&target);
            world.write("target/own/main.py", "OWN = True\n");
            disk.sync();
        };
        let tree = || Tree::read(&target).without_installer_specifics();
        start();
        world.run(&line).success();
        let expected = tree();
        for kill_at in [None, Some(3)] {
            start();
            subject.kill_at(RENAME, kill_at.unwrap_or(9999), &line);
            disk.cut_power(Shutdown::FlushLog);
            world.run(&line).success();
            let _ = fs::remove_dir_all(target.join(".pipjet-recovered-0"));
            tree().assert_equals(&expected);
        }
    }
}

#[test]
fn a_package_whose_install_reason_was_changing_stays_installed() {
    let Some((subject, disk)) = on_disk("") else { return };
    let (world, line) = (&subject.world, Subject::install("a"));
    world.save("wheels", "app 1.0; a==1.0");
    for nth in 1.. {
        subject.reset("app");
        disk.sync();
        let has_ended = subject.kill_at(RENAME, nth, &line).is_some();
        disk.cut_power(Shutdown::FlushLog);
        world.run(&line).success().stdout_has("already satisfied");
        world.run("verify").success().stderr_is("");
        world.run("uninstall -y --autoremove app").success();
        assert_eq!(world.installed(), ["a 1.0", "keep 1.0"], "at rename {nth}");
        if has_ended {
            return assert!(nth > 4);
        }
    }
}

#[test]
fn a_restart_does_not_take_edits_or_shared_files_for_damage() {
    let Some((subject, disk)) = on_disk("a==1.0") else { return };
    let (world, site) = (&subject.world, subject.world.site_packages());
    let zeros = Package::new("other 1.0").file("other/zeros.bin", vec![0; 8192]);
    world.save("wheels", zeros.file("space/keep.py", ""));
    world.run(&Subject::install("other")).success();
    world.write(site.join("a/core/__init__.py"), "");
    world.write(site.join("a_single.py"), "PATCHED = True\n");
    fs::remove_file(site.join("a/padding.bin")).unwrap();
    let before = world.tree();
    disk.remount();
    world.run("freeze").success().stderr_is("");
    world.tree().assert_equals(&before);
}

#[test]
fn a_file_of_the_right_size_whose_blocks_were_never_written_is_found() {
    let Some((subject, disk)) = on_disk("") else { return };
    let (world, line) = (&subject.world, Subject::install("a==1.0 --link-mode copy"));
    world.run(&line).success();
    // ext4 leaves this if the power fails while the blocks are on their way to the disk.
    let path = world.site_packages().join("a/padding.bin");
    let (file, before) =
        (std::fs::File::create(&path).unwrap(), world.site_packages().join("a_single.py"));
    rustix::fs::fallocate(&file, rustix::fs::FallocateFlags::empty(), 0, 10_000).unwrap();
    file.set_modified(fs::metadata(before).unwrap().modified().unwrap()).unwrap();
    drop(file);
    disk.remount();
    world.run(&line).success().stderr_has("do so: a==1.0");
    assert_eq!(subject.assert_whole(), "a==1.0");
}

#[test]
fn upgrading_everything_again_loses_no_package() {
    let Some((subject, disk)) = on_disk("") else { return };
    let line = Subject::install("--upgrade-all");
    subject.reset("a==3.0");
    for nth in [3, 9999] {
        subject.reset("a==1.0");
        disk.sync();
        subject.kill_at(RENAME, nth, &line);
        disk.cut_power(Shutdown::FlushLog);
        let outcome = subject.world.run(&line).success().stderr_has("machine went down");
        subject.delete_kept_files(&outcome.stderr);
        assert_eq!(subject.assert_whole(), "a==3.0");
    }
}

#[test]
fn a_venv_that_the_command_created_is_written_again() {
    let Some((subject, disk)) = on_disk("a==1.0") else { return };
    let (world, line) = (&subject.world, Subject::install("-E new a==1.0"));
    let tree = || Tree::read(&world.path("new")).without_installer_specifics();
    world.run(&line).success();
    let expected = tree();
    disk.cut_power(Shutdown::FlushLog);
    world.run(&line).success();
    tree().assert_equals(&expected);
}

#[test]
fn an_uninstall_that_was_committed_leaves_no_empty_directory() {
    let Some((subject, disk)) = on_disk("a==1.0 b==1.0") else { return };
    let (world, line) = (&subject.world, "uninstall -y --no-cache-dir a b");
    let script = pipjet_tests::repository().join("tests/kit/kill_on_change.py");
    let command = world.program("python", "").arg(script).arg("delete");
    let command = command.arg(world.site_packages().join("a")).arg(pipjet_tests::pipjet_binary());
    line.split(' ').fold(command, |command, word| command.arg(word)).run();
    disk.cut_power(Shutdown::FlushLog);
    world.run(line).success().stderr_has("Finished an interrupted change");
    assert_eq!(subject.assert_whole(), "");
}

#[test]
fn a_reproducible_install_waits_for_the_disk_and_leaves_no_attribute() {
    let Some((subject, disk)) = on_disk("a==1.0") else { return };
    let (world, library) = (&subject.world, subject.world.site_packages());
    let attributes = format!("import os; print(os.listxattr({library:?}))");
    world.python(&attributes).success().stdout_has("user.pipjet.unsynced");
    let upgrade = world.command(Tool::Pipjet, &Subject::install("a==2.0"));
    upgrade.env("SOURCE_DATE_EPOCH", "1").run().success();
    world.python(&attributes).success().stdout_lacks("pipjet");
    disk.cut_power(Shutdown::FlushLog);
    world.run("freeze").success().stdout_has("a==2.0\n").stderr_is("");
    assert_eq!(subject.assert_whole(), "a==2.0");
}
