//! A TLS stream whose records pass through the [`Helper`].

use std::{
    io,
    pin::Pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll, ready},
};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, DuplexStream, ReadBuf, ReadHalf};

use super::helper::{Helper, Operation, State};
use crate::{Error, route::Endpoint, stream::Stream};

const BUFFER_BYTES: usize = 128 << 10;

/// Completes the handshake on `socket`, and returns the stream of plaintext.
pub(super) async fn connect(
    helper: Arc<Helper>,
    endpoint: &Endpoint,
    socket: Stream,
) -> Result<Stream, Error> {
    let (ours, theirs) = tokio::io::duplex(BUFFER_BYTES);
    let mut session = Session { number: helper.new_session_number(), helper, socket, plain: ours };
    let mut state = session.call(Operation::Open, endpoint.server_name().into()).await?;
    while matches!(state, State::Handshaking) {
        let mut received = Vec::with_capacity(BUFFER_BYTES / 2);
        state = match session.socket.read_buf(&mut received).await? {
            0 => State::Closed,
            _ => session.call(Operation::Decrypt, received).await?,
        };
    }
    if !matches!(state, State::Established) {
        return Err(Error::Connection("it was closed during the TLS handshake".into()));
    }
    let failure = Arc::new(OnceLock::new());
    let (stream, writer) = tokio::io::split(theirs);
    let reader = PlaintextReader { stream, failure: failure.clone() };
    tokio::spawn(async move {
        if let Err(error) = session.relay().await {
            failure.get_or_init(|| error);
        }
    });
    Ok(Box::new(tokio::io::join(reader, writer)))
}

struct Session {
    helper: Arc<Helper>,
    number: u32,
    socket: Stream,
    plain: DuplexStream,
}

impl Session {
    /// Passes bytes in both directions until either end closes.
    async fn relay(&mut self) -> Result<(), Error> {
        loop {
            let (mut received, mut to_send) =
                (Vec::with_capacity(BUFFER_BYTES), Vec::with_capacity(4096));
            let (operation, data) = tokio::select! {
                read = self.socket.read_buf(&mut received) => read.map(|_| (Operation::Decrypt, received)),
                read = self.plain.read_buf(&mut to_send) => read.map(|_| (Operation::Encrypt, to_send)),
            }?;
            if data.is_empty() || matches!(self.call(operation, data).await?, State::Closed) {
                return Ok(());
            }
        }
    }

    /// Calls the helper, and passes on what it returns. A failed session is an error.
    async fn call(&mut self, operation: Operation, data: Vec<u8>) -> Result<State, Error> {
        let (helper, number) = (self.helper.clone(), self.number);
        let reply = tokio::task::spawn_blocking(move || helper.call(operation, number, &data));
        let reply = reply.await.map_err(io::Error::other)??;
        let sent = self.socket.write_all(&reply.ciphertext).await.and(self.socket.flush().await);
        if let State::Failed(error) = reply.state {
            return Err(error);
        }
        self.plain.write_all(&reply.plaintext).await.and(sent)?;
        Ok(reply.state)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let (helper, number) = (self.helper.clone(), self.number);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn_blocking(move || helper.call(Operation::Close, number, &[]).is_ok());
        }
    }
}

/// Ends with the session's error if it had one, so that a failure is not taken for the end of a
/// body.
struct PlaintextReader {
    stream: ReadHalf<DuplexStream>,
    failure: Arc<OnceLock<Error>>,
}

impl AsyncRead for PlaintextReader {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let filled = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        Poll::Ready(match self.failure.get() {
            Some(error) if buffer.filled().len() == filled => Err(io::Error::other(error.clone())),
            _ => Ok(()),
        })
    }
}
