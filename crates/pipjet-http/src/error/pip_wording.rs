//! Network failures in the words of pip and urllib3, which scripts search logs for.

use pipjet_metadata::Link;

use super::ErrorKind;
use crate::HttpSettings;

const REFUSED: &str = match cfg!(target_os = "linux") {
    true => "[Errno 111] Connection refused",
    false => "[Errno 61] Connection refused",
};

/// `host` without its port, as pip names it.
pub(super) fn host_name(host: &str) -> &str {
    split_port(host).0
}

/// What pip prints under the message for `failure`, if it has such a line.
pub(super) fn context(failure: &ErrorKind) -> Option<String> {
    Some(match failure {
        ErrorKind::Refused { .. } => REFUSED.into(),
        ErrorKind::Dns { host, detail } => {
            format!("Failed to resolve IP address for '{}' ({detail})", host_name(host))
        }
        ErrorKind::Timeout { host, limit } => {
            format!("{} didn't respond within {} seconds", host_name(host), limit.as_secs_f64())
        }
        ErrorKind::Certificate { detail, .. } => {
            format!("[SSL: CERTIFICATE_VERIFY_FAILED] {detail}")
        }
        ErrorKind::Connection { detail, .. } | ErrorKind::Handshake { detail, .. } => {
            detail.clone()
        }
        ErrorKind::Proxy { detail, .. } => format!("('Unable to connect to proxy', '{detail}')"),
        _ => return None,
    })
}

/// urllib3's warning before retry number `retry` of a request for `link`. It gives none for a
/// status.
pub(crate) fn retry_warning(
    failure: &ErrorKind,
    link: &Link,
    retry: u32,
    settings: &HttpSettings,
) -> Option<String> {
    let (scheme, default_port) = match link.scheme().eq_ignore_ascii_case("https") {
        true => ("HTTPS", "443"),
        false => ("HTTP", "80"),
    };
    let peer = |class: &str, host: &str| {
        let (name, port) = split_port(host);
        format!("{scheme}{class}(host='{name}', port={})", port.unwrap_or(default_port))
    };
    let exception = match failure {
        ErrorKind::Refused { host } => format!(
            "NewConnectionError(\"{}: Failed to establish a new connection: {REFUSED}\")",
            peer("Connection", host)
        ),
        ErrorKind::Dns { host, detail } => format!(
            "NameResolutionError(\"{}: Failed to resolve '{}' ({detail})\")",
            peer("Connection", host),
            host_name(host)
        ),
        ErrorKind::Timeout { host, limit } => format!(
            "ReadTimeoutError(\"{}: Read timed out. (read timeout={})\")",
            peer("ConnectionPool", host),
            limit.as_secs_f64()
        ),
        ErrorKind::Connection { detail, .. } => {
            format!("ProtocolError('Connection aborted.', '{detail}')")
        }
        ErrorKind::Proxy { .. } => format!("ProxyError{}", context(failure)?),
        _ => return None,
    };
    // The path of such a link may be the rest of its password.
    let path = if link.has_unencoded_password() { "" } else { link.path() };
    Some(format!(
        "Retrying (Retry(total={}, connect=None, read=None, redirect=None, status=None)) after \
         connection broken by '{exception}': {path}",
        settings.retries.saturating_sub(retry)
    ))
}

fn split_port(host: &str) -> (&str, Option<&str>) {
    let split = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    split.map_or((host, None), |(name, port)| (name, Some(port)))
}
