//! A large file is fetched in several ranges at once, if that is faster.

use std::{
    path::PathBuf,
    sync::{
        Arc, LazyLock,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use pipjet_tests::{
    Artifact, Package, Signal, Tool, World,
    http::{LoggedRequest, Request, Response},
};

use crate::{big, files, is_wheel};

const SIZE: usize = 12_000_000;
static WHEEL: LazyLock<Artifact> = LazyLock::new(|| big(SIZE));

/// The pause before each chunk of 64 kB. At this rate the wheel would take twenty seconds.
const SLOW: Duration = Duration::from_millis(100);
const FAST: Duration = Duration::ZERO;

/// An index whose main response is slow until `enough` range requests have come. `respond` is given
/// each of those, with its number from 1.
fn slow_until(
    enough: usize,
    respond: impl Fn(usize, &Request, Response) -> Response + Send + Sync + 'static,
) -> World {
    let world = World::new().publish(WHEEL.clone());
    let ranges = Arc::new(AtomicUsize::new(0));
    world.index().intercept(move |request, response| {
        let ranges = ranges.clone();
        match (is_wheel(request), request.header("Range")) {
            (false, _) => response,
            (true, Some(_)) => respond(ranges.fetch_add(1, SeqCst) + 1, request, response),
            (true, None) => response.paced(move |_| {
                thread::sleep(if ranges.load(SeqCst) < enough { SLOW } else { FAST });
            }),
        }
    });
    world
}

fn range_requests(world: &World) -> Vec<LoggedRequest> {
    let mut log = world.index().take_log();
    log.retain(|it| is_wheel(&it.request) && it.request.header("Range").is_some());
    log
}

fn partial_files(world: &World) -> Vec<PathBuf> {
    files(&world.cache().join("pipjet/store-v1/partial"))
}

fn url(world: &World) -> String {
    world.index().url().replace("/simple/", &format!("/files/{}", WHEEL.file_name))
}

#[track_caller]
fn assert_saved(world: &World) {
    let saved = fs_err::read(world.path(&WHEEL.file_name)).unwrap();
    assert!(saved[..] == WHEEL.bytes[..], "the file differs");
    assert_eq!(partial_files(world), [] as [PathBuf; 0]);
}

#[test]
fn a_throttled_server_gets_several_ranges_that_do_not_overlap() {
    for option in ["", "--no-cache-dir"] {
        let world = slow_until(2, |_, _, response| response);
        world.run(&format!("install big {option}")).success().stderr_is("");
        world.run("verify").success();
        let ranges = range_requests(&world);
        assert!(ranges.len() >= 2, "{ranges:#?}");
        assert!(ranges.iter().map(LoggedRequest::bytes).sum::<u64>() < SIZE as u64);
        assert!(
            ranges.iter().all(|it| it.status == 206 && it.request.header("If-Range").is_some())
        );
        assert_eq!(partial_files(&world), [] as [PathBuf; 0]);
    }
}

#[test]
fn a_range_that_fails_is_not_repeated_and_changes_nothing() {
    let other = Package::new("big 1.0").padded(SIZE).file("other.py", "").wheel().bytes;
    let other: Arc<[u8]> = other[..WHEEL.bytes.len()].into();
    let other_version = move |request: &Request| {
        // A server that ignores If-Range.
        let tag = request.header("If-Range").unwrap();
        Response::new(200, other.clone())
            .header("ETag", tag)
            .ranged(request)
            .header("ETag", "\"b\"")
    };
    for fault in 0..7 {
        let other_version = other_version.clone();
        let world = slow_until(1, move |_, request, response| match fault {
            0 => Response::empty(403),
            1 => Response::empty(503),
            2 => Response::new(200, WHEEL.bytes.clone()),
            3 => response.header("Content-Range", &format!("bytes 0-9/{}", WHEEL.bytes.len())),
            4 => Response::empty(401),
            // The main response must deliver these bytes, since a third request might be refused.
            5 => response.cut_after(100_000),
            _ => other_version(request),
        });
        let login = crate::with_credentials(&url(&world), "me:secret");
        world.run(&format!("download --retries 0 {login}")).success().stderr_is("");
        assert_saved(&world);
        assert_eq!(range_requests(&world).len(), 1, "fault {fault}");
    }
}

#[test]
fn the_rest_of_a_later_range_that_is_cut_is_fetched_afterwards() {
    let world = slow_until(3, |number, _, response| match number {
        2 => response.cut_after(100_000),
        _ => response,
    });
    world.run("download --resume-retries 0 big").success().stderr_is("");
    assert_saved(&world);
}

#[test]
fn the_main_response_takes_over_from_a_range_that_stalls() {
    let world = slow_until(1, |_, _, response| response.stall_after(1));
    world.run("download --timeout 100 -v big").success().stdout_lacks("A range request");
    assert_saved(&world);
    assert_eq!(range_requests(&world).len(), 1);
}

#[test]
fn a_killed_run_is_resumed_without_fetching_a_range_again() {
    for (has_hash, is_damaged) in [(true, false), (false, false), (true, true), (false, true)] {
        let world = slow_until(usize::MAX, |number, _, response| match number {
            1 => response,
            _ => response.stall_after(500_000),
        });
        let line = format!("download {}", if has_hash { "big".into() } else { url(&world) });
        let run = world.command(Tool::Pipjet, &format!("{line} --timeout 100")).spawn();
        let is_stalled = |file: &PathBuf| file.metadata().is_ok_and(|it| it.len() == 500_000);
        let stalled = || partial_files(&world).into_iter().filter(is_stalled);
        run.until(|| stalled().count() == 5).signal(Signal::KILL).wait();
        assert_eq!(range_requests(&world).len(), 6, "the test range, and five more");
        if is_damaged {
            fs_err::write(stalled().next().unwrap(), vec![0; 500_000]).unwrap();
        }
        let kept: u64 = partial_files(&world).iter().map(|it| it.metadata().unwrap().len()).sum();

        world.index().intercept(|_, response| response);
        world.run(&line).success();
        assert_saved(&world);
        let sent = crate::wheel_bytes(&world);
        // A checkpoint may be one buffer behind its file.
        assert!(is_damaged || kept + sent < SIZE as u64 + 200_000, "{kept} kept, {sent} sent");
    }
}

#[test]
fn a_server_is_tested_only_once_if_a_second_connection_gains_nothing() {
    let is_test_over = Arc::new(AtomicBool::new(false));
    let is_testing = Arc::new(AtomicBool::new(false));
    let world = World::new().publish(WHEEL.clone());
    world.index().intercept(move |request, response| {
        let (is_testing, is_test_over) = (is_testing.clone(), is_test_over.clone());
        let chunks_since_test = std::cell::Cell::new(0);
        if !is_wheel(request) {
            response
        } else if request.header("Range").is_some() {
            // The main response stops while this one runs at half its rate.
            is_testing.store(true, SeqCst);
            let ended = SetOnDrop(is_test_over);
            response.paced(move |_| _ = (&ended, thread::sleep(2 * SLOW)))
        } else {
            response.paced(move |_| {
                while is_testing.load(SeqCst) && !is_test_over.load(SeqCst) {
                    thread::sleep(SLOW / 10);
                }
                chunks_since_test
                    .set(chunks_since_test.get() + u32::from(is_test_over.load(SeqCst)));
                thread::sleep(if chunks_since_test.get() < 10 { SLOW } else { FAST });
            })
        }
    });
    world.run("download big").success();
    assert_saved(&world);
    assert_eq!(range_requests(&world).len(), 1);
}

struct SetOnDrop(Arc<AtomicBool>);

impl Drop for SetOnDrop {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}
