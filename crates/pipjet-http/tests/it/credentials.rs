use std::{
    fs,
    sync::{Arc, Mutex},
};

use base64::{Engine, prelude::BASE64_STANDARD};
use pipjet_events::EventRecorder;
use pipjet_events::Interrupt;
use pipjet_http::{Client, CredentialPrompt, HttpSettings};
use tempfile::tempdir;

use crate::{
    client, failure,
    server::{Request, Response, Server},
    settings,
};

/// The `user:password` of a request, or `-`.
fn basic_auth(request: &Request) -> String {
    let encoded = request.header("authorization").and_then(|value| value.strip_prefix("Basic "));
    encoded.map_or("-".into(), |text| {
        String::from_utf8(BASE64_STANDARD.decode(text).unwrap()).unwrap()
    })
}

fn sent_credentials(server: &Server) -> Vec<String> {
    server.requests().iter().map(basic_auth).collect()
}

fn server_requiring_auth() -> Server {
    Server::start(|request| {
        if basic_auth(request) == "me:right" { Response::ok("") } else { Response::status(401) }
    })
}

#[tokio::test]
async fn credentials_in_a_url_are_sent_with_the_first_request() {
    let server = Server::start(|_| Response::ok(""));
    for userinfo in ["me%40work:p%3A%2Fw", "token", ":token"] {
        let page = client(settings()).get(&server.link_as(userinfo, "/")).await.unwrap();
        assert_eq!(page.url.as_str(), server.url("/"));
    }
    assert_eq!(sent_credentials(&server), ["me@work:p:/w", "token:", ":token"]);
}

#[tokio::test]
async fn files_use_the_credentials_of_the_closest_index_on_their_origin() {
    let [server, other] = [(); 2].map(|()| Server::start(|_| Response::ok("")));
    let client = client(settings());
    client.add_index(&server.link_as("a:1", "/a/simple"));
    client.add_index(&server.link_as("b:2", "/b/simple"));
    for link in
        [server.link("/b/files/x"), server.link("/a/x"), server.link("/x"), other.link("/a/simple")]
    {
        client.get(&link).await.unwrap();
    }
    assert_eq!(sent_credentials(&server), ["b:2", "a:1", "a:1"]);
    assert_eq!(sent_credentials(&other), ["-"]);
}

#[tokio::test]
async fn a_cross_origin_redirect_replaces_url_credentials_with_netrc() {
    let other = Server::start(|_| Response::ok(""));
    let target = other.url("/");
    let server =
        Server::start(move |r| Response::redirect(if r.path == "/" { "/same" } else { &target }));
    let link = server.link_as("me:secret", "/");
    client(settings()).get(&link).await.unwrap();

    let home = tempdir().unwrap();
    fs::write(home.path().join(".netrc"), "machine 127.0.0.1 login net password rc").unwrap();
    let from_home =
        HttpSettings::from_env_vars(|name| (name == "HOME").then(|| home.path().into()));
    client(from_home).get(&link).await.unwrap();
    assert_eq!(sent_credentials(&server), ["me:secret"; 4]);
    assert_eq!(sent_credentials(&other), ["-", "net:rc"]);
}

#[tokio::test]
async fn no_message_contains_a_secret() {
    let server = Server::start(|request| match request.path.as_str() {
        "/" => Response::redirect("/signed?token=secret"),
        _ => Response::status(if request.number < 2 { 503 } else { 401 }),
    });
    let (recorder, events) = EventRecorder::start();
    let result = Client::new(settings(), events).get(&server.link_as("me:secret", "/")).await;
    let debugged = format!("{result:?} {:?}", recorder.take());
    let (code, text) = failure(result);
    assert_eq!(code, "access-denied");
    assert!(
        text.contains("were not accepted") && debugged.contains("Retrying"),
        "{text} {debugged}"
    );
    assert!(!text.contains("secret") && !debugged.contains("secret"), "{text} {debugged}");
}

struct FakePrompt {
    password: &'static str,
    prompted_hosts: Mutex<Vec<String>>,
}

