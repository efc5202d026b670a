//! A loopback server that gives every request one response, and never a redirect.

use std::{
    io::{BufRead, BufReader, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
};

use tokio::runtime::{Builder, Runtime};

pub(crate) struct Server {
    address: SocketAddr,
    response: Arc<Mutex<Vec<u8>>>,
    runtime: Runtime,
}

impl Server {
    pub(crate) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, response) =
            (listener.local_addr().unwrap(), Arc::<Mutex<Vec<u8>>>::default());
        let shared = response.clone();
        thread::spawn(move || {
            listener.incoming().flatten().for_each(|stream| respond(&stream, &shared));
        });
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        Self { address, response, runtime }
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    pub(crate) fn serve(&self, status: &str, headers: &str, body: &[u8]) {
        let length = body.len();
        let head = format!(
            "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n"
        );
        *self.response.lock().unwrap() = [head.as_bytes(), body].concat();
    }

    /// Runs a client's request to completion.
    pub(crate) fn wait<T>(&self, request: impl Future<Output = T>) -> T {
        self.runtime.block_on(request)
    }
}

fn respond(mut stream: &TcpStream, response: &Mutex<Vec<u8>>) {
    BufReader::new(stream).lines().map_while(Result::ok).find(String::is_empty);
    let _ = stream.write_all(&response.lock().unwrap());
}
