use std::{io::Write, net::TcpStream, sync::Arc};

use pipjet_http::HttpSettings;
use pipjet_metadata::Link;
use rcgen::{BasicConstraints, Certificate, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::{
    RootCertStore, ServerConfig, ServerConnection, StreamOwned, pki_types::PrivateKeyDer,
    server::WebPkiClientVerifier,
};
use tempfile::NamedTempFile;

use crate::{
    client, failure,
    server::{Response, Server, Stream},
    settings,
};

pub(crate) struct TestCa(CertifiedIssuer<'static, KeyPair>);
pub(crate) struct Identity(Certificate, KeyPair);

fn ca_params(name: &str) -> CertificateParams {
    let mut params = CertificateParams::new([name.into()]).unwrap();
    params.distinguished_name.push(rcgen::DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params
}

impl TestCa {
    pub(crate) fn new() -> Self {
        let key = KeyPair::generate().unwrap();
        Self(CertifiedIssuer::self_signed(ca_params("authority"), key).unwrap())
    }

    pub(crate) fn issue(&self, name: &str) -> Identity {
        let key = KeyPair::generate().unwrap();
        Identity(
            CertificateParams::new([name.into()]).unwrap().signed_by(&key, &self.0).unwrap(),
            key,
        )
    }

    pub(crate) fn file(&self) -> NamedTempFile {
        file(&self.0.pem())
    }
}

impl Identity {
    fn self_signed(params: CertificateParams) -> Self {
        let key = KeyPair::generate().unwrap();
        Self(params.self_signed(&key).unwrap(), key)
    }

    /// The server's TLS configuration. With `client_ca`, it requires a client certificate from that
    /// CA.
    pub(crate) fn config(&self, client_ca: Option<&TestCa>) -> ServerConfig {
        #[expect(deprecated, reason = "ring is the provider that the client is built with")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = client_ca.map_or_else(WebPkiClientVerifier::no_client_auth, |ca| {
            let mut roots = RootCertStore::empty();
            roots.add(ca.0.der().clone()).unwrap();
            WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
                .build()
                .unwrap()
        });
        let key = PrivateKeyDer::try_from(self.1.serialize_der()).unwrap();
        let config =
            ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config = config.unwrap().with_client_cert_verifier(verifier);
        config.with_single_cert(vec![self.0.der().clone()], key).unwrap()
    }

    pub(crate) fn layer(
        &self,
        client_ca: Option<&TestCa>,
    ) -> impl Fn(TcpStream) -> Option<Box<dyn Stream>> + use<> {
        let config = Arc::new(self.config(client_ca));
        move |socket| {
            Some(Box::new(StreamOwned::new(ServerConnection::new(config.clone()).ok()?, socket)))
        }
    }

    fn serve(&self, client_ca: Option<&TestCa>) -> Link {
        secure_link(&Server::with_layer(self.layer(client_ca), |_| Response::ok("")))
    }
}

fn secure_link(server: &Server) -> Link {
    format!("https://127.0.0.1:{}/", server.port).parse().unwrap()
}

fn file(text: &str) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

pub(crate) fn trusting(bundle: &NamedTempFile) -> HttpSettings {
    HttpSettings { cert: Some(bundle.path().into()), ..settings() }
}

async fn assert_refused(settings: HttpSettings, link: &Link, phrase: &str) {
    let (code, text) = failure(client(settings).get(link).await);
    assert!(code == "ssl-verification-failed" && text.contains(phrase), "{code}: {text}");
}

#[tokio::test]
async fn a_private_ca_is_trusted_only_if_configured() {
    let ca = TestCa::new();
    let (link, bundle) = (ca.issue("127.0.0.1").serve(None), ca.file());
    assert_refused(settings(), &link, "--cert").await;
    assert_refused(trusting(&TestCa::new().file()), &link, "is not among those in").await;
    for env_var in ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"] {
        let settings =
            HttpSettings::from_env_vars(|name| (name == env_var).then(|| bundle.path().into()));
        client(settings).get(&link).await.unwrap();
    }
    let misnamed = ca.issue("example.org").serve(None);
    assert_refused(trusting(&bundle), &misnamed, "not valid for name").await;
}

