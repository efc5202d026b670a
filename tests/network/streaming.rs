//! A wheel is unpacked and compiled while it arrives, and nothing of it is kept until its hash holds.

use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use pipjet_tests::{Artifact, Outcome, Package, Signal, Tool, World, http::Response};

use crate::{MEGABYTE, files, is_wheel};

/// A wheel whose first files are Python and whose last two megabytes are data.
fn wheel(value: u8) -> Artifact {
    (Package::new("big 1.0").padded(2_000_000))
        .file("a/early.py", format!("value = {value}"))
        .file("a/invalid.py", "print 1")
        .file_with_mode("a/tool", "#!/bin/sh", 0o755)
        .file("z/late.py", "")
        .wheel()
}

fn files_named(world: &World, prefix: &str) -> Vec<PathBuf> {
    let mut found = files(&world.path(""));
    found.retain(|path| path.file_name().unwrap().to_string_lossy().starts_with(prefix));
    found
}

/// Runs `line`, and holds back most of the wheel until its first module has been compiled.
/// `respond` is given each response for the wheel, and whether that module has been compiled.
fn run_holding_back(
    world: &World,
    line: &str,
    respond: impl Fn(Response, bool) -> Response + Send + Sync + 'static,
) -> Outcome {
    let is_compiled = Arc::new(AtomicBool::new(false));
    let flag = is_compiled.clone();
    world.index().intercept(move |request, response| {
        if !is_wheel(request) {
            return response;
        }
        let (flag, sent) = (flag.clone(), std::cell::Cell::new(0));
        respond(response, flag.load(SeqCst)).paced(move |bytes| {
            sent.set(sent.get() + bytes);
            while sent.get() > MEGABYTE / 2 && !flag.load(SeqCst) {
                thread::sleep(Duration::from_millis(5));
            }
        })
    });
    let run = world.command(Tool::Pipjet, &format!("{line} --timeout 300")).spawn();
    let run = run.until(|| !files_named(world, "early.cpython").is_empty());
    is_compiled.store(true, SeqCst);
    run.wait()
}

#[test]
fn a_streamed_wheel_is_installed_as_pip_installs_it() {
    let artifact = wheel(1);
    let hashed = format!("big==1.0 --hash=sha256:{}", artifact.sha256);
    for line in ["install big", "install --no-cache-dir big", "install -r hashed.txt"] {
        let world = World::new().publish(artifact.clone());
        world.write("hashed.txt", &hashed);
        run_holding_back(&world, line, |response, _| response).success();
        assert_eq!(world.index().take_log().iter().filter(|it| is_wheel(&it.request)).count(), 1);
        world.run("verify").success();
        let imported = world.program(world.venv().join("bin/python"), "-v -c 'import a.early'");
        imported.run().success().stderr_has(".pyc matches").stderr_lacks("bytecode is stale");

        let streamed = world.tree().without_installer_specifics();
        world.reset_venv();
        world.pip("install big").success();
        streamed.assert_equals(&world.tree().without_installer_specifics());
    }
}

#[test]
fn nothing_is_kept_of_a_wheel_with_the_wrong_hash() {
    let world = World::new().publish(Artifact { sha256: wheel(2).sha256, ..wheel(1) });
    let outcome = run_holding_back(&world, "install big", |response, _| response);
    outcome.failure().stderr_has("DO NOT MATCH THE HASHES");
    assert_eq!(files_named(&world, "early."), [] as [PathBuf; 0]);
}

#[test]
fn a_download_that_starts_again_discards_what_was_unpacked() {
    let (first, second) = (wheel(1), wheel(2));
    let world = World::new().publish(second.clone());
    let respond = move |_, is_second| match is_second {
        false => Response::new(200, first.bytes.clone()).cut_after(MEGABYTE),
        true => Response::new(200, second.bytes.clone()),
    };
    run_holding_back(&world, "install big", respond).success();
    world.python("import a.early; print(a.early.value)").success().stdout_is("2\n");
    world.run("verify").success();
}

#[test]
fn a_killed_run_is_resumed_and_what_it_unpacked_is_removed() {
    let world = World::new().publish(wheel(1));
    world.index().intercept(|request, response| match request.header("Range") {
        None if is_wheel(request) => response.stall_after(MEGABYTE),
        _ => response,
    });
    let run = world.command(Tool::Pipjet, "install big --timeout 300").spawn();
    run.until(|| !files_named(&world, "early.cpython").is_empty()).signal(Signal::KILL).wait();
    world.run("install big").success();
    world.run("verify").success();
    assert!(crate::wheel_bytes(&world) <= 2 * MEGABYTE + 300_000);
    let mut cached = files_named(&world, "early.py");
    cached.retain(|path| path.starts_with(world.cache()));
    assert_eq!(cached.len(), 1, "{cached:?}");
}

#[test]
fn an_interrupt_leaves_only_the_partial_download() {
    let world = World::new().publish(wheel(1));
    world.index().intercept(|request, response| match is_wheel(request) {
        true => response.stall_after(MEGABYTE),
        false => response,
    });
    let run = world.command(Tool::Pipjet, "install big --timeout 300").spawn();
    let run = run.until(|| !files_named(&world, "early.cpython").is_empty());
    run.signal(Signal::INT).wait().failure();
    assert_eq!(files_named(&world, "early."), [] as [PathBuf; 0]);
}
