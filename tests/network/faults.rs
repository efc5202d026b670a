//! Whatever fault a server has, a download ends with the right bytes or with a diagnostic.

use std::{
    io::Write,
    net::TcpListener,
    sync::atomic::{AtomicUsize, Ordering::SeqCst},
    thread,
};

use pipjet_tests::{
    Artifact, Outcome, Package, World,
    http::{Request, Response},
};

use crate::{big, is_wheel};

const SIZE: usize = 600_000;
const PART: u64 = 250_000;

/// One request for the wheel: its number from 0, the correct response to it, and the whole file.
struct Attempt<'a> {
    number: usize,
    request: &'a Request,
    correct: Response,
    bytes: &'a [u8],
}

type Fault = fn(Attempt) -> Response;

impl Attempt<'_> {
    /// Truncates the first response, and responds to each range request for the rest with `then`.
    fn after_a_cut(self, then: impl FnOnce(&Self) -> Response) -> Response {
        match (self.number, self.request.header("Range")) {
            (0, _) => self.correct.cut_after(PART),
            (_, Some(_)) => then(&self),
            (_, None) => self.correct,
        }
    }

    /// Applies `corrupt` to the first `count` responses.
    fn first(self, count: usize, corrupt: impl FnOnce(Response) -> Response) -> Response {
        if self.number < count { corrupt(self.correct) } else { self.correct }
    }

    fn other_bytes(&self) -> Response {
        Response::new(200, self.bytes.iter().map(|byte| byte ^ 1).collect::<Vec<_>>())
    }
}

fn page() -> Response {
    Response::new(200, *b"<html><title>Blocked by policy</title></html>")
}

const TRANSIENT_FAULTS: [(&str, Fault); 13] = [
    ("cut", |attempt| attempt.correct.cut_after(PART)),
    ("cut before the body", |attempt| attempt.first(2, |it| it.cut_after(0))),
    ("stall", |attempt| attempt.first(1, |it| it.stall_after(PART))),
    ("length too short", |attempt| {
        attempt.first(1, |it| it.header("Content-Length", "1000").cut_after(1000))
    }),
    ("length too long", |attempt| {
        attempt.first(1, |it| it.header("Content-Length", "9999999").cut_after(u64::MAX))
    }),
    ("range ignored", |attempt| attempt.after_a_cut(|it| Response::new(200, it.bytes))),
    ("range refused", |attempt| attempt.after_a_cut(|_| Response::empty(416))),
    ("range from another offset", |attempt| {
        attempt.after_a_cut(|Attempt { bytes, .. }| {
            let range = format!("bytes 5-{}/{}", bytes.len() - 1, bytes.len());
            Response::new(206, &bytes[5..]).header("Content-Range", &range)
        })
    }),
    ("file changed", |attempt| match attempt.number {
        0 => Response::new(200, &attempt.bytes[..SIZE]).header("ETag", "\"old\"").cut_after(PART),
        _ => attempt.correct,
    }),
    ("file changed without a sign", |attempt| match attempt.number {
        0 => Response::new(200, [b"PK", &attempt.bytes[..attempt.bytes.len() - 2]].concat())
            .cut_after(PART),
        _ => attempt.correct,
    }),
    ("burst of 429", |attempt| {
        attempt.first(2, |_| Response::empty(429).header("Retry-After", "1"))
    }),
    ("burst of 503", |attempt| attempt.first(3, |_| Response::empty(503))),
    ("503 after a cut", |attempt| match attempt.number {
        0 => attempt.correct.cut_after(PART),
        _ => attempt.first(3, |_| Response::empty(503)),
    }),
];

const PERMANENT_FAULTS: [(&str, Fault); 11] = [
    ("not enough bytes were received (6.0 kB/", |attempt| attempt.correct.cut_after(1000)),
    ("didn't respond within", |attempt| attempt.correct.stall_after(1000)),
    ("incomplete-download", |attempt| Response::new(200, attempt.bytes).cut_after(PART)),
    ("DO NOT MATCH THE HASHES", |attempt| attempt.other_bytes()),
    ("429 Too Many Requests", |_| Response::empty(429)),
    ("503 Service Unavailable", |_| Response::empty(503)),
    ("403 Forbidden", |_| Response::empty(403)),
    ("404 Not Found", |_| Response::empty(404)),
    ("not the file: it is a web page titled \"Blocked by policy\"", |_| page()),
    ("not the file: it is a web page", |attempt| attempt.after_a_cut(|_| page())),
    ("not the file: it is empty", |_| Response::empty(200)),
];

