//! pipjet accepts the certificates and ciphers that pip accepts, and no others. Each case has an
//! `openssl s_server` of its own.

use pipjet_tests::{Tool, World};

use crate::{
    lenient_http::{page, versions_found},
    servers::Daemon,
};

const P256: &str = "ec -pkeyopt ec_paramgen_curve:P-256";
const P384: &str = "ec -pkeyopt ec_paramgen_curve:P-384";
const P521: &str = "ec -pkeyopt ec_paramgen_curve:P-521";
const BRAINPOOL: &str = "ec -pkeyopt ec_paramgen_curve:brainpoolP256r1";
const RSA_PSS: &str = "rsa-pss -pkeyopt rsa_keygen_bits:2048";

/// A certificate: its type of key, its extensions, and the options with which it is signed.
#[derive(Clone, Copy)]
struct Certificate {
    key: &'static str,
    extensions: &'static str,
    signing: &'static str,
}

const CA: Certificate =
    Certificate { key: P256, extensions: "basicConstraints=critical,CA:TRUE", signing: "" };
const LEAF: Certificate = Certificate { extensions: "subjectAltName=DNS:localhost", ..CA };

impl Certificate {
    const fn key(self, key: &'static str) -> Self {
        Self { key, ..self }
    }

    const fn with(self, extensions: &'static str) -> Self {
        Self { extensions, ..self }
    }

    const fn signed(self, signing: &'static str) -> Self {
        Self { signing, ..self }
    }
}

