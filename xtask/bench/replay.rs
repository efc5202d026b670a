//! Serves the recording on loopback, with a CDN's headers.

use std::{fs::File, sync::Arc};

use anyhow::Result;
use pipjet_tests::http::{Request, Response, Server};

use crate::{
    recording::{MetadataSource, Recording},
    upstream::JSON_PAGE,
};

/// Which server sends the contents of a recorded file.
#[derive(Clone, Copy)]
pub(crate) enum FileSender {
    Replay,
    /// The replay only tells nginx where the file is.
    Nginx,
}

pub(crate) fn start(
    recording: Arc<Recording>,
    metadata: MetadataSource,
    sender: FileSender,
) -> Server {
    Server::start(move |request| {
        respond(&recording, metadata, sender, request).unwrap_or_else(|error| {
            eprintln!("{error:#}");
            Response::empty(502)
        })
    })
}

fn respond(
    recording: &Recording,
    metadata: MetadataSource,
    sender: FileSender,
    request: &Request,
) -> Result<Response> {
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
            let response = match sender {
                FileSender::Replay => {
                    Response::file(File::open(path)?)?.tagged(name, request).ranged(request)
                }
                FileSender::Nginx => Response::empty(200)
                    .header("X-Accel-Redirect", &format!("/recording/{project}/{name}")),
            };
            Ok(response
                .header("Content-Type", "application/octet-stream")
                .header("Cache-Control", "max-age=365000000, immutable, public"))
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
            let server = start(Arc::new(recording), metadata, FileSender::Replay);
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
