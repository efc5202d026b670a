//! The sets of certificate authorities that are trusted.

use std::{path::Path, sync::LazyLock};

use rustls::{
    Error, RootCertStore,
    client::verify_server_cert_signed_by_trust_anchor,
    pki_types::{CertificateDer, SignatureVerificationAlgorithm, UnixTime},
    server::ParsedCertificate,
};
use rustls_native_certs::{load_certs_from_paths, load_native_certs};

use super::{RootCerts, TlsSettings, pem};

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

/// The bits of the key usage extension that OpenSSL requires, one of each set.
const AUTHORITY_USAGES: u8 = 0x04;
const SERVER_USAGES: u8 = 0x80 | 0x20 | 0x08;

#[derive(Debug)]
pub(super) struct CaStore {
    roots: RootCertStore,
    certificates: Vec<CertificateDer<'static>>,
}

/// The stores that are trusted besides that of `--cert`.
pub(super) fn default_stores(settings: &TlsSettings) -> &'static [LazyLock<CaStore>] {
    match (settings.root_certs, &settings.cert) {
        (RootCerts::All, _) => &DEFAULT_STORES,
        (RootCerts::Legacy, None) => &DEFAULT_STORES[..1],
        (RootCerts::Legacy, Some(_)) => &[],
    }
}

/// The certificates of the [`default_stores`], each once.
pub(super) fn default_certificates(settings: &TlsSettings) -> Vec<&'static [u8]> {
    let stores = default_stores(settings);
    // The bundled store holds only the name and key of each root, which is quicker to load.
    let bundled = if stores.is_empty() { &[] } else { webpki_root_certs::TLS_SERVER_ROOT_CERTS };
    let all = bundled.iter().chain(stores.iter().flat_map(|store| &store.certificates));
    let mut certificates: Vec<&[u8]> = all.map(AsRef::as_ref).collect();
    certificates.sort_unstable();
    certificates.dedup();
    certificates
}

impl CaStore {
    /// Verifies that `chain` leads from `leaf` to an authority in this store.
    pub(super) fn verify(
        &self,
        leaf: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        now: UnixTime,
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> Result<(), Error> {
        let parsed = ParsedCertificate::try_from(leaf)?;
        if !allows_usage(leaf, SERVER_USAGES) {
            return Err(rustls::CertificateError::InvalidPurpose.into());
        }
        let mut chain = chain.to_vec();
        chain.retain(|issuer| allows_usage(issuer, AUTHORITY_USAGES));
        let verify = |roots| {
            verify_server_cert_signed_by_trust_anchor(&parsed, roots, &chain, now, algorithms)
        };
        if !self.certificates.iter().any(|trusted| trusted == leaf) {
            return verify(&self.roots);
        }
        // The store holds the server's own certificate. If that is self-signed it is usually marked
        // as an authority, which webpki rejects after it has checked the validity period.
        let mut roots = self.roots.clone();
        roots.add(leaf.clone())?;
        verify(&roots).or_else(|error| if is_authority_error(&error) { Ok(()) } else { Err(error) })
    }

    fn new(certificates: Vec<CertificateDer<'static>>) -> Self {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates.iter().filter(|it| is_authority(it)).cloned());
        Self { roots, certificates }
    }

    fn bundled() -> Self {
        let roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        Self { roots, certificates: Vec::new() }
    }

    pub(super) fn read(bundle: &Path) -> Result<Self, String> {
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
            .filter(|store| !store.certificates.is_empty())
            .ok_or_else(|| format!("The CA bundle {shown} holds no certificate in PEM form"))
    }
}

/// Whether `certificate` is within its validity period, and may sign others. OpenSSL requires that
/// of a root and webpki does not, but webpki's error tells when it is given one as a server's.
fn is_authority(certificate: &CertificateDer<'_>) -> bool {
    let (roots, now) = (RootCertStore::empty(), UnixTime::now());
    let as_server = ParsedCertificate::try_from(certificate).and_then(|parsed| {
        verify_server_cert_signed_by_trust_anchor(&parsed, &roots, &[], now, &[])
    });
    as_server.is_err_and(|error| is_authority_error(&error))
        && allows_usage(certificate, AUTHORITY_USAGES)
}

fn is_authority_error(error: &Error) -> bool {
    error.to_string().contains("CaUsedAsEndEntity")
}

/// Whether the key usage extension, which webpki ignores, is absent or has one of `usages`.
///
/// The extension is found by its OID and not by parsing. A false match can only reject the
/// certificate, and OpenSSL then decides.
fn allows_usage(certificate: &[u8], usages: u8) -> bool {
    const OID: &[u8] = b"\x06\x03\x55\x1d\x0f";
    const CRITICAL: &[u8] = b"\x01\x01\xff";
    memchr::memmem::find_iter(certificate, OID).all(|at| {
        let rest = &certificate[at + OID.len()..];
        // An octet string holds a bit string, which starts with its number of unused bits.
        let value = rest.strip_prefix(CRITICAL).unwrap_or(rest);
        matches!(value, [0x04, _, 0x03, _, _, bits, ..] if bits & usages != 0)
    })
}