fn download_under(fault: Fault, options: &str) -> (World, Outcome) {
    let Artifact { bytes, .. } = big(SIZE);
    let (world, count) = (World::new().publish(big(SIZE)), AtomicUsize::new(0));
    world.index().intercept(move |request, correct| match is_wheel(request) {
        true => {
            fault(Attempt { number: count.fetch_add(1, SeqCst), request, correct, bytes: &bytes })
        }
        false => correct,
    });
    let outcome = world.run(&format!("download -d saved big {options}"));
    (world, outcome)
}

fn saved(world: &World) -> Option<Vec<u8>> {
    fs_err::read(world.path("saved/big-1.0-py3-none-any.whl")).ok()
}

#[test]
fn a_transient_fault_ends_in_the_right_bytes() {
    thread::scope(|scope| {
        for (name, fault) in TRANSIENT_FAULTS {
            scope.spawn(move || {
                let (world, outcome) = download_under(fault, "--timeout 2");
                assert!(saved(&world) == Some(big(SIZE).bytes), "{name}\n{outcome}");
                outcome.success();
            });
        }
    });
}

#[test]
fn a_permanent_fault_ends_in_a_diagnostic() {
    thread::scope(|scope| {
        for (phrase, fault) in PERMANENT_FAULTS {
            scope.spawn(move || {
                let stalls = phrase.contains("respond");
                let options = if stalls { "--timeout 0.3 --retries 0" } else { "--retries 1" };
                let (world, outcome) = download_under(fault, options);
                outcome.failure().stderr_has(phrase).stderr_has("hint");
                assert!(saved(&world).is_none(), "{phrase}");
            });
        }
    });
}

#[test]
fn a_reset_connection_is_survived() {
    let (wheel, listener) = (big(SIZE), TcpListener::bind("127.0.0.1:0").unwrap());
    let world = World::new().publish(big(SIZE));
    let url = format!("http://{}/{}", listener.local_addr().unwrap(), wheel.file_name);
    let head = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", wheel.bytes.len());
    let target = world.index().file_url(&wheel.file_name);
    let start = [head.as_bytes(), &wheel.bytes[..50_000]].concat();
    thread::spawn(move || {
        let mut kept = Vec::new();
        for (number, mut stream) in listener.incoming().flatten().enumerate() {
            stream.peek(&mut [0]).ok();
            if number < 3 {
                // Closing the socket with the request unread sends a TCP reset.
                stream.write_all(&start).ok();
            } else {
                write!(stream, "HTTP/1.1 307 \r\nConnection: close\r\nLocation: {target}\r\n\r\n")
                    .ok();
                kept.push(stream);
            }
        }
    });
    world.run(&format!("download -d saved {url}")).success();
    assert!(saved(&world) == Some(wheel.bytes));
}

#[test]
fn the_timeout_is_for_a_stall_and_not_for_the_whole() {
    let slow: Fault =
        |attempt| attempt.correct.paced(|_| thread::sleep(std::time::Duration::from_millis(400)));
    download_under(slow, "--timeout 3 --retries 0 --resume-retries 0").1.success();
}

#[test]
fn a_timeout_of_zero_is_no_limit() {
    download_under(|attempt| attempt.correct, "--timeout 0 --retries 0").1.success();
}

#[test]
fn retries_counts_the_repeats_of_a_request() {
    let world = World::new();
    world.index().intercept(|_, _| Response::empty(503));
    for retries in [0, 2] {
        world.run(&format!("install --retries {retries} app")).failure();
        assert_eq!(world.index().take_log().len(), retries + 1);
    }
}

#[test]
fn many_packages_get_through_a_server_that_limits_concurrency() {
    let (world, active) = (World::new(), AtomicUsize::new(0));
    let names: Vec<_> = (0..30).map(|number| format!("p{number}")).collect();
    names.iter().for_each(|name| world.index().publish(Package::new(&format!("{name} 1.0"))));
    world.index().intercept(move |_, correct| {
        let is_over = active.fetch_add(1, SeqCst) >= 4;
        thread::sleep(std::time::Duration::from_millis(20));
        active.fetch_sub(1, SeqCst);
        if is_over { Response::empty(429) } else { correct }
    });
    world.run(&format!("install --no-compile {}", names.join(" "))).success();
    assert_eq!(world.installed().len(), names.len());
}
