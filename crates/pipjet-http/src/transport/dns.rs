//! Looks up host names on threads that nothing waits for.
//!
//! `getaddrinfo` cannot be cancelled. reqwest would call it on the runtime's blocking threads, and
//! a name server that does not answer would then delay the end of the command.

use std::{net::ToSocketAddrs, thread};

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use tokio::sync::oneshot;

pub(super) struct DetachedResolver;

impl Resolve for DetachedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let (sender, addresses) = oneshot::channel();
            // reqwest replaces port 0 with the URL's.
            thread::Builder::new()
                .spawn(move || sender.send((name.as_str(), 0).to_socket_addrs()))?;
            Ok(Box::new(addresses.await??) as Addrs)
        })
    }
}
