//! Extracts the certificates from a PEM file, in each of the forms that OpenSSL reads.

use base64::{Engine, prelude::BASE64_STANDARD};
use rustls::pki_types::CertificateDer;

const SEQUENCE: u8 = 0x30;
/// The DER tag of the list of purposes that a certificate must not be trusted for.
const REJECTED: u8 = 0xa0;
/// The OIDs of `serverAuth` and `anyExtendedKeyUsage`.
const SERVER_AUTH_OIDS: [&[u8]; 2] = [b"\x2b\x06\x01\x05\x05\x07\x03\x01", b"\x55\x1d\x25\x00"];

/// The certificates that may be trusted for server authentication. Text and other sections between
/// them are skipped.
pub(super) fn certificates(file: &[u8]) -> Vec<CertificateDer<'static>> {
    let certificate = |section: &str| {
        let (label, rest) = section.split_once("-----")?;
        let text: String = rest.split_once("-----END ")?.0.split_whitespace().collect();
        let bytes = BASE64_STANDARD.decode(text).ok()?;
        match label {
            "CERTIFICATE" | "X509 CERTIFICATE" => Some(bytes.into()),
            "TRUSTED CERTIFICATE" => trusted_for_server_auth(&bytes).map(|der| der.to_vec().into()),
            _ => None,
        }
    };
    String::from_utf8_lossy(file).split("-----BEGIN ").skip(1).filter_map(certificate).collect()
}

/// The certificate at the start of `bytes`, unless the trust settings after it exclude server
/// authentication. Red Hat's `ca-bundle.trust.crt` marks distrusted and e-mail-only CAs in this
/// way.
fn trusted_for_server_auth(bytes: &[u8]) -> Option<&[u8]> {
    let mut rest = bytes;
    take_element(&mut rest)?;
    let certificate = &bytes[..bytes.len() - rest.len()];
    let mut trust_settings = if rest.is_empty() { rest } else { take_element(&mut rest)?.1 };
    while !trust_settings.is_empty() {
        let (tag, mut list) = take_element(&mut trust_settings)?;
        let mut purposes = std::iter::from_fn(|| take_element(&mut list));
        let lists_server_auth = purposes.any(|(_, oid)| SERVER_AUTH_OIDS.contains(&oid));
        if matches!((tag, lists_server_auth), (SEQUENCE, false) | (REJECTED, true)) {
            return None;
        }
    }
    Some(certificate)
}

/// Consumes one DER element from `bytes`, and returns its tag and content.
fn take_element<'a>(bytes: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let &[tag, first] = bytes.split_off(..2)? else { return None };
    let length = match first {
        0..=0x7f => first.into(),
        0x81..=0x83 => {
            let digits = bytes.split_off(..usize::from(first - 0x80))?;
            digits.iter().fold(0, |length, &digit| length << 8 | usize::from(digit))
        }
        _ => return None,
    };
    Some((tag, bytes.split_off(..length)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_certificate_with_truncated_trust_settings_is_not_trusted() {
        let certificate = b"\x30\x81\x01c";
        let whole = [certificate, &b"\x30\x08\x30\x06\x06\x04"[..], SERVER_AUTH_OIDS[1]].concat();
        assert_eq!(trusted_for_server_auth(&whole).unwrap(), certificate);
        for length in (0..whole.len()).filter(|&length| length != certificate.len()) {
            assert_eq!(trusted_for_server_auth(&whole[..length]), None, "{length}");
        }
    }
}
