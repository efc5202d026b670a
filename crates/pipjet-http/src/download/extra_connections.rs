//! Limits the extra connections to each server, over which ranges of large files are fetched.

use std::{collections::HashMap, sync::Mutex};

use pipjet_metadata::Link;
use pipjet_transport::RequestClass;

use crate::mutex::lock;

/// With the main one, that is the six connections which browsers open to a server.
const MAX_CONNECTIONS: usize = 5;

/// By host and port.
#[derive(Default)]
pub(crate) struct ExtraConnections(Mutex<HashMap<String, Server>>);

struct Server {
    benefit: Benefit,
    /// It is 1 until the test has passed. After that it only falls.
    limit: usize,
    is_in_use: [bool; MAX_CONNECTIONS],
}

/// Whether another connection to a server raises the throughput. If not, its limit is 0.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Benefit {
    Untested,
    Faster,
}

/// The right to use an extra connection, which is released on drop.
pub(super) struct ExtraConnection<'a> {
    connections: &'a ExtraConnections,
    host: &'a str,
    number: usize,
    pub(super) benefit: Benefit,
    /// How many more were free.
    pub(super) spare: usize,
}

impl ExtraConnections {
    /// Returns a connection to the server of `link`, if one is free and `is_worthwhile`.
    pub(super) fn acquire<'a>(
        &'a self,
        link: &'a Link,
        is_worthwhile: impl FnOnce(Benefit) -> bool,
    ) -> Option<ExtraConnection<'a>> {
        self.with_server(link.host(), |server| {
            let spare = server.limit.checked_sub(server.in_use() + 1)?;
            let number = server.is_in_use.iter().position(|is_in_use| !is_in_use)?;
            let benefit = server.benefit;
            is_worthwhile(benefit).then(|| {
                server.is_in_use[number] = true;
                ExtraConnection { connections: self, host: link.host(), number, benefit, spare }
            })
        })
    }

    fn with_server<T>(&self, host: &str, action: impl FnOnce(&mut Server) -> T) -> T {
        let untested =
            Server { benefit: Benefit::Untested, limit: 1, is_in_use: Default::default() };
        action(lock(&self.0).entry(host.into()).or_insert(untested))
    }
}

impl Server {
    fn in_use(&self) -> usize {
        self.is_in_use.iter().filter(|is_in_use| **is_in_use).count()
    }
}

impl ExtraConnection<'_> {
    pub(super) fn class(&self) -> RequestClass {
        RequestClass::ExtraRange(self.number)
    }

    pub(super) fn record_test(&self, is_faster: bool) {
        self.connections.with_server(self.host, |server| match is_faster {
            true => (server.benefit, server.limit) = (Benefit::Faster, MAX_CONNECTIONS),
            false => server.limit = 0,
        });
    }

    /// Lowers the limit to the connections that are working.
    pub(super) fn record_failure(&self) {
        let lower = |server: &mut Server| server.limit = server.limit.min(server.in_use() - 1);
        self.connections.with_server(self.host, lower);
    }
}

impl Drop for ExtraConnection<'_> {
    fn drop(&mut self) {
        self.connections.with_server(self.host, |server| server.is_in_use[self.number] = false);
    }
}