/// A name, a chain from the root down to the server's certificate, and options for the server.
type Case = (&'static str, &'static [Certificate], &'static str);

const ACCEPTED: [Case; 20] = [
    ("ordinary", &[CA, CA, LEAF], ""),
    ("P-256 with SHA-512", &[CA, LEAF.signed("-sha512")], ""),
    ("P-384 with SHA-512", &[CA.key(P384), LEAF.signed("-sha512")], ""),
    ("SHA-224", &[CA, LEAF.signed("-sha224")], ""),
    ("P-521 authority", &[CA.key(P521), CA.key(P521), LEAF], ""),
    ("P-521 server", &[CA, LEAF.key(P521)], ""),
    ("P-521 key exchange", &[CA, LEAF], "-groups P-521"),
    ("Brainpool", &[CA.key(BRAINPOOL), LEAF], ""),
    ("Ed448", &[CA.key("ed448"), LEAF], ""),
    ("RSA-PSS with the longest salt", &[CA.key(RSA_PSS), LEAF], ""),
    ("CBC cipher", &[CA, LEAF], "-tls1_2 -cipher ECDHE-ECDSA-AES128-SHA256"),
    ("common name only", &[CA, LEAF.with("basicConstraints=CA:FALSE")], ""),
    ("version 1", &[CA, LEAF.with("")], ""),
    ("version 1 root", &[CA.with(""), LEAF], ""),
    ("self-signed", &[LEAF], ""),
    ("self-signed with a common name only", &[CA], ""),
    ("server marked as an authority", &[CA, CA], ""),
    ("critical policies", &[CA, LEAF.with("certificatePolicies=critical,1.2.3.4")], ""),
    ("critical Netscape type", &[CA, LEAF.with("nsCertType=critical,server")], ""),
    ("within name constraints", &[CA.key(P521), CONSTRAINED, LEAF], ""),
];

const CONSTRAINED: Certificate =
    CA.with("basicConstraints=critical,CA:TRUE\nnameConstraints=critical,permitted;DNS:localhost");
const EXCLUDING: Certificate =
    CA.with("basicConstraints=critical,CA:TRUE\nnameConstraints=critical,excluded;DNS:localhost");
const NOT_FOR_SIGNING: Certificate =
    CA.with("basicConstraints=critical,CA:TRUE\nkeyUsage=digitalSignature");
const NO_CA: Certificate = CA.with("basicConstraints=CA:FALSE");

const REJECTED: [Case; 17] = [
    ("expired", &[CA, LEAF.signed("-days -1")], ""),
    ("expired with P-521", &[CA.key(P521), LEAF.signed("-days -1")], ""),
    ("expired root", &[CA.signed("-days -1"), LEAF], ""),
    ("another name", &[CA, LEAF.with("subjectAltName=DNS:example.org")], ""),
    ("another name with P-521", &[CA.key(P521), LEAF.with("subjectAltName=DNS:example.org")], ""),
    ("SHA-1", &[CA, LEAF.signed("-sha1")], ""),
    ("short RSA key", &[CA.key("rsa:1024"), LEAF], ""),
    ("TLS 1.1", &[CA, LEAF], "-tls1_1"),
    ("root is no authority", &[NO_CA, LEAF], ""),
    ("intermediate is no authority", &[CA, NO_CA, LEAF], ""),
    ("root may not sign", &[NOT_FOR_SIGNING, LEAF], ""),
    ("intermediate may not sign", &[CA, NOT_FOR_SIGNING, LEAF], ""),
    (
        "for clients only",
        &[CA, LEAF.with("subjectAltName=DNS:localhost\nextendedKeyUsage=clientAuth")],
        "",
    ),
    ("unknown critical extension", &[CA, LEAF.with("1.2.3.4=critical,ASN1:NULL")], ""),
    ("outside name constraints", &[CA, EXCLUDING, LEAF], ""),
    (
        "key may only sign lists",
        &[CA, LEAF.with("subjectAltName=DNS:localhost\nkeyUsage=cRLSign")],
        "",
    ),
    ("unknown root", &[CA.key(P521), LEAF], ""),
];

fn openssl(world: &World, line: &str) -> String {
    world.program("openssl", line).run().success().stdout
}

/// Writes `NAME.key`, and `NAME.pem` with the whole chain. Returns the root's certificate.
fn issue(world: &World, name: &str, chain: &[Certificate]) -> String {
    let mut issued: Vec<String> = Vec::new();
    for (depth, Certificate { key, extensions, signing }) in chain.iter().enumerate() {
        let common_name = if depth + 1 == chain.len() { "localhost" } else { "authority" };
        let subject = format!("/O={name}-{depth}/CN={common_name}");
        openssl(
            world,
            &format!("req -new -nodes -newkey {key} -keyout new.key -subj {subject} -out request"),
        );
        world.write("extensions", extensions);
        let extensions = if extensions.is_empty() { "" } else { "-extfile extensions" };
        let issuer = match depth {
            0 => "-signkey new.key".into(),
            _ => format!("-CA {name}.pem -CAkey {name}.key -set_serial {depth}"),
        };
        issued.insert(
            0,
            openssl(world, &format!("x509 -req -in request {issuer} {extensions} {signing}")),
        );
        world.write(format!("{name}.pem"), issued.concat());
        fs_err::rename(world.path("new.key"), world.path(format!("{name}.key"))).unwrap();
    }
    issued.pop().unwrap()
}

/// Serves the world's directory with the chain of this name. Returns the server's URL too.
fn serve(world: &World, name: &str, options: &str) -> (Daemon, String) {
    let identity = format!("-cert {name}.pem -cert_chain {name}.pem -key {name}.key");
    let server = Daemon::start(|port| {
        let line = format!(
            "s_server -accept 127.0.0.1:{port} -WWW -quiet {identity} -cipher ALL:@SECLEVEL=0 {options}"
        );
        world.program("openssl", &line)
    });
    let url = format!("https://{}", server.address.replace("127.0.0.1", "localhost"));
    (server, url)
}

/// For pip and for pipjet, the names of the cases whose page it could read.
fn accepted_by_each(cases: &[Case]) -> [Vec<&'static str>; 2] {
    let (world, mut roots) = (World::new(), String::new());
    let mut start = |(number, (name, chain, options)): (usize, &Case)| {
        let root = issue(&world, &number.to_string(), chain);
        if *name != "unknown root" {
            roots += &root;
        }
        world.write(format!("{number}.html"), page(number));
        let (server, url) = serve(&world, &number.to_string(), options);
        (server, format!("{url}/{number}.html"))
    };
    let (_servers, pages): (Vec<_>, Vec<_>) = cases.iter().enumerate().map(&mut start).unzip();
    world.write("roots.pem", roots);
    [Tool::Pip, Tool::Pipjet].map(|tool| {
        let found = versions_found(&world, tool, &pages, "--timeout 120 --cert roots.pem");
        found.into_iter().map(|number| cases[number].0).collect()
    })
}

#[test]
fn what_openssl_accepts_is_accepted() {
    assert_eq!(accepted_by_each(&ACCEPTED), [ACCEPTED.map(|(name, ..)| name); 2]);
}

#[test]
fn what_openssl_rejects_is_rejected() {
    let cases = [&ACCEPTED[..1], &REJECTED].concat();
    assert_eq!(accepted_by_each(&cases), [["ordinary"]; 2]);
}

#[test]
fn a_wheel_is_installed_with_a_p521_client_certificate() {
    let world = World::new();
    world.write("roots.pem", issue(&world, "server", &[CA, LEAF]));
    world.write("clients.pem", issue(&world, "client", &[CA, LEAF.key(P521)]));
    let parts = ["client.pem", "client.key"].map(|it| fs_err::read(world.path(it)).unwrap());
    world.write("me.pem", parts.concat());
    world.save(".", crate::big(3_000_000));
    let (_server, url) =
        serve(&world, "server", "-Verify 2 -verify_return_error -CAfile clients.pem");
    let wheel = format!("{url}/big-1.0-py3-none-any.whl");
    world.assert_same_as_pip(&[&format!("install --cert roots.pem --client-cert me.pem {wheel}")]);
}

/// `s_server -www` renegotiates at this path, and then sends a page that is no requirements file.
#[test]
fn a_server_may_ask_for_the_client_certificate_by_renegotiation() {
    let world = World::new();
    world.write("roots.pem", issue(&world, "server", &[CA, LEAF]));
    issue(&world, "client", &[CA, LEAF]);
    let parts = ["client.pem", "client.key"].map(|it| fs_err::read(world.path(it)).unwrap());
    world.write("me.pem", parts.concat());
    let (_server, url) = serve(&world, "server", "-tls1_2 -www");
    for tool in [Tool::Pip, Tool::Pipjet] {
        let options = "--retries 0 --cert roots.pem --client-cert me.pem";
        let outcome = world.command(tool, &format!("download {options} -r {url}/renegcert")).run();
        outcome.failure().stderr_has("Invalid requirement: '<HTML>");
    }
}

#[test]
fn only_a_server_that_needs_openssl_gets_it_and_its_error_names_the_real_cause() {
    let world = World::new();
    world.save(".", "app 1.0");
    let download = |chain: &[Certificate], options: &str| {
        world.write("roots.pem", issue(&world, "server", chain));
        let (_server, url) = serve(&world, "server", "");
        world.run(&format!("download -v --no-cache-dir {options} {url}/app-1.0-py3-none-any.whl"))
    };
    let fallback = "Using Python's ssl module";
    download(&[CA, CA, LEAF], "--cert roots.pem").success().stdout_lacks(fallback);
    download(&[CA], "--trusted-host localhost").success().stdout_lacks(fallback);
    download(&[CA, LEAF.key(P521)], "--trusted-host localhost").success().stdout_has(fallback);
    let expired = [CA.key(P521), LEAF.with("").signed("-days -1")];
    download(&expired, "--cert roots.pem").failure().stderr_has("certificate has expired");
}
