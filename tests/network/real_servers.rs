//! The servers that private indexes run on, each with credentials. For pypiserver, see
//! `credentials`.

use std::{env, thread, time::Duration};

use pipjet_tests::{Package, World, program_or_skip};

use crate::{
    address, big,
    few_connections::{names, with_many_packages},
    servers::Daemon,
    tls::with_certificates,
};

/// devpi lets anyone read an index, unless a plugin says otherwise.
const DEVPI_PLUGIN: &str = "\
from pluggy import HookimplMarker

@HookimplMarker('devpiserver')
def devpiserver_stage_get_principals_for_pkg_read(ixconfig):
    return ['me']
";

#[test]
fn devpi_with_a_password() {
    let (host, world) = (World::new(), World::new());
    let plugin = Package::new("private 1.0").file("private_index.py", DEVPI_PLUGIN);
    let plugin = host.save(".", plugin.entry_point("devpi_server", "private = private_index"));
    let wheelhouse = env::var("PIPJET_TEST_WHEELHOUSE").expect("run this by `cargo xtask test`");
    let tools = format!("-f '{wheelhouse}/devpi' devpi-server '{}'", plugin.display());
    host.run(&format!("install --no-compile --no-index {tools}")).success();
    host.script("devpi-init", "--serverdir data --no-root-pypi --root-passwd secret").success();
    let server = Daemon::start(|port| {
        let line = format!("--serverdir data --offline-mode --host 127.0.0.1 --port {port}");
        host.program(host.venv().join("bin/devpi-server"), &line)
    });
    host.write("setup_index.py", include_str!("devpi_setup.py"));
    let line = format!("setup_index.py http://{}", server.address);
    let [app, big] = ["app 1.0; big".into(), big(1_000_000)].map(|it| host.save("wheels", it));
    host.program(host.venv().join("bin/python"), &line).arg(app).arg(big).run().success();

    let install = |login: &str, path: &str| {
        format!("install --no-input -i http://{login}{}/me/private/{path} app", server.address)
    };
    world.run(&install("", "+simple/")).failure().stderr_has("code: access-denied");
    let mistaken = world.run(&install("me:mistaken@", "+simple/"));
    mistaken.failure().stderr_has("code: access-denied").stderr_lacks("mistaken");
    world.assert_same_as_pip(&[&install("me:p%40ss@", "+simple/")]);
    assert_eq!(world.installed(), ["app 1.0", "big 1.0"]);
}

/// nginx in front of an index, with TLS, a password and `limit`, which both tools must get past.
fn assert_installs_through_nginx(protocol: &str, limit: &str) {
    let Some(nginx) = program_or_skip("nginx") else { return };
    let world = with_many_packages(with_certificates());
    world.index().intercept(|_, response| {
        thread::sleep(Duration::from_millis(5));
        response
    });
    world.write("users", "me:{PLAIN}p@ss\n");
    let (index, dir) = (world.index().url(), world.path(""));
    let temp_paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    let server = Daemon::start(|port| {
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                access_log access.log; {}
                limit_conn_zone $binary_remote_addr zone=connections:1m;
                limit_req_zone $binary_remote_addr zone=requests:1m rate=100r/s;
                server {{
                    listen 127.0.0.1:{port} ssl {protocol};
                    ssl_certificate server.pem; ssl_certificate_key server.pem;
                    auth_basic index; auth_basic_user_file users;
                    keepalive_requests 25;
                    location / {{ {limit}; proxy_pass http://{}; }}
                }}
            }}",
            temp_paths.map(|name| format!("{name}_temp_path tmp;")).concat(),
            address(&index),
        );
        world.write("nginx.conf", config);
        world.program(nginx, "-e stderr -c nginx.conf -p").arg(dir)
    });
    let install = |login: &str, names: &str| {
        let index = format!("https://{login}{}/simple/", server.address);
        format!("install --no-input --no-compile --cert ca.pem -i {index} {names}")
    };
    world.run(&install("", "p0")).failure().stderr_has("401 Unauthorized");
    world.assert_same_as_pip(&[&install("me:p%40ss@", &names())]);
    let log = fs_err::read_to_string(world.path("access.log")).unwrap();
    let version = if protocol.is_empty() { "HTTP/1.1" } else { "HTTP/2.0" };
    assert!(log.contains(&format!("{version}\" 503")), "the limit was never reached\n{log}");
}

#[test]
fn nginx_with_a_connection_limit() {
    assert_installs_through_nginx("", "limit_conn connections 2");
}

#[test]
fn nginx_with_http2_and_a_connection_limit() {
    assert_installs_through_nginx("http2", "limit_conn connections 2");
}

#[test]
fn nginx_with_a_rate_limit() {
    assert_installs_through_nginx("", "limit_req zone=requests burst=5 nodelay");
}
