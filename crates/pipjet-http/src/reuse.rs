//! Tells a connection that was closed between two requests from one that failed.
//!
//! An HTTP/1 server may close an idle connection without notice, and some proxies do so after every
//! response. A request that crosses that close is lost, which says nothing about the server's
//! health. HTTP/2 announces its close, and reqwest repeats what that refuses.

use std::{collections::HashSet, error::Error as _, net::SocketAddr, sync::Mutex};

use http::Extensions;
use hyper_util::client::legacy::{self, connect::HttpInfo};
use reqwest::{Response, Version};

use crate::gate::lock;

/// The HTTP/1 connections that have carried a response, each known by its two ends.
#[derive(Default)]
pub(crate) struct UsedConnections(Mutex<HashSet<[SocketAddr; 2]>>);

impl UsedConnections {
    pub(crate) fn note(&self, response: &Response) {
        if response.version() <= Version::HTTP_11 {
            lock(&self.0).extend(ends(response.extensions()));
        }
    }

    /// Whether the request that failed with `error` was sent on one of them.
    pub(crate) fn explain(&self, error: &reqwest::Error) -> bool {
        let cause = error.source().and_then(|cause| cause.downcast_ref::<legacy::Error>());
        let Some(connection) = cause.and_then(legacy::Error::connect_info) else { return false };
        let mut facts = Extensions::new();
        connection.get_extras(&mut facts);
        ends(&facts).is_some_and(|ends| lock(&self.0).contains(&ends))
    }
}

fn ends(facts: &Extensions) -> Option<[SocketAddr; 2]> {
    facts.get::<HttpInfo>().map(|info| [info.local_addr(), info.remote_addr()])
}
