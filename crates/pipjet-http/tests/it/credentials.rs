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
fn login(request: &Request) -> String {
    let encoded = request.header("authorization").and_then(|value| value.strip_prefix("Basic "));
    encoded.map_or("-".into(), |text| {
        String::from_utf8(BASE64_STANDARD.decode(text).unwrap()).unwrap()
    })
}

fn logins(server: &Server) -> Vec<String> {
    server.requests().iter().map(login).collect()
}

fn guarded() -> Server {
    Server::start(|request| {
        if login(request) == "me:right" { Response::ok("") } else { Response::status(401) }
    })
}

#[tokio::test]
async fn credentials_in_a_url_go_with_the_first_request() {
    let server = Server::start(|_| Response::ok(""));
    for userinfo in ["me%40work:p%3A%2Fw", "token", ":token"] {
        let page = client(settings()).get(&server.link_as(userinfo, "/")).await.unwrap();
        assert_eq!(page.url.as_str(), server.url("/"));
    }
    assert_eq!(logins(&server), ["me@work:p:/w", "token:", ":token"]);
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
    assert_eq!(logins(&server), ["b:2", "a:1", "a:1"]);
    assert_eq!(logins(&other), ["-"]);
}

#[tokio::test]
async fn a_redirect_to_another_origin_drops_them_for_netrc() {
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
    assert_eq!(logins(&server), ["me:secret"; 4]);
    assert_eq!(logins(&other), ["-", "net:rc"]);
}

#[tokio::test]
async fn no_message_holds_a_secret() {
    let server = Server::start(|request| match request.path.as_str() {
        "/" => Response::redirect("/signed?token=secret"),
        _ => Response::status(if request.number < 2 { 503 } else { 401 }),
    });
    let (recorder, events) = EventRecorder::start();
    let outcome = Client::new(settings(), events).get(&server.link_as("me:secret", "/")).await;
    let debugged = format!("{outcome:?} {:?}", recorder.take());
    let (code, text) = failure(outcome);
    assert_eq!(code, "access-denied");
    assert!(
        text.contains("were not accepted") && debugged.contains("Retrying"),
        "{text} {debugged}"
    );
    assert!(!text.contains("secret") && !debugged.contains("secret"), "{text} {debugged}");
}

struct User {
    password: &'static str,
    asked: Mutex<Vec<String>>,
}

impl CredentialPrompt for User {
    fn user(&self, host: &str, _: &Interrupt) -> Option<String> {
        self.asked.lock().unwrap().push(host.into());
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
async fn the_user_is_asked_once_for_all_requests() {
    for password in ["right", "wrong"] {
        let (server, user) = (guarded(), Arc::new(User { password, asked: Mutex::default() }));
        let keyring = "disabled".parse().unwrap();
        let client = client(HttpSettings { prompt: Some(user.clone()), keyring, ..settings() });
        let link = server.link("/");
        let outcomes =
            <[_; 3]>::from(tokio::join!(client.get(&link), client.get(&link), client.get(&link)));
        assert_eq!(outcomes.map(|outcome| outcome.is_ok()), [password == "right"; 3]);
        assert_eq!(*user.asked.lock().unwrap(), [format!("127.0.0.1:{}", server.port)]);
    }
}

#[cfg(unix)]
mod keyring {
    use std::{
        path::{Path, PathBuf},
        process::Command,
    };

    use super::*;

    /// Another process writes it: a file that this one had open could be "busy" when run.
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
        let module = "import pathlib\n\
            saved = pathlib.Path(__file__).with_name('saved')\n\
            def set_password(service, user, password): saved.write_text(password)\n\
            def get_password(service, user): return saved.read_text() if saved.exists() else None\n";
        fs::write(dir.join("keyring.py"), module).unwrap();
        script(dir.join("python"), &format!("PYTHONPATH='{}' exec python3 \"$@\"", dir.display()))
    }

    #[tokio::test]
    async fn the_program_is_asked_about_the_index_unless_that_could_prompt() {
        let (server, dir) = (guarded(), tempdir().unwrap());
        let body = format!(
            r#"[ "$3 $4" = "get {}" ] && echo '{{"username": "me", "password": "right"}}'"#,
            server.url("/simple/")
        );
        let program = script(dir.path().join("keyring"), &body);
        for (provider, works) in [("subprocess", true), ("auto", false), ("disabled", false)] {
            let (keyring, keyring_program) = (provider.parse().unwrap(), program.clone());
            let client = client(HttpSettings { keyring, keyring_program, ..settings() });
            client.add_index(&server.link("/simple"));
            assert_eq!(client.get(&server.link("/simple/a/")).await.is_ok(), works, "{provider}");
        }
    }

    #[tokio::test]
    async fn a_typed_password_that_works_is_saved_for_the_next_run() {
        let (server, dir) = (guarded(), tempdir().unwrap());
        let python = Some(python_with_keyring(dir.path()));
        let keyring = "import".parse().unwrap();
        let importing = || HttpSettings { keyring, python: python.clone(), ..settings() };
        for password in ["wrong", "right"] {
            let user = Arc::new(User { password, asked: Mutex::default() });
            let client = client(HttpSettings { prompt: Some(user), ..importing() });
            assert_eq!(client.get(&server.link("/")).await.is_ok(), password == "right");
            assert_eq!(dir.path().join("saved").exists(), password == "right");
        }
        client(importing()).get(&server.link_as("me", "/")).await.unwrap();
    }
}