impl CredentialPrompt for FakePrompt {
    fn user(&self, host: &str, _: &Interrupt) -> Option<String> {
        self.prompted_hosts.lock().unwrap().push(host.into());
        Some("me".into())
    }

    fn password(&self, _: &Interrupt) -> Option<String> {
        Some(self.password.into())
    }

    fn save_to_keyring(&self, _: &Interrupt) -> bool {
        true
    }
}

#[tokio::test]
async fn concurrent_requests_prompt_once() {
    for password in ["right", "wrong"] {
        let (server, user) = (
            server_requiring_auth(),
            Arc::new(FakePrompt { password, prompted_hosts: Mutex::default() }),
        );
        let keyring = "disabled".parse().unwrap();
        let client = client(HttpSettings { prompt: Some(user.clone()), keyring, ..settings() });
        let link = server.link("/");
        let results =
            <[_; 3]>::from(tokio::join!(client.get(&link), client.get(&link), client.get(&link)));
        assert_eq!(results.map(|result| result.is_ok()), [password == "right"; 3]);
        assert_eq!(*user.prompted_hosts.lock().unwrap(), [format!("127.0.0.1:{}", server.port)]);
    }
}

#[cfg(unix)]
mod keyring {
    use std::{
        path::{Path, PathBuf},
        process::Command,
    };

    use super::*;

    /// Creates a shell script. A child process writes it, because running a file that this process
    /// has had open for writing can fail with `ETXTBSY`.
    fn script(path: PathBuf, body: &str) -> PathBuf {
        let write = r#"printf '#!/bin/sh\n%s\n' "$2" > "$1" && chmod +x "$1""#;
        assert!(
            Command::new("sh")
                .args(["-c", write, "-"])
                .arg(&path)
                .arg(body)
                .status()
                .unwrap()
                .success()
        );
        path
    }

    /// A Python whose `keyring` module keeps one password in a file.
    fn python_with_keyring(dir: &Path) -> PathBuf {
        let python3 = Command::new("python3").arg("--version").output();
        python3.expect("this test needs python3: run `cargo xtask test`");
        let module = "import pathlib\n\
            saved = pathlib.Path(__file__).with_name('saved')\n\
            def set_password(service, user, password): saved.write_text(password)\n\
            def get_password(service, user): return saved.read_text() if saved.exists() else None\n";
        fs::write(dir.join("keyring.py"), module).unwrap();
        script(dir.join("python"), &format!("PYTHONPATH='{}' exec python3 \"$@\"", dir.display()))
    }

    #[tokio::test]
    async fn the_keyring_program_is_queried_for_the_index_unless_it_could_prompt() {
        let (server, dir) = (server_requiring_auth(), tempdir().unwrap());
        let body = format!(
            r#"[ "$3 $4" = "get {}" ] && echo '{{"username": "me", "password": "right"}}'"#,
            server.url("/simple/")
        );
        let program = script(dir.path().join("keyring"), &body);
        for (provider, works) in [("subprocess", true), ("auto", false), ("disabled", false)] {
            let (keyring, keyring_programs) = (provider.parse().unwrap(), vec![program.clone()]);
            let client = client(HttpSettings { keyring, keyring_programs, ..settings() });
            client.add_index(&server.link("/simple"));
            assert_eq!(client.get(&server.link("/simple/a/")).await.is_ok(), works, "{provider}");
        }
    }

    #[tokio::test]
    async fn a_typed_password_that_works_is_saved_for_the_next_run() {
        let (server, dir) = (server_requiring_auth(), tempdir().unwrap());
        let python = Some(python_with_keyring(dir.path()));
        let keyring = "import".parse().unwrap();
        let importing = || HttpSettings { keyring, python: python.clone(), ..settings() };
        for password in ["wrong", "right"] {
            let user = Arc::new(FakePrompt { password, prompted_hosts: Mutex::default() });
            let client = client(HttpSettings { prompt: Some(user), ..importing() });
            assert_eq!(client.get(&server.link("/")).await.is_ok(), password == "right");
            assert_eq!(dir.path().join("saved").exists(), password == "right");
        }
        client(importing()).get(&server.link_as("me", "/")).await.unwrap();
    }
}
