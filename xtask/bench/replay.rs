//! Serves the recording on loopback, with a CDN's headers and optionally over a throttled network.

use std::{
    cell::Cell,
    fs::File,
    sync::{Arc, Mutex, PoisonError},
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use pipjet_tests::http::{Request, Response, Server};

use crate::{
    recording::{MetadataSource, Recording},
    upstream::JSON_PAGE,
};

/// A simulated slow network between the tool and the index.
#[derive(Clone, Copy)]
pub(crate) struct Throttle {
    /// The delay before each response.
    pub(crate) latency: Duration,
    /// The bandwidth, which all requests share.
    pub(crate) megabits_per_second: u32,
}

pub(crate) fn start(
    recording: Arc<Recording>,
    metadata: MetadataSource,
    throttle: Option<Throttle>,
) -> Server {
    let free_at = Arc::new(Mutex::new(Instant::now()));
    Server::start(move |request| {
        let response = respond(&recording, metadata, request).unwrap_or_else(|error| {
            eprintln!("{error:#}");
            Response::empty(502)
        });
        let Some(throttle) = throttle else { return response };
        thread::sleep(throttle.latency);
        let (free_at, sent_until) = (free_at.clone(), Cell::new(Instant::now()));
        response.paced(move |bytes| {
            sent_until.set(throttle.transmit(bytes, sent_until.get(), &free_at))
        })
    })
}

impl Throttle {
    /// Reserves bandwidth for the next `bytes` of a response whose previous bytes arrived at
    /// `after`. Sleeps until they would have arrived, and returns that time.
    ///
    /// This server shares its cores with the tool, which a real one does not. So a response whose
    /// thread was not scheduled may catch up, by as much as a real network would have had in
    /// flight.
    fn transmit(self, bytes: u64, after: Instant, free_at: &Mutex<Instant>) -> Instant {
        let now = Instant::now();
        let duration = Duration::from_nanos(bytes * 8_000 / u64::from(self.megabits_per_second));
        let mut free_at = free_at.lock().unwrap_or_else(PoisonError::into_inner);
        let arrival = (*free_at).max(after).max(now - self.latency) + duration;
        *free_at = arrival;
        drop(free_at);
        thread::sleep(arrival.saturating_duration_since(now));
        arrival
    }
}

fn respond(recording: &Recording, metadata: MetadataSource, request: &Request) -> Result<Response> {
    let not_found = Ok(Response::empty(404));
    match request.path.split('/').collect::<Vec<_>>()[..] {
        ["", "simple", name, ""] => {
            let Some(project) = recording.project(name)? else { return not_found };
            let page = project.page(metadata);
            let response = match request.header("Accept-Encoding") {
                Some(accepted) if accepted.contains("gzip") => {
                    Response::new(200, page.gzip.clone()).header("Content-Encoding", "gzip")
                }
                _ => Response::new(200, page.plain.clone()),
            };
            Ok(response
                .header("Content-Type", JSON_PAGE)
                .header("Cache-Control", "max-age=600, public")
                .header("Vary", "Accept, Accept-Encoding")
                .tagged(&page.etag, request))
        }
        ["", "files", _, name]
            if name.ends_with(".metadata") && metadata == MetadataSource::WheelOnly =>
        {
            not_found
        }
        ["", "files", project, name] => {
            let Some(path) = recording.file(project, name)? else { return not_found };
            Ok(Response::file(File::open(path)?)?
                .header("Content-Type", "application/octet-stream")
                .header("Cache-Control", "max-age=365000000, immutable, public")
                .tagged(name, request)
                .ranged(request))
        }
        _ => not_found,
    }
}

#[cfg(test)]
mod tests {
    use pipjet_tests::{Artifact, Package, World};

    use super::*;
    use crate::upstream::Upstream;

    #[test]
    fn upstream_is_queried_once_and_late_uploads_are_hidden() {
        let late = Package::new("app 2.0").wheel();
        let world = World::new()
            .publish("app 1.0; lib")
            .publish(Artifact { uploaded: "2026-10-01T00:00:00Z".into(), ..late })
            .publish("lib 1.0");
        world.index().configure(|index| index.metadata = false);
        let install = |metadata| {
            let upstream = Upstream::new(&world.index().url()).unwrap();
            let recording = Recording::open(&world.path("bench"), upstream).unwrap();
            let server = start(Arc::new(recording), metadata, None);
            let line = format!("install --dry-run -i {} app", server.url("/simple/"));
            world.pip(&line).success().stdout_has("Would install app-1.0 lib-1.0");
            server.take_log().iter().filter(|e| e.request.path.ends_with(".metadata")).count()
        };

        assert_eq!(install(MetadataSource::MetadataFile), 2);
        assert_eq!(world.index().take_requests().len(), 4, "two pages and two wheels");
        assert_eq!(install(MetadataSource::WheelOnly), 0);
        assert_eq!(world.index().take_requests(), [""; 0]);
    }
}
