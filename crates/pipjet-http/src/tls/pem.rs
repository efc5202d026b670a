//! The certificates in a PEM file, in each of the forms that OpenSSL reads.

use base64::{Engine, prelude::BASE64_STANDARD};
use rustls::pki_types::CertificateDer;

const SEQUENCE: u8 = 0x30;
/// The tag of the uses that a certificate must not be trusted for.
const REJECTED: u8 = 0xa0;
/// The identifiers of `serverAuth` and `anyExtendedKeyUsage`.
const SERVER_USES: [&[u8]; 2] = [b"\x2b\x06\x01\x05\x05\x07\x03\x01", b"\x55\x1d\x25\x00"];

/// Those that may vouch for a server. Whatever lies between them is passed over.
pub(super) fn certificates(file: &[u8]) -> Vec<CertificateDer<'static>> {
    let certificate = |section: &str| {
        let (label, rest) = section.split_once("-----")?;
        let text: String = rest.split_once("-----END ")?.0.split_whitespace().collect();
        let bytes = BASE64_STANDARD.decode(text).ok()?;
        match label {
            "CERTIFICATE" | "X509 CERTIFICATE" => Some(bytes.into()),
            "TRUSTED CERTIFICATE" => for_servers(&bytes).map(|der| der.to_vec().into()),
            _ => None,
        }
    };
    String::from_utf8_lossy(file).split("-----BEGIN ").skip(1).filter_map(certificate).collect()
}

/// The certificate at the start of `bytes`, unless the settings after it distrust it for servers.
/// Red Hat's `ca-bundle.trust.crt` lists banned authorities, and those for e-mail, in this way.
fn for_servers(bytes: &[u8]) -> Option<&[u8]> {
    let mut rest = bytes;
    take_element(&mut rest)?;
    let certificate = &bytes[..bytes.len() - rest.len()];
    let mut settings = if rest.is_empty() { rest } else { take_element(&mut rest)?.1 };
    while !settings.is_empty() {
        let (tag, mut list) = take_element(&mut settings)?;
        let mut uses = std::iter::from_fn(|| take_element(&mut list));
        let names_servers = uses.any(|(_, identifier)| SERVER_USES.contains(&identifier));
        if matches!((tag, names_servers), (SEQUENCE, false) | (REJECTED, true)) {
            return None;
        }
    }
    Some(certificate)
}

/// Takes one DER element off `bytes`, and gives its tag and content.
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
    fn settings_that_are_cut_short_trust_nothing() {
        let certificate = b"\x30\x81\x01c";
        let whole = [certificate, &b"\x30\x08\x30\x06\x06\x04"[..], SERVER_USES[1]].concat();
        assert_eq!(for_servers(&whole).unwrap(), certificate);
        for length in (0..whole.len()).filter(|&length| length != certificate.len()) {
            assert_eq!(for_servers(&whole[..length]), None, "{length}");
        }
    }
}
