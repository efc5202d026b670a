//! The networks over which the tools reach the replayed index.
//!
//! On loopback they talk to the replay directly, which leaves them the most CPU time. Otherwise a
//! request crosses a simulated [`link`], and then [`nginx`], which adds TLS and HTTP/2.

mod link;
mod nginx;

use std::{path::Path, sync::Arc, time::Duration};

use anyhow::Result;
use pipjet_tests::http::{LoggedRequest, Server};
use serde::Deserialize;

pub(crate) use self::link::LinkSpeed;
use self::{link::Link, nginx::Nginx};
use crate::{
    recording::{MetadataSource, Recording},
    replay::{self, FileSender},
};

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Network {
    #[default]
    Loopback,
    /// The link of `--latency` and `--bandwidth`.
    Far,
    /// 1 Gbit/s, with a round trip of 20 ms.
    Gigabit,
    /// As `Gigabit`, but each connection gets 100 Mbit/s.
    ThrottledConnections,
}

/// The replayed index, with whatever stands between it and the tools.
pub(crate) struct Index {
    replay: Server,
    front: Option<(Link, Nginx)>,
}

/// What the index received and sent.
pub(crate) struct Traffic {
    pub(crate) requests: Vec<LoggedRequest>,
    pub(crate) bytes_sent: u64,
}

impl Network {
    pub(crate) fn link_speed(self, far: LinkSpeed) -> Option<LinkSpeed> {
        let gigabit = LinkSpeed::new(Duration::from_millis(20), 1000);
        match self {
            Self::Loopback => None,
            Self::Far => Some(far),
            Self::Gigabit => Some(gigabit),
            Self::ThrottledConnections => Some(LinkSpeed { connection_megabits: 100, ..gigabit }),
        }
    }
}

impl Index {
    pub(crate) fn start(
        recording: Arc<Recording>,
        metadata: MetadataSource,
        speed: Option<LinkSpeed>,
    ) -> Result<Self> {
        let Some(speed) = speed else {
            let replay = replay::start(recording, metadata, FileSender::Replay);
            return Ok(Self { replay, front: None });
        };
        let replay = replay::start(recording.clone(), metadata, FileSender::Nginx);
        let nginx = Nginx::start(&replay.url(""), recording.dir())?;
        Ok(Self { replay, front: Some((Link::start(nginx.socket(), speed)?, nginx)) })
    }

    pub(crate) fn url(&self) -> String {
        match &self.front {
            Some((link, _)) => format!("https://{}/simple/", link.address()),
            None => self.replay.url("/simple/"),
        }
    }

    /// The certificate authorities that a tool must trust.
    pub(crate) fn ca_bundle(&self) -> Option<&Path> {
        self.front.as_ref().map(|(_, nginx)| nginx.ca_bundle())
    }

    /// The traffic since the last call.
    pub(crate) fn take_traffic(&self) -> Traffic {
        let requests = self.replay.take_log();
        let bytes_sent = match &self.front {
            Some((link, _)) => link.take_bytes_delivered(),
            None => requests.iter().map(LoggedRequest::bytes).sum(),
        };
        Traffic { requests, bytes_sent }
    }
}
