//! Resuming interrupted downloads, within one run or in the next.

use std::{
    path::PathBuf,
    time::{Duration, SystemTime},
};

use pipjet_tests::{Running, Signal, Tool, World};

use crate::{MEGABYTE, big, files, is_wheel, wheel_bytes};

const SIZE: usize = 4_500_000;

fn dropping_every_megabyte() -> World {
    let world = World::new().publish(big(SIZE));
    world.index().intercept(|request, response| match is_wheel(request) {
        true => response.cut_after(MEGABYTE),
        false => response,
    });
    world
}

#[track_caller]
fn assert_installed_without_waste(world: &World) {
    assert_eq!(world.installed(), ["big 1.0"]);
    let ratio = wheel_bytes(world) as f64 / SIZE as f64;
    assert!((1.0..1.1).contains(&ratio), "{ratio} times its size was sent");
    assert_eq!(partial_files(world), [] as [PathBuf; 0]);
}

fn partial_files(world: &World) -> Vec<PathBuf> {
    let mut files = files(&world.cache());
    files.retain(|file| file.parent().unwrap().ends_with("partial"));
    files
}

/// Starts a run whose download stalls with almost two megabytes on disk.
fn stalled(world: &World) -> Running {
    stall(world, "install big")
}

fn stall(world: &World, line: &str) -> Running {
    world.index().intercept(|request, response| match is_wheel(request) {
        true => response.stall_after(2 * MEGABYTE),
        false => response,
    });
    let is_long = |file: &PathBuf| file.metadata().is_ok_and(|it| it.len() > 1_850_000);
    let run = world.command(Tool::Pipjet, &format!("{line} --timeout 300")).spawn();
    let run = run.until(|| partial_files(world).iter().any(is_long));
    world.index().intercept(|_, response| response);
    run
}

#[test]
fn a_connection_that_keeps_dropping_costs_little() {
    for option in ["", "--no-cache-dir"] {
        let world = dropping_every_megabyte();
        let outcome = world.run(&format!("install big {option}")).success();
        outcome.stderr_has("Attempting to resume incomplete download (4.0 MB/4.5 MB, attempt 4)");
        assert_installed_without_waste(&world);
    }
}

#[test]
fn the_next_run_continues_where_one_gave_up() {
    let world = dropping_every_megabyte();
    (world.run("install --resume-retries 2 big").failure())
        .stderr_has("incomplete-download")
        .stderr_has("after 3 attempts because not enough bytes were received (3.0 MB/4.5 MB)")
        .stderr_has("--resume-retries");
    assert!(world.installed().is_empty());
    world.run("install big").success();
    assert_installed_without_waste(&world);
}

#[test]
fn the_next_run_continues_after_ctrl_c_or_a_kill() {
    for signal in [Signal::INT, Signal::KILL] {
        let world = World::new().publish(big(SIZE));
        assert!(!stalled(&world).signal(signal).wait().stderr_lacks("WARNING").status.success());
        world.run("install big").success();
        assert_installed_without_waste(&world);
    }
}

#[test]
fn a_second_process_neither_waits_for_a_download_nor_corrupts_it() {
    let world = World::new().publish(big(SIZE));
    let first = stalled(&world);
    world.run("install -E second big").success();
    drop(first);
    world.run("download big").success();
    let wheel = big(SIZE);
    assert!(fs_err::read(world.path(wheel.file_name)).unwrap() == wheel.bytes);
}

#[test]
fn a_temporary_file_is_removed_once_its_process_is_known_to_be_dead() {
    let world = World::new().publish(big(SIZE));
    let first = stalled(&world);
    // The second process finds the partial file locked, so it downloads to a temporary file.
    world.index().intercept(|request, response| match is_wheel(request) {
        true => response.stall_after(MEGABYTE),
        false => response,
    });
    let is_temporary = |file: &PathBuf| file.to_string_lossy().contains("partial/.tmp");
    let second = world.command(Tool::Pipjet, "download --timeout 300 big").spawn();
    drop(second.until(|| partial_files(&world).iter().any(is_temporary)));
    drop(first);

    let unknown = partial_files(&world)[0].with_file_name(".tmp-1.1.elsewhere-abcdef");
    let long_ago = SystemTime::now() - Duration::from_secs(48 * 3600);
    std::fs::File::create(&unknown).unwrap().set_modified(long_ago).unwrap();
    world.index().intercept(|_, response| response);
    world.run("install big").success();
    assert_eq!(partial_files(&world), [unknown]);
    world.run("cache prune").success();
    assert_eq!(partial_files(&world), [] as [PathBuf; 0]);
}

#[test]
fn a_partial_file_without_a_hash_is_resumed_only_if_it_is_undamaged() {
    for is_damaged in [false, true] {
        let world = World::new().publish(big(SIZE));
        let line = format!("install {}", world.index().file_url(&big(SIZE).file_name));
        drop(stall(&world, &line));
        if is_damaged {
            let mut files = partial_files(&world).into_iter();
            let partial = files.find(|it| it.extension() == Some("part".as_ref())).unwrap();
            let mut bytes = fs_err::read(&partial).unwrap();
            bytes[100_000..][..4096].fill(0);
            fs_err::write(partial, bytes).unwrap();
        }
        world.run(&line).success();
        assert_eq!(world.installed(), ["big 1.0"]);
        assert_eq!(wheel_bytes(&world) > SIZE as u64 + MEGABYTE, is_damaged);
    }
}
