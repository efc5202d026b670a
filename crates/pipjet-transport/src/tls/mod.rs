//! TLS by rustls, and by the OpenSSL of the target Python wherever rustls fails.
//!
//! rustls is quick to start and to build, but implements only what the public web uses. Private
//! servers have other curves, signatures and ciphers, and certificates without extensions. For
//! those, Python's `ssl` module is set up as pip sets it up, so it accepts and rejects exactly what
//! pip does.

mod config;
mod helper;
mod openssl;
mod pem;
mod store;

use std::{
    collections::{HashMap, HashSet},
    path::PathBuf,
    sync::{Arc, Mutex},
};

use pipjet_events::Events;
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::sync::OnceCell;
use tokio_rustls::TlsConnector;

use self::helper::Helper;
use crate::{
    Error,
    mutex::lock,
    route::{Endpoint, Verification},
    stream::{Protocol, Stream},
};

/// The certificates to trust and to present.
#[derive(Clone)]
pub struct TlsSettings {
    /// A PEM file, or a directory of them, with CA certificates to trust.
    pub cert: Option<PathBuf>,
    /// Which other root certificates are trusted.
    pub root_certs: RootCerts,
    /// A PEM file with a certificate and its private key.
    pub client_cert: Option<PathBuf>,
    /// The interpreter whose `ssl` module is used where rustls fails.
    pub python: Option<PathBuf>,
}

/// The set of trusted root certificates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RootCerts {
    /// Those of `--cert`, the bundled ones and the system's.
    All,
    /// `--use-deprecated legacy-certs`: those of `--cert` alone, or else the bundled ones.
    Legacy,
}

type ConfigOrError = Result<Arc<ClientConfig>, String>;

pub(crate) struct Tls {
    settings: TlsSettings,
    events: Events,
    configs: Mutex<HashMap<(Verification, Protocol), ConfigOrError>>,
    /// One for each kind of verification, or `None` if it cannot be started.
    helpers: [OnceCell<Option<Arc<Helper>>>; 2],
    needs_openssl: Mutex<HashSet<Endpoint>>,
}

impl Tls {
    pub(crate) fn new(settings: TlsSettings, events: Events) -> Self {
        let (configs, helpers, needs_openssl) = Default::default();
        Self { settings, events, configs, helpers, needs_openssl }
    }

    /// Connects by `dial`, with TLS if `endpoint` uses it. Returns the protocol that the server
    /// chose among those up to `offer`.
    pub(crate) async fn connect<F: Future<Output = Result<Stream, Error>>>(
        &self,
        endpoint: &Endpoint,
        verification: Verification,
        offer: Protocol,
        dial: impl Fn() -> F,
    ) -> Result<(Stream, Protocol), Error> {
        if !endpoint.uses_tls {
            return Ok((dial().await?, Protocol::Http1));
        }
        let needs_openssl = lock(&self.needs_openssl).contains(endpoint);
        if needs_openssl && let Some(helper) = self.helper(verification).await {
            return Ok((openssl::connect(helper, endpoint, dial().await?).await?, Protocol::Http1));
        }
        let error = match self.config(verification, offer) {
            Ok(config) => match connect_rustls(config, endpoint, dial().await?).await {
                Ok(connected) => return Ok(connected),
                Err(error) => error,
            },
            Err(reason) => Error::InvalidSetting(reason),
        };
        let Some(helper) = self.helper(verification).await else { return Err(error) };
        match openssl::connect(helper, endpoint, dial().await?).await {
            Ok(stream) => {
                self.record_fallback(endpoint, &error);
                Ok((stream, Protocol::Http1))
            }
            Err(second) => Err(real_cause(error, second)),
        }
    }

    /// Handles a TLS error after the handshake. Returns whether a new connection may do better.
    ///
    /// A server may ask for the client's certificate only once it has seen the path, by
    /// renegotiation, which rustls refuses.
    pub(crate) fn fall_back(&self, endpoint: &Endpoint, error: &Error) -> bool {
        let may_help = matches!(error, Error::Handshake(_)) && self.settings.client_cert.is_some();
        if may_help {
            self.record_fallback(endpoint, error);
        }
        may_help
    }

    fn config(&self, mode: Verification, offer: Protocol) -> ConfigOrError {
        let configure = || config::configure(&self.settings, mode, offer);
        lock(&self.configs).entry((mode, offer)).or_insert_with(configure).clone()
    }

    async fn helper(&self, verification: Verification) -> Option<Arc<Helper>> {
        let start = async || {
            let settings = self.settings.clone();
            let started =
                tokio::task::spawn_blocking(move || Helper::start(&settings, verification));
            let helper = started.await.ok()?.inspect_err(|error| {
                self.events.detail(format!("Python's ssl module cannot be used: {error}"));
            });
            helper.ok().map(Arc::new)
        };
        self.settings.python.as_ref()?;
        self.helpers[verification as usize].get_or_init(start).await.clone()
    }

    /// Some servers drop the connection if they share no cipher with the client. But a dropped
    /// connection may also be chance, so it does not decide how later ones are made.
    fn record_fallback(&self, endpoint: &Endpoint, error: &Error) {
        if !matches!(error, Error::Connection(_))
            && lock(&self.needs_openssl).insert(endpoint.clone())
        {
            self.events.detail(format!("Using Python's ssl module for {endpoint}, after: {error}"));
        }
    }
}

async fn connect_rustls(
    config: Arc<ClientConfig>,
    endpoint: &Endpoint,
    stream: Stream,
) -> Result<(Stream, Protocol), Error> {
    let name = ServerName::try_from(endpoint.server_name())
        .map_err(|error| Error::Handshake(error.to_string()))?;
    let stream = TlsConnector::from(config).connect(name, stream).await?;
    let is_http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
    Ok((Box::new(stream), if is_http2 { Protocol::Http2 } else { Protocol::Http1 }))
}

/// Chooses the error to report when both libraries have failed. rustls may have stopped at
/// something that it merely does not support.
fn real_cause(rustls: Error, openssl: Error) -> Error {
    match (&rustls, &openssl) {
        (Error::InvalidSetting(_), _) => rustls,
        (_, Error::Certificate(_)) | (Error::Certificate(_), Error::Handshake(_)) => openssl,
        _ => rustls,
    }
}