#[tokio::test]
async fn trusting_a_self_signed_certificate_trusts_no_other() {
    let plain = CertificateParams::new(["127.0.0.1".into()]).unwrap();
    for params in [plain, ca_params("127.0.0.1")] {
        let [ours, other] = [params.clone(), params].map(Identity::self_signed);
        let bundle = file(&ours.0.pem());
        client(trusting(&bundle)).get(&ours.serve(None)).await.unwrap();
        assert_refused(trusting(&bundle), &other.serve(None), "verify failed").await;
    }
    let mut expired = ca_params("127.0.0.1");
    expired.not_after = rcgen::date_time_ymd(2001, 1, 1);
    for (params, phrase) in [(expired, "expired"), (ca_params("example.org"), "not valid for name")]
    {
        let identity = Identity::self_signed(params);
        assert_refused(trusting(&file(&identity.0.pem())), &identity.serve(None), phrase).await;
    }
}

#[tokio::test]
async fn a_trusted_host_needs_no_valid_certificate() {
    let link = TestCa::new().issue("example.org").serve(None);
    let trusted =
        |host: &str| HttpSettings { trusted_hosts: vec![host.parse().unwrap()], ..settings() };
    client(trusted("127.0.0.1")).get(&link).await.unwrap();
    client(trusted(link.host())).get(&link).await.unwrap();
    assert_refused(trusted("127.0.0.1:1"), &link, "unknown authority").await;
}

#[tokio::test]
async fn a_client_certificate_is_presented() {
    let ca = TestCa::new();
    let (link, bundle) = (ca.issue("127.0.0.1").serve(Some(&ca)), ca.file());
    let Identity(certificate, key) = ca.issue("me");
    let identity = file(&(key.serialize_pem() + &certificate.pem()));
    let presenting =
        HttpSettings { client_cert: Some(identity.path().into()), ..trusting(&bundle) };
    client(presenting).get(&link).await.unwrap();
    assert_refused(trusting(&bundle), &link, "--client-cert").await;
}

#[tokio::test]
async fn an_invalid_certificate_file_is_reported_only_when_tls_is_needed() {
    let (plain, junk) = (Server::start(|_| Response::ok("")), file("junk"));
    let [ours, other] = ["a", "b"].map(|name| TestCa::new().issue(name));
    let mixed = file(&(ours.0.pem() + &other.1.serialize_pem()));
    for (settings, phrase) in [
        (HttpSettings { client_cert: Some(mixed.path().into()), ..settings() }, "is not that of"),
        (trusting(&junk), "holds no certificate"),
        (HttpSettings { cert: Some(junk.path().join("x")), ..settings() }, "invalid path"),
        (HttpSettings { client_cert: Some(junk.path().into()), ..settings() }, "private key"),
    ] {
        let client = client(settings);
        client.get(&plain.link("/")).await.unwrap();
        let (code, text) = failure(client.get(&secure_link(&plain)).await);
        assert!(code == "invalid-network-setting" && text.contains(phrase), "{code}: {text}");
    }
}

#[tokio::test]
async fn a_redirect_from_https_to_http_sends_no_credentials() {
    let (ca, plain) = (TestCa::new(), Server::start(|_| Response::ok("")));
    let target = plain.url("/");
    let server =
        Server::with_layer(ca.issue("127.0.0.1").layer(None), move |_| Response::redirect(&target));
    let (netrc, bundle) = (file("machine 127.0.0.1 login me password secret"), ca.file());
    let settings = HttpSettings { netrc: vec![netrc.path().into()], ..trusting(&bundle) };
    client(settings).get(&secure_link(&server)).await.unwrap();
    assert_ne!(server.seen("authorization"), ["-"]);
    assert_eq!(plain.seen("authorization"), ["-"]);
}
