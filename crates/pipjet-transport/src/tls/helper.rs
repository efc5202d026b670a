//! The Python process that runs OpenSSL for all connections that need it.
//!
//! It has no socket. Each request on its standard input is an operation, a session's number, a
//! length and that many bytes. The reply is the session's state, two lengths, the bytes to send to
//! the server, and the plaintext that was received. Numbers have 32 bits and are big-endian.

use std::{
    io::{self, Read, Write},
    process::{Child, Command, Stdio},
    sync::{
        Mutex,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use super::{RootCerts, TlsSettings, store::default_certificates};
use crate::{Error, error::UNKNOWN_ISSUER, mutex::lock, route::Verification};

pub(super) struct Helper {
    process: Mutex<Child>,
    session_count: AtomicU32,
}

#[derive(Clone, Copy)]
pub(super) enum Operation {
    /// Adds a root certificate in DER form.
    Trust,
    /// Starts a session with the host of this name.
    Open,
    Decrypt,
    Encrypt,
    Close,
}

pub(super) struct Reply {
    pub(super) state: State,
    pub(super) ciphertext: Vec<u8>,
    pub(super) plaintext: Vec<u8>,
}

pub(super) enum State {
    Handshaking,
    Established,
    Closed,
    Failed(Error),
}

impl Helper {
    /// Fails if Python has no `ssl` module, or OpenSSL cannot read the files in `settings`.
    pub(super) fn start(settings: &TlsSettings, verification: Verification) -> io::Result<Self> {
        let is_verified = verification == Verification::Enabled;
        let process = Command::new(settings.python.as_ref().ok_or(io::ErrorKind::NotFound)?)
            .args(["-I", "-S", "-c", include_str!("helper.py")])
            .arg(if is_verified { "verify" } else { "trust" })
            .arg(if settings.root_certs == RootCerts::All { "all" } else { "legacy" })
            .args([&settings.cert, &settings.client_cert].map(|it| it.clone().unwrap_or_default()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let helper = Self { process: Mutex::new(process), session_count: AtomicU32::new(0) };
        // No session has the number 0, so this only shows that the process has started.
        helper.call(Operation::Close, 0, &[])?;
        for certificate in if is_verified { default_certificates(settings) } else { Vec::new() } {
            helper.call(Operation::Trust, 0, certificate)?;
        }
        Ok(helper)
    }

    pub(super) fn new_session_number(&self) -> u32 {
        self.session_count.fetch_add(1, Relaxed) + 1
    }

    /// Blocks until the process has replied, for which it needs only CPU time.
    pub(super) fn call(
        &self,
        operation: Operation,
        session: u32,
        data: &[u8],
    ) -> io::Result<Reply> {
        let Child { stdin: Some(input), stdout: Some(output), .. } = &mut *lock(&self.process)
        else {
            return Err(io::ErrorKind::BrokenPipe.into());
        };
        let length = u32::try_from(data.len()).map_err(io::Error::other)?.to_be_bytes();
        input
            .write_all(&[&[operation as u8], &session.to_be_bytes()[..], &length, data].concat())?;
        let mut head = [0; 9];
        output.read_exact(&mut head)?;
        let [state, a, b, c, d, second_length @ ..] = head;
        let mut read = |length| {
            let mut bytes = vec![0; u32::from_be_bytes(length) as usize];
            output.read_exact(&mut bytes).map(|()| bytes)
        };
        let (ciphertext, mut plaintext) = (read([a, b, c, d])?, read(second_length)?);
        // After a failure, the reason takes the place of the plaintext.
        let is_reason_empty = plaintext.is_empty();
        let mut reason = || String::from_utf8_lossy(&std::mem::take(&mut plaintext)).into_owned();
        let state = match state {
            0 => State::Handshaking,
            1 => State::Established,
            2 => State::Closed,
            3 if is_reason_empty => State::Failed(Error::Certificate(UNKNOWN_ISSUER.into())),
            3 => State::Failed(Error::Certificate(reason())),
            _ => State::Failed(Error::Handshake(reason())),
        };
        Ok(Reply { state, ciphertext, plaintext })
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        let mut process = lock(&self.process);
        _ = process.kill().and_then(|()| process.wait());
    }
}
