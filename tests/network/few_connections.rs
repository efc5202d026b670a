//! Servers and machines that allow few connections. pip needs only one.

use std::{
    sync::{Condvar, Mutex},
    thread,
    time::Duration,
};

use pipjet_tests::{Package, Python, Tool, World, http::Response};

use crate::{files, servers::Daemon, tls::with_certificates};

const COUNT: usize = 40;

fn packages() -> impl Iterator<Item = (String, Package)> {
    (0..COUNT).map(|number| (format!("p{number}"), Package::new(&format!("p{number} 1.0"))))
}

pub(crate) fn names() -> String {
    packages().map(|(name, _)| name).collect::<Vec<_>>().join(" ")
}

/// Adds the packages of [`names`] to the world's index.
pub(crate) fn with_many_packages(world: World) -> World {
    packages().fold(world, |world, (_, package)| world.publish(package))
}

/// Both tools get every wheel without a retry. `arguments` are those of `limited_server.py`.
fn assert_served(world: &World, scheme: &str, arguments: &str) {
    packages().for_each(|(name, package)| _ = world.save(&format!("simple/{name}"), package));
    world.write("server.py", include_str!("limited_server.py"));
    let python = &Python::host().executable;
    let server =
        Daemon::start(|port| world.program(python, &format!("server.py {port} {arguments}")));
    for tool in [Tool::Pip, Tool::Pipjet] {
        let options = format!("--retries 0 -i {scheme}://{} -d {tool:?}", server.address);
        let download = world.command(tool, &format!("download {options} {}", names()));
        download.env("SSL_CERT_FILE", "ca.pem").run().success().stderr_is("");
        assert_eq!(files(&world.path(format!("{tool:?}"))).len(), COUNT);
    }
}

#[test]
fn a_keep_alive_server_with_few_threads() {
    for limit in ["threads=1,5", "threads=1,128", "threads=3,128"] {
        assert_served(&World::new(), "http", limit);
    }
}

#[test]
fn a_keep_alive_server_with_one_thread_and_tls() {
    assert_served(&with_certificates(), "https", "threads=1,5 server.pem");
}

#[test]
fn a_server_that_refuses_a_third_request() {
    for limit in ["503", "429", "close"] {
        assert_served(&World::new(), "http", limit);
    }
}

#[test]
fn a_slow_server_gets_every_request_at_once_and_only_once() {
    let world = with_many_packages(World::new());
    let (arrived, changed) = (Mutex::new(0), Condvar::new());
    world.index().intercept(move |request, response| {
        if !request.path.starts_with("/simple/") {
            return response;
        }
        let mut count = arrived.lock().unwrap();
        *count += 1;
        changed.notify_all();
        let limit = Duration::from_secs(60);
        let wait = changed.wait_timeout_while(count, limit, |count| *count < COUNT).unwrap().1;
        if request.path == "/simple/p0/" {
            // Long enough for the other connections to be closed as idle.
            thread::sleep(Duration::from_secs(1));
        }
        if wait.timed_out() { Response::empty(404) } else { response }
    });
    world.run(&format!("download --timeout 120 {}", names())).success();
    let mut requests = world.index().take_requests();
    let count = requests.len();
    requests.dedup();
    assert_eq!(requests.len(), count);
}

#[test]
fn a_server_that_is_down_gets_a_bounded_number_of_requests() {
    let world = World::new();
    world.index().intercept(|_, _| Response::empty(503));
    world.run(&format!("download --retries 1 {}", names())).failure().stderr_has("503");
    assert!(world.index().take_log().len() <= COUNT * 7);
}

#[test]
fn a_low_limit_on_open_files() {
    let world = with_many_packages(World::new());
    world.index().intercept(|_, response| {
        thread::sleep(Duration::from_millis(10));
        response
    });
    let other_host = world.index().url().replace("127.0.0.1", "localhost");
    let line = format!("install --retries 0 --extra-index-url {other_host} {}", names());
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.reset_venv();
        world.command(tool, &line).with_ulimit("-n 40").run().success().stderr_is("");
        assert_eq!(world.installed().len(), COUNT);
    }
}
