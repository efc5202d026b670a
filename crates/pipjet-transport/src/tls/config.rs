//! Builds the rustls configuration: server certificate verification and the client certificate.

use std::{
    path::Path,
    sync::{Arc, LazyLock},
};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, InconsistentKeys,
    SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_name,
    },
    crypto::{self, KeyProvider, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
    sign::{CertifiedKey, SingleCertAndKey},
};

use super::{
    TlsSettings, pem,
    store::{CaStore, default_stores},
};
use crate::{route::Verification, stream::Protocol};

/// Builds the configuration, which offers the protocols up to `offer`. An error names the file that
/// caused it.
pub(super) fn configure(
    settings: &TlsSettings,
    verification: Verification,
    offer: Protocol,
) -> Result<Arc<ClientConfig>, String> {
    let stores = match verification {
        Verification::Disabled => None,
        Verification::Enabled => Some(Stores {
            ca_bundle: settings.cert.as_deref().map(CaStore::read).transpose()?,
            defaults: default_stores(settings),
        }),
    };
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but it is light to build"
    )]
    let provider = crypto::ring::default_provider();
    let verifier = Verifier { stores, algorithms: provider.signature_verification_algorithms };
    let keys = provider.key_provider;
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match &settings.client_cert {
        Some(path) => read_identity(path, keys)
            .map(|identity| builder.with_client_cert_resolver(Arc::new(identity)))
            .map_err(|reason| {
                format!("--client-cert {} cannot be used: {reason}", path.display())
            })?,
        None => builder.with_no_client_auth(),
    };
    config.alpn_protocols = match offer {
        Protocol::Http1 => vec![b"http/1.1".into()],
        Protocol::Http2 => vec![b"h2".into(), b"http/1.1".into()],
    };
    Ok(config.into())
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
    /// `None` accepts any certificate.
    stores: Option<Stores>,
    algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
struct Stores {
    ca_bundle: Option<CaStore>,
    defaults: &'static [LazyLock<CaStore>],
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
        let Some(Stores { ca_bundle, defaults }) = &self.stores else {
            return Ok(ServerCertVerified::assertion());
        };
        let unknown = Error::InvalidCertificate(CertificateError::UnknownIssuer);
        let mut first_error = None;
        for store in ca_bundle.iter().chain(defaults.iter().map(LazyLock::force)) {
            match store.verify(leaf, chain, now, self.algorithms.all) {
                Ok(()) => {
                    verify_server_name(&ParsedCertificate::try_from(leaf)?, name)?;
                    return Ok(ServerCertVerified::assertion());
                }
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
        match self.stores {
            // Some network appliances have certificates that webpki cannot even parse.
            None => Ok(HandshakeSignatureValid::assertion()),
            Some(_) => {
                crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
            }
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match self.stores {
            None => Ok(HandshakeSignatureValid::assertion()),
            Some(_) => {
                crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
            }
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
