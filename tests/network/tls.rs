//! Certificate verification, against a server that uses OpenSSL.

use pipjet_tests::{Python, Tool, World};

use crate::{address, servers::Daemon};

/// A world with `app`, the certificate authorities `ca.pem` and `other.pem`, and `server.pem` and
/// `client.pem`, which the first of them signed. Each file holds its private key too. An authority
/// also serves as a self-signed certificate.
pub(crate) fn with_certificates() -> World {
    let world = World::new().publish("app 1.0");
    let openssl = |line: &str| drop(world.program("openssl", line).run().success());
    world.write(
        "openssl.cnf",
        "[req]\ndistinguished_name=name\n[name]\n\
         [authority]\nbasicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign,digitalSignature\n\
         subjectKeyIdentifier=hash\nsubjectAltName=IP:127.0.0.1\n\
         [leaf]\nauthorityKeyIdentifier=keyid\nsubjectAltName=IP:127.0.0.1\n",
    );
    for name in ["ca", "other", "server", "client"] {
        openssl("ecparam -name prime256v1 -genkey -noout -out key");
        let request = format!("req -new -config openssl.cnf -key key -sha256 -subj /CN={name}");
        if matches!(name, "ca" | "other") {
            openssl(&format!("{request} -x509 -extensions authority -out certificate"));
        } else {
            openssl(&format!("{request} -out request"));
            openssl(
                "x509 -req -in request -CA ca.pem -CAcreateserial -sha256 -extfile openssl.cnf \
                 -extensions leaf -out certificate",
            );
        }
        let parts = ["certificate", "key"].map(|part| fs_err::read(world.path(part)).unwrap());
        world.write(format!("{name}.pem"), parts.concat());
    }
    world
}

/// The world's index behind TLS, and its URL. `arguments` are the certificate and the mode.
pub(crate) fn serve_over_tls(world: &World, arguments: &str) -> (Daemon, String) {
    let front = front(world, &format!("{arguments} {}", address(&world.index().url())));
    let url = format!("https://{}/simple/", front.address);
    (front, url)
}

fn front(world: &World, arguments: &str) -> Daemon {
    world.write("tls_front.py", include_str!("tls_front.py"));
    let python = &Python::host().executable;
    Daemon::start(|port| world.program(python, &format!("tls_front.py {port} {arguments}")))
}

#[test]
fn every_way_to_name_an_authority_works() {
    let world = with_certificates();
    let (_front, url) = serve_over_tls(&world, "server.pem plain");
    let install = format!("install --force-reinstall --no-cache-dir -i {url} app");
    let refused = world.run(&install).failure();
    refused.stderr_has("signed by an unknown authority").stderr_has("--cert");
    for option in ["--cert ca.pem", "--trusted-host 127.0.0.1"] {
        world.run(&format!("{install} {option}")).success().stderr_is("");
    }
    for env_var in ["PIP_CERT", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"] {
        world.command(Tool::Pipjet, &install).env(env_var, "ca.pem").run().success();
    }
    world.write("store/0123abcd.0", fs_err::read(world.path("ca.pem")).unwrap());
    world.command(Tool::Pipjet, &install).env("SSL_CERT_DIR", "store").run().success();
    world.run(&format!("{install} --cert none.pem")).failure().stderr_has("invalid path: none.pem");
}

#[test]
fn cert_adds_to_the_system_store_as_in_pip() {
    let world = with_certificates();
    let (_front, url) = serve_over_tls(&world, "server.pem plain");
    let line = format!("download --no-cache-dir --retries 0 --cert other.pem -i {url} app");
    for tool in [Tool::Pip, Tool::Pipjet] {
        let with_store =
            |line: &str| world.command(tool, line).env("SSL_CERT_FILE", "ca.pem").run();
        with_store(&line).success();
        with_store(&format!("{line} --use-deprecated legacy-certs")).failure();
    }
    world.run(&line).failure().stderr_has("not among those in other.pem");
}

#[test]
fn a_self_signed_certificate_may_be_given_as_cert() {
    let world = with_certificates();
    let (_front, url) = serve_over_tls(&world, "other.pem plain");
    world.run(&format!("install -i {url} app")).failure().stderr_has("self-signed");
    world.run(&format!("install --cert other.pem -i {url} app")).success();
}

#[test]
fn a_client_certificate_is_presented() {
    let world = with_certificates();
    let (_front, url) = serve_over_tls(&world, "server.pem mutual");
    let install = format!("install --cert ca.pem -i {url} app");
    world.run(&install).failure().stderr_has("--client-cert");
    world.run(&format!("{install} --client-cert client.pem")).success();
    assert_eq!(world.installed(), ["app 1.0"]);
}

#[test]
fn a_server_that_speaks_only_http2_works() {
    let (world, wheel) = (with_certificates(), "app-1.0-py3-none-any.whl");
    world.save(".", "app 1.0");
    let front = front(&world, &format!("server.pem h2 {wheel}"));
    world.run(&format!("install --cert ca.pem https://{}/{wheel}", front.address)).success();
    assert_eq!(world.installed(), ["app 1.0"]);
}

#[test]
fn an_authority_is_read_in_each_of_openssls_forms_with_its_limits() {
    let world = with_certificates();
    let (_front, url) = serve_over_tls(&world, "server.pem plain");
    let expect = |works: bool, file: String| {
        world.write("given.pem", &file);
        for tool in [Tool::Pip, Tool::Pipjet] {
            let line = format!("download --no-cache-dir --retries 0 --cert given.pem -i {url} app");
            let outcome = world.command(tool, &line).run();
            if works {
                outcome.success()
            } else {
                outcome.failure()
            };
        }
    };
    let written = |options| {
        world.program("openssl", &format!("x509 -in ca.pem {options}")).run().success().stdout
    };
    expect(true, format!("\u{feff}{}", written("").replace('\n', "\r\n")));
    expect(true, written("").replace(" CERTIFICATE", " X509 CERTIFICATE"));
    expect(true, written("-trustout"));
    expect(true, written("-addtrust serverAuth -addreject codeSigning -setalias name"));
    expect(false, written("-addtrust emailProtection"));
    expect(false, written("-addreject serverAuth"));
}

#[test]
fn an_x509_v1_certificate_works_for_a_client_and_must_name_a_server() {
    let world = with_certificates();
    let issue = "x509 -req -in request -CA ca.pem -CAcreateserial -sha256";
    let certificate = world.program("openssl", issue).run().success().stdout;
    world.write("old.pem", certificate + &fs_err::read_to_string(world.path("key")).unwrap());
    let (_front, url) = serve_over_tls(&world, "server.pem mutual");
    world.run(&format!("download --cert ca.pem --client-cert old.pem -i {url} app")).success();

    let (_front, url) = serve_over_tls(&world, "old.pem plain");
    let outcome = world.run(&format!("download --no-cache-dir --cert ca.pem -i {url} app"));
    outcome.failure().stderr_has("certificate verify failed: IP address mismatch");
}
