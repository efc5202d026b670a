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

pub(crate) struct Authority(CertifiedIssuer<'static, KeyPair>);
pub(crate) struct Identity(Certificate, KeyPair);

fn authority_params(name: &str) -> CertificateParams {
    let mut params = CertificateParams::new([name.into()]).unwrap();
    params.distinguished_name.push(rcgen::DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params
}

impl Authority {
    pub(crate) fn new() -> Self {
        let key = KeyPair::generate().unwrap();
        Self(CertifiedIssuer::self_signed(authority_params("authority"), key).unwrap())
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

    /// The server's side of TLS. With `clients`, it demands a certificate from that authority.
    pub(crate) fn config(&self, clients: Option<&Authority>) -> ServerConfig {
        #[expect(deprecated, reason = "ring is the provider that the client is built with")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = clients.map_or_else(WebPkiClientVerifier::no_client_auth, |authority| {
            let mut roots = RootCertStore::empty();
            roots.add(authority.0.der().clone()).unwrap();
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
        clients: Option<&Authority>,
    ) -> impl Fn(TcpStream) -> Option<Box<dyn Stream>> + use<> {
        let config = Arc::new(self.config(clients));
        move |socket| {
            Some(Box::new(StreamOwned::new(ServerConnection::new(config.clone()).ok()?, socket)))
        }
    }

    fn serve(&self, clients: Option<&Authority>) -> Link {
        secure_link(&Server::layered(self.layer(clients), |_| Response::ok("")))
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
async fn a_private_authority_must_be_given() {
    let authority = Authority::new();
    let (link, bundle) = (authority.issue("127.0.0.1").serve(None), authority.file());
    assert_refused(settings(), &link, "--cert").await;
    assert_refused(trusting(&Authority::new().file()), &link, "is not among those in").await;
    for variable in ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"] {
        let settings =
            HttpSettings::from_env_vars(|name| (name == variable).then(|| bundle.path().into()));
        client(settings).get(&link).await.unwrap();
    }
    let misnamed = authority.issue("example.org").serve(None);
    assert_refused(trusting(&bundle), &misnamed, "not valid for name").await;
}

#[tokio::test]
async fn a_self_signed_certificate_vouches_only_for_itself() {
    let plain = CertificateParams::new(["127.0.0.1".into()]).unwrap();
    for params in [plain, authority_params("127.0.0.1")] {
        let [ours, impostor] = [params.clone(), params].map(Identity::self_signed);
        let bundle = file(&ours.0.pem());
        client(trusting(&bundle)).get(&ours.serve(None)).await.unwrap();
        assert_refused(trusting(&bundle), &impostor.serve(None), "verify failed").await;
    }
    let mut expired = authority_params("127.0.0.1");
    expired.not_after = rcgen::date_time_ymd(2001, 1, 1);
    for (params, phrase) in
        [(expired, "expired"), (authority_params("example.org"), "not valid for name")]
    {
        let identity = Identity::self_signed(params);
        assert_refused(trusting(&file(&identity.0.pem())), &identity.serve(None), phrase).await;
    }
}

#[tokio::test]
async fn a_trusted_host_needs_no_good_certificate() {
    let link = Authority::new().issue("example.org").serve(None);
    let trusted =
        |host: &str| HttpSettings { trusted_hosts: vec![host.parse().unwrap()], ..settings() };
    client(trusted("127.0.0.1")).get(&link).await.unwrap();
    client(trusted(link.host())).get(&link).await.unwrap();
    assert_refused(trusted("127.0.0.1:1"), &link, "unknown authority").await;
}

#[tokio::test]
async fn a_client_certificate_is_presented() {
    let authority = Authority::new();
    let (link, bundle) = (authority.issue("127.0.0.1").serve(Some(&authority)), authority.file());
    let Identity(certificate, key) = authority.issue("me");
    let identity = file(&(key.serialize_pem() + &certificate.pem()));
    let presenting =
        HttpSettings { client_cert: Some(identity.path().into()), ..trusting(&bundle) };
    client(presenting).get(&link).await.unwrap();
    assert_refused(trusting(&bundle), &link, "--client-cert").await;
}

#[tokio::test]
async fn a_bad_file_is_named_but_only_when_tls_is_needed() {
    let (plain, junk) = (Server::start(|_| Response::ok("")), file("junk"));
    let [ours, other] = ["a", "b"].map(|name| Authority::new().issue(name));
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
async fn a_redirect_out_of_tls_carries_no_password() {
    let (authority, plain) = (Authority::new(), Server::start(|_| Response::ok("")));
    let target = plain.url("/");
    let server = Server::layered(authority.issue("127.0.0.1").layer(None), move |_| {
        Response::redirect(&target)
    });
    let (netrc, bundle) = (file("machine 127.0.0.1 login me password secret"), authority.file());
    let settings = HttpSettings { netrc: vec![netrc.path().into()], ..trusting(&bundle) };
    client(settings).get(&secure_link(&server)).await.unwrap();
    assert_ne!(server.seen("authorization"), ["-"]);
    assert_eq!(plain.seen("authorization"), ["-"]);
}
