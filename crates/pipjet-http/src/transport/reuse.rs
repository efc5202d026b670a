//! Distinguishes a keep-alive connection that the server closed from a real connection failure.
//!
//! An HTTP/1 server may close an idle connection without notice, and some proxies do so after every
//! response. A request that races with the close is lost, although the server is healthy. HTTP/2
//! announces a close with GOAWAY, and reqwest itself retries the refused streams.

use std::{collections::HashSet, error::Error as _, net::SocketAddr, sync::Mutex};

use http::Extensions;
use hyper_util::client::legacy::{self, connect::HttpInfo};
use reqwest::{Response, Version};

use crate::mutex::lock;

/// The HTTP/1 connections that have already carried a response, identified by their local and
/// remote addresses.
#[derive(Default)]
pub(crate) struct ReusedConnections(Mutex<HashSet<[SocketAddr; 2]>>);

impl ReusedConnections {
    pub(crate) fn record(&self, response: &Response) {
        if response.version() <= Version::HTTP_11 {
            lock(&self.0).extend(endpoints(response.extensions()));
        }
    }

    /// Whether the request that failed with `error` was sent on one of these connections.
    pub(crate) fn carried_failed_request(&self, error: &reqwest::Error) -> bool {
        let cause = error.source().and_then(|cause| cause.downcast_ref::<legacy::Error>());
        let Some(connection) = cause.and_then(legacy::Error::connect_info) else { return false };
        let mut extensions = Extensions::new();
        connection.get_extras(&mut extensions);
        endpoints(&extensions).is_some_and(|endpoints| lock(&self.0).contains(&endpoints))
    }
}

fn endpoints(extensions: &Extensions) -> Option<[SocketAddr; 2]> {
    extensions.get::<HttpInfo>().map(|info| [info.local_addr(), info.remote_addr()])
}
