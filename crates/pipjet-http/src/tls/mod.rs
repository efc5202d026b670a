//! Which servers are believed, and how this client proves who it is.

mod pem;

use std::{
    path::Path,
    sync::{Arc, LazyLock},
};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, InconsistentKeys, RootCertStore,
    SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, KeyProvider, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
    sign::{CertifiedKey, SingleCertAndKey},
};
use rustls_native_certs::{load_certs_from_paths, load_native_certs};

use crate::{HttpSettings, RootCerts};

/// The system store is hundreds of files, so each of these is read only when those before it have
/// failed. The last is for when `SSL_CERT_FILE` hides the store: OpenSSL still uses its directory.
static USUAL: [LazyLock<Authorities>; 3] = [
    LazyLock::new(Authorities::bundled),
    LazyLock::new(|| Authorities::new(load_native_certs().certs)),
    LazyLock::new(|| Authorities::new(load_certs_from_paths(None, Some(STORE.as_ref())).certs)),
];
const STORE: &str = "/etc/ssl/certs";

/// What a connection needs from TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Security {
    /// Nothing: it is plain HTTP, so no certificate file is read.
    Plain,
    Verified,
    /// Encryption with any certificate, for `--trusted-host`.
    Unverified,
}

/// Builds the configuration. The error says which file is at fault.
pub(crate) fn configure(
    settings: &HttpSettings,
    security: Security,
) -> Result<ClientConfig, String> {
    let trust = match security {
        Security::Unverified => Trust::Anyone,
        Security::Plain => Trust::Signed { given: None, usual: &[] },
        Security::Verified => Trust::Signed {
            given: settings.cert.as_deref().map(Authorities::read).transpose()?,
            usual: match (settings.root_certs, &settings.cert) {
                (RootCerts::All, _) => &USUAL,
                (RootCerts::Legacy, None) => &USUAL[..1],
                (RootCerts::Legacy, Some(_)) => &[],
            },
        },
    };
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but it is light to build"
    )]
    let provider = crypto::ring::default_provider();
    let verifier = Verifier { trust, algorithms: provider.signature_verification_algorithms };
    let keys = provider.key_provider;
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match &settings.client_cert {
        Some(path) if security != Security::Plain => read_identity(path, keys)
            .map(|identity| builder.with_client_cert_resolver(Arc::new(identity)))
            .map_err(|why| format!("--client-cert {} cannot be used: {why}", path.display()))?,
        _ => builder.with_no_client_auth(),
    };
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

fn read_identity(path: &Path, keys: &dyn KeyProvider) -> Result<SingleCertAndKey, String> {
    let file = std::fs::read(path).map_err(|error| error.to_string())?;
    let chain = pem::certificates(&file);
    let text = file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&file);
    let key = PrivateKeyDer::from_pem_slice(text).ok().filter(|_| !chain.is_empty());
    let key =
        key.ok_or("it must hold a certificate and its unencrypted private key, in PEM form")?;
    let key = keys.load_private_key(key).map_err(|error| error.to_string())?;
    let identity = CertifiedKey::new(chain, key);
    // A certificate that webpki cannot read, such as one of version 1, is for the server to judge.
    match identity.keys_match() {
        Err(Error::InconsistentKeys(InconsistentKeys::KeyMismatch)) => {
            Err("its private key is not that of its first certificate".into())
        }
        _ => Ok(identity.into()),
    }
}

#[derive(Debug)]
struct Verifier {
    trust: Trust,
    algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
enum Trust {
    Anyone,
    Signed { given: Option<Authorities>, usual: &'static [LazyLock<Authorities>] },
}

#[derive(Debug)]
struct Authorities {
    roots: RootCertStore,
    certificates: Vec<CertificateDer<'static>>,
}

impl Authorities {
    fn new(certificates: Vec<CertificateDer<'static>>) -> Self {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates.iter().map(|der| der.as_ref().into()));
        Self { roots, certificates }
    }

    fn bundled() -> Self {
        let roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        Self { roots, certificates: Vec::new() }
    }

    fn read(bundle: &Path) -> Result<Self, String> {
        let shown = bundle.display();
        // As for OpenSSL, a directory may well be empty.
        if bundle.is_dir() {
            return Ok(Self::new(load_certs_from_paths(None, Some(bundle)).certs));
        }
        let file = std::fs::read(bundle).map_err(|error| match bundle.exists() {
            true => format!("The CA bundle {shown} cannot be read: {error}"),
            false => {
                format!(
                    "Could not find a suitable TLS CA certificate bundle, invalid path: {shown}"
                )
            }
        })?;
        Some(Self::new(pem::certificates(&file)))
            .filter(|authorities| !authorities.roots.is_empty())
            .ok_or_else(|| format!("The CA bundle {shown} holds no certificate in PEM form"))
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let check = |Authorities { roots, certificates }: &Authorities| {
            let parsed = ParsedCertificate::try_from(leaf)?;
            let algorithms = self.algorithms.all;
            match verify_server_cert_signed_by_trust_anchor(&parsed, roots, chain, now, algorithms)
            {
                // A self-signed certificate usually calls itself an authority, which webpki
                // refuses in a server. Its dates were checked before that.
                Err(Error::InvalidCertificate(CertificateError::Other(_)))
                    if certificates.iter().any(|trusted| trusted == leaf) => {}
                outcome => outcome?,
            }
            verify_server_name(&parsed, name)
        };
        let Trust::Signed { given, usual } = &self.trust else {
            return Ok(ServerCertVerified::assertion());
        };
        let unknown = Error::InvalidCertificate(CertificateError::UnknownIssuer);
        let mut refusal = None;
        for authorities in given.iter().chain(usual.iter().map(LazyLock::force)) {
            match check(authorities) {
                Ok(()) => return Ok(ServerCertVerified::assertion()),
                // Those that do know the issuer have more to say.
                Err(error) => refusal = refusal.or((error != unknown).then_some(error)),
            }
        }
        Err(refusal.unwrap_or(unknown))
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match self.trust {
            // Appliances have certificates that webpki cannot even parse.
            Trust::Anyone => Ok(HandshakeSignatureValid::assertion()),
            _ => crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match self.trust {
            Trust::Anyone => Ok(HandshakeSignatureValid::assertion()),
            _ => crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
