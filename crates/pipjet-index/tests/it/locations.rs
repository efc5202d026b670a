use std::fs;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, EventRecorder};
use pipjet_index::{IndexPin, IndexStrategy};
use pipjet_metadata::Link;
use tempfile::tempdir;

use crate::*;

const WHEEL: &str = "a_b-1-py3-none-any.whl";

#[tokio::test]
async fn of_equal_files_the_last_index_wins_and_find_links_lose() {
    let (first, last, dir) =
        (index(json!([WHEEL])), index(json!([WHEEL, "a-b-2.zip"])), tempdir().unwrap());
    fs::write(dir.path().join(WHEEL), "").unwrap();
    let find_links = vec![dir.path().display().to_string()];
    let project = find(IndexSettings { find_links, ..using(&[&first, &last]) }, target()).await;
    assert_eq!(versions(&project), ["1", "2"]);
    let from: Vec<_> =
        files(&project, "1").iter().map(|file| file.location.link().clone()).collect();
    assert_eq!(from, [last.link("/simple"), first.link("/simple"), Link::from_path(dir.path())]);
}

#[test]
fn local_locations_need_no_runtime() {
    let root = tempdir().unwrap();
    for (path, text) in [
        ("my links/a_b-1+x-py3-none-any.whl", ""),
        ("my links/a-b-c-9.tar.gz", ""),
        ("my links/more.html", "<a href='../A.B-2.zip'>"),
        ("a-b-3.tar.gz", ""),
        ("page.html", "<a href='a-b-4.zip'><a href='c-9.zip'>"),
        ("simple/a-b/index.html", "<a href='a-b-5.zip'>"),
    ] {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let mut settings = IndexSettings {
        find_links: ["my links", "a-b-3.tar.gz", "page.html"]
            .map(|p| root.path().join(p).display().to_string())
            .into(),
        indexes: vec![Link::from_path(&root.path().join("simple")).to_string()],
        ..IndexSettings::default()
    };
    let dated =
        LinkEvaluator { uploaded_prior_to: "2001-01-01T00:00:00Z".parse().ok(), ..target() };
    let project = index_client(settings.clone(), dated).cached_project(&name()).unwrap().unwrap();
    assert_eq!(versions(&project), ["1+x", "2", "3", "4", "5"]);
    let path = |version| files(&project, version)[0].link.to_path().unwrap();
    assert_eq!(path("1+x"), root.path().join("my links/a_b-1+x-py3-none-any.whl"));
    assert_eq!(path("5"), root.path().join("simple/a-b/a-b-5.zip"));

    settings.no_index = true;
    assert_eq!(
        index_client(settings, target()).cached_project(&name()).unwrap().unwrap().releases().len(),
        4
    );
}

#[tokio::test]
async fn a_page_of_links_is_read_once() {
    let server = Server::start(|_| page(&json!([WHEEL, "c-2.zip"])));
    let find_links = vec![server.url("/links"), server.url("/c-3.zip")];
    let (index_client, a, c) = (
        index_client(IndexSettings { find_links, ..IndexSettings::default() }, target()),
        name(),
        "c".parse().unwrap(),
    );
    let (a, c) = tokio::join!(index_client.project(&a), index_client.project(&c));
    assert_eq!(
        (versions(&a.unwrap()), versions(&c.unwrap())),
        (vec!["1".into()], vec!["2".into(), "3".into()])
    );
    assert_eq!(server.requests().len(), 1);
}

#[tokio::test]
async fn a_failing_index_is_skipped_and_recorded() {
    let [forbidden, missing] =
        [403, 404].map(|status| Server::start(move |_| Response::status(status)));
    let project = find(using(&[&forbidden, &missing, &index(json!([WHEEL]))]), target()).await;
    assert_eq!(versions(&project), ["1"]);
    assert!(
        matches!(project.failures(), [failure] if failure.to_string().contains("403 Forbidden"))
    );
}

#[test]
fn an_unusable_location_is_warned_about_once() {
    let settings = IndexSettings {
        indexes: vec!["http://me:secret@example.org/simple".into()],
        find_links: vec!["no/such/dir".into()],
        ..IndexSettings::default()
    };
    let (recorder, events) = EventRecorder::start();
    let index_client = IndexClient::new(settings, target(), client(), events);
    index_client.report_locations();
    for _ in 0..2 {
        assert_eq!(index_client.cached_project(&name()).unwrap().unwrap().failures().len(), 2);
    }
    let [
        Event::LookingInIndexes(shown),
        Event::LookingInLinks(_),
        Event::Warning(path),
        Event::Warning(host),
    ] = &recorder.take()[..]
    else {
        panic!("other events were sent");
    };
    assert_eq!(shown, &["http://me:****@example.org/simple"]);
    assert!(path.starts_with("Location 'no/such/dir' is ignored"));
    assert!(host.ends_with("'--trusted-host example.org'."));
}

/// Both orders of a private and a public index.
fn both_orders(private: &Server, public: &Server) -> [IndexSettings; 2] {
    let public_index = Some(public.url("/simple/"));
    [[private, public], [public, private]]
        .map(|order| IndexSettings { public_index: public_index.clone(), ..using(&order) })
}

fn protections(private: &Server, settings: &IndexSettings) -> [IndexSettings; 3] {
    let pinned = |pin| IndexSettings { pins: vec![pin], ..settings.clone() };
    [
        pinned(IndexPin::new(&name(), private.url("/simple"))),
        pinned(format!("A_*={}", private.url("/simple")).parse().unwrap()),
        IndexSettings { strategy: IndexStrategy::First, ..settings.clone() },
    ]
}

#[tokio::test]
async fn a_pinned_or_first_index_name_is_never_sent_to_the_public_index() {
    let (private, public) = (index(json!([WHEEL])), index(json!(["a-b-99.zip"])));
    let forbidden = Server::start(|_| Response::status(403));
    for settings in both_orders(&private, &public).iter().flat_map(|s| protections(&private, s)) {
        assert_eq!(versions(&find(settings, target()).await), ["1"]);
    }
    for settings in both_orders(&forbidden, &public).iter().flat_map(|s| protections(&forbidden, s))
    {
        let error = index_client(settings, target()).project(&name()).await.err().unwrap();
        assert_eq!(Diagnostic::from(error).code().name(), "access-denied");
    }
    assert!(public.requests().is_empty());
}

#[tokio::test]
async fn the_first_strategy_moves_on_after_a_404() {
    let (missing, public) =
        (Server::start(|_| Response::status(404)), index(json!(["a-b-99.zip"])));
    for settings in both_orders(&missing, &public) {
        assert_eq!(
            versions(
                &find(IndexSettings { strategy: IndexStrategy::First, ..settings }, target()).await
            ),
            ["99"]
        );
    }
}

#[tokio::test]
async fn a_public_file_that_shadows_a_private_name_is_noticed() {
    let (private, public) = (index(json!([WHEEL])), index(json!(["a-b-99.zip"])));
    for settings in both_orders(&private, &public) {
        let project = find(settings, target()).await;
        let shadowed = |version| {
            project.shadowed_index(&files(&project, version)[0]).map(|at| at.link().clone())
        };
        assert_eq!([shadowed("99"), shadowed("1")], [Some(private.link("/simple")), None]);
    }
}
