//! Real servers and proxies, started on loopback for one test.

use std::{
    env,
    net::{Ipv4Addr, SocketAddr, TcpStream},
};

use pipjet_tests::{Command, Running, World};
use socket2::{Domain, Socket, Type};

/// A program that listens at `address` until it is dropped.
pub(crate) struct Daemon {
    pub(crate) address: String,
    _running: Running,
    _reservation: Socket,
}

impl Daemon {
    /// `command` is given the port to listen on, and must bind it with `SO_REUSEADDR`.
    ///
    /// A socket that is bound but never listens reserves the port, so that Linux gives it to no
    /// other test meanwhile. A connection can then only succeed once the program itself listens.
    pub(crate) fn start(command: impl FnOnce(u16) -> Command) -> Self {
        let reservation = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        reservation.set_reuse_address(true).unwrap();
        reservation.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).unwrap();
        let address = reservation.local_addr().unwrap().as_socket().unwrap();
        let running = command(address.port()).spawn().until(|| TcpStream::connect(address).is_ok());
        Self { address: address.to_string(), _running: running, _reservation: reservation }
    }
}

/// Installs real tools into the world's venv.
pub(crate) fn install_tools(world: &World, names: &str) {
    let wheelhouse = env::var("PIPJET_TEST_WHEELHOUSE").expect("run this by `cargo xtask test`");
    world.run(&format!("install --no-compile --no-index -f '{wheelhouse}' {names}")).success();
}

/// An address that refuses connections. Only root could listen there.
pub(crate) const CLOSED_ADDRESS: &str = "127.0.0.1:1";
