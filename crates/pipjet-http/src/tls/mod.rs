//! Builds the rustls configuration: server certificate verification and the client certificate.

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

/// The bundled roots, the system store and OpenSSL's certificate directory. The system store is
/// hundreds of files, so each is loaded only after verification has failed with the earlier ones.
/// The last matters when `SSL_CERT_FILE` replaces the system store, because OpenSSL still uses its
/// directory then.
static DEFAULT_STORES: [LazyLock<CaStore>; 3] = [
    LazyLock::new(CaStore::bundled),
    LazyLock::new(|| CaStore::new(load_native_certs().certs)),
    LazyLock::new(|| {
        CaStore::new(load_certs_from_paths(None, Some(OPENSSL_CERT_DIR.as_ref())).certs)
    }),
];
const OPENSSL_CERT_DIR: &str = "/etc/ssl/certs";

/// How a connection uses TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TlsMode {
    /// Plain HTTP, for which no certificate file is read.
    NoTls,
    Verified,
    /// TLS that accepts any certificate, for `--trusted-host`.
    Unverified,
}

/// Builds the configuration. An error names the file that caused it.
pub(crate) fn configure(
    settings: &HttpSettings,
    tls_mode: TlsMode,
) -> Result<ClientConfig, String> {
    let verification = match tls_mode {
        TlsMode::Unverified => Verification::Disabled,
        TlsMode::NoTls => Verification::Enabled { ca_bundle: None, defaults: &[] },
        TlsMode::Verified => Verification::Enabled {
            ca_bundle: settings.cert.as_deref().map(CaStore::read).transpose()?,
            defaults: match (settings.root_certs, &settings.cert) {
                (RootCerts::All, _) => &DEFAULT_STORES,
                (RootCerts::Legacy, None) => &DEFAULT_STORES[..1],
                (RootCerts::Legacy, Some(_)) => &[],
            },
        },
    };
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but it is light to build"
    )]
    let provider = crypto::ring::default_provider();
    let verifier =
        Verifier { verification, algorithms: provider.signature_verification_algorithms };
    let keys = provider.key_provider;
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match &settings.client_cert {
        Some(path) if tls_mode != TlsMode::NoTls => read_identity(path, keys)
            .map(|identity| builder.with_client_cert_resolver(Arc::new(identity)))
            .map_err(|reason| {
                format!("--client-cert {} cannot be used: {reason}", path.display())
            })?,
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
    // A certificate that webpki cannot parse, such as X.509 version 1, is still sent for the server
    // to verify.
    match identity.keys_match() {
        Err(Error::InconsistentKeys(InconsistentKeys::KeyMismatch)) => {
            Err("its private key is not that of its first certificate".into())
        }
        _ => Ok(identity.into()),
    }
}

#[derive(Debug)]
struct Verifier {
    verification: Verification,
    algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
enum Verification {
    Disabled,
    Enabled { ca_bundle: Option<CaStore>, defaults: &'static [LazyLock<CaStore>] },
}

#[derive(Debug)]
struct CaStore {
    roots: RootCertStore,
    certificates: Vec<CertificateDer<'static>>,
}

impl CaStore {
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
        // As with OpenSSL, an empty directory is not an error.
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
            .filter(|store| !store.roots.is_empty())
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
        let check = |CaStore { roots, certificates }: &CaStore| {
            let parsed = ParsedCertificate::try_from(leaf)?;
            let algorithms = self.algorithms.all;
            match verify_server_cert_signed_by_trust_anchor(&parsed, roots, chain, now, algorithms)
            {
                // A self-signed certificate is usually marked as a CA, which webpki rejects in a
                // server certificate. Accept it if it is itself in the store. webpki has checked
                // its validity period by this point.
                Err(Error::InvalidCertificate(CertificateError::Other(_)))
                    if certificates.iter().any(|trusted| trusted == leaf) => {}
                result => result?,
            }
            verify_server_name(&parsed, name)
        };
        let Verification::Enabled { ca_bundle, defaults } = &self.verification else {
            return Ok(ServerCertVerified::assertion());
        };
        let unknown = Error::InvalidCertificate(CertificateError::UnknownIssuer);
        let mut first_error = None;
        for store in ca_bundle.iter().chain(defaults.iter().map(LazyLock::force)) {
            match check(store) {
                Ok(()) => return Ok(ServerCertVerified::assertion()),
                // Prefer the error from a store that knows the issuer, since it is more specific.
                Err(error) => first_error = first_error.or((error != unknown).then_some(error)),
            }
        }
        Err(first_error.unwrap_or(unknown))
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match self.verification {
            // Some network appliances have certificates that webpki cannot even parse.
            Verification::Disabled => Ok(HandshakeSignatureValid::assertion()),
            _ => crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match self.verification {
            Verification::Disabled => Ok(HandshakeSignatureValid::assertion()),
            _ => crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
