//! Limits the extra connections to each server, over which ranges of large files are fetched.

use std::{collections::HashMap, sync::Mutex};

use crate::lock;

/// With the main one, that is the six connections which browsers open to a server.
const MAX_CONNECTIONS: usize = 5;

/// The state of each server, by its host and port.
#[derive(Default)]
pub struct ExtraConnections(Mutex<HashMap<String, Server>>);

struct Server {
    benefit: Benefit,
    /// It is 1 during the test, and 0 if that shows no gain. After a gain it can only fall.
    limit: usize,
    is_in_use: [bool; MAX_CONNECTIONS],
}

/// Whether another connection to a server raises the throughput.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Benefit {
    /// That is not known yet.
    Untested,
    /// It does.
    Faster,
}

/// The right to use an extra connection, which is released on drop.
pub struct ExtraConnection<'a> {
    connections: &'a ExtraConnections,
    host: &'a str,
    /// Which of the server's extra connections it is.
    pub number: usize,
    /// What was known of the server when it was acquired.
    pub benefit: Benefit,
    /// How many others were free then.
    pub others_free: usize,
}

impl ExtraConnections {
    /// Returns a connection to `host`, if one is free and `is_worthwhile`.
    pub fn acquire<'a>(
        &'a self,
        host: &'a str,
        is_worthwhile: impl FnOnce(Benefit) -> bool,
    ) -> Option<ExtraConnection<'a>> {
        self.with_server(host, |server| {
            let others_free = server.limit.checked_sub(server.in_use() + 1)?;
            let number = server.is_in_use.iter().position(|is_in_use| !is_in_use)?;
            let benefit = server.benefit;
            is_worthwhile(benefit).then(|| {
                server.is_in_use[number] = true;
                ExtraConnection { connections: self, host, number, benefit, others_free }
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
    /// Records whether this connection raised the throughput.
    pub fn record_test(&self, is_faster: bool) {
        self.connections.with_server(self.host, |server| match is_faster {
            true => (server.benefit, server.limit) = (Benefit::Faster, MAX_CONNECTIONS),
            false => server.limit = 0,
        });
    }

    /// Lowers the limit to the connections that are working.
    pub fn record_failure(&self) {
        let lower = |server: &mut Server| server.limit = server.limit.min(server.in_use() - 1);
        self.connections.with_server(self.host, lower);
    }
}

impl Drop for ExtraConnection<'_> {
    fn drop(&mut self) {
        self.connections.with_server(self.host, |server| server.is_in_use[self.number] = false);
    }
}
