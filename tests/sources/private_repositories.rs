//! git repositories that require authentication.

use base64::{Engine, engine::general_purpose::STANDARD};
use fs_err as fs;
use pipjet_tests::{
    Tool, World,
    http::{Response, Server},
};

use crate::{commit, project, shell};

/// Serves `app` over git's dumb HTTP protocol, to `user` with the password `s3cret`.
fn private() -> (World, Server) {
    let world = World::new();
    commit(&world, "app", &project("app 1.0"));
    shell(&world, "cd app; git update-server-info");
    let (root, login) =
        (world.path("app/.git"), format!("Basic {}", STANDARD.encode("user:s3cret")));
    let server = Server::start(move |request| {
        if request.header("Authorization") != Some(&login) {
            return Response::empty(401).header("WWW-Authenticate", "Basic realm=\"git\"");
        }
        let path = request.path.trim_start_matches("/app/").split('?').next().unwrap();
        fs::read(root.join(path)).map_or(Response::empty(404), |bytes| Response::new(200, bytes))
    });
    (world, server)
}

fn url(server: &Server, login: &str) -> String {
    format!("git+{}", server.url("/app").replace("://", &format!("://{login}")))
}

#[test]
fn a_token_in_the_url_is_used_but_never_shown_or_stored() {
    let (world, server) = private();
    for options in ["", "--no-cache-dir --force-reinstall"] {
        let outcome = world.run(&format!("install -v {options} {}", url(&server, "user:s3cret@")));
        outcome.success().stdout_lacks("s3cret").stderr_lacks("s3cret");
        world.run("freeze").stdout_has(&format!("app @ {}@", url(&server, "")));
    }
    world.program("grep", "-r s3cret home venv/lib").run().code(1);
    let refused = world.run(&format!("install {}", url(&server, "user:wr0ng@"))).failure();
    refused.stderr_has("is private").stderr_lacks("wr0ng").stdout_lacks("wr0ng");
}

#[test]
fn a_credential_helper_is_used() {
    let (world, server) = private();
    let line = format!("install --no-input {}", url(&server, ""));
    world.run(&line).failure().stderr_has("credential helper");
    shell(
        &world,
        "git config --global credential.helper '!f() { echo username=user; echo password=s3cret; }; f'",
    );
    world.run(&line).success();
}

/// Runs its arguments on a terminal, types the password at each prompt, and prints the number of
/// prompts.
const TYPE_PASSWORD: &str = "\
import os, pty, select, sys
asked = 0
def read(terminal):
    global asked
    text = os.read(terminal, 4096)
    if b'Password for' in text:
        asked += 1
        assert not select.select([terminal], [], [], 0.3)[0], 'the question was drawn over'
        os.write(terminal, b's3cret\\n')
    return text
pty.spawn(sys.argv[1:], read, lambda _: b'')
print(f'asked {asked} times')";

#[test]
fn a_typed_password_is_asked_for_once() {
    let (world, server) = private();
    for revision in ["", "@trunk"] {
        world.reset_venv();
        let typist = world.program(world.venv().join("bin/python"), "-c").arg(TYPE_PASSWORD);
        let install = typist.arg(pipjet_tests::pipjet_binary()).arg("install").arg("--no-index");
        install
            .env("TERM", "xterm-256color")
            .arg(url(&server, "user@") + revision)
            .run()
            .stdout_has("asked 1 times");
        assert_eq!(world.installed(), ["app 1.0"]);
    }
}

#[test]
fn ssh_urls_go_through_the_users_ssh_command() {
    let world = World::new();
    let hash = commit(&world, "app", &project("app 1.0"));
    // This script replaces ssh, and runs the remote command locally.
    let ssh = world.write("ssh.sh", "echo \"$1\" >> \"$HOME/logins\"; exec sh -c \"$2\"");
    let url = format!("git+ssh://git@example.org{}", world.path("app").display());
    let install = |what: &str| {
        let command = world.command(Tool::Pipjet, &format!("install {what}"));
        command
            .env("GIT_SSH_COMMAND", format!("sh {}", ssh.display()))
            .env("GIT_SSH_VARIANT", "simple")
    };
    install(&format!("{url}@trunk")).run().success();
    world.run("freeze").stdout_is(&format!("app @ {url}@{hash}\n"));
    install(&format!("-e {url}#egg=app")).run().success();
    world.run("freeze").stdout_is(&format!("-e {url}@{hash}#egg=app\n"));
    assert!(
        fs::read_to_string(world.path("home/logins")).unwrap().starts_with("git@example.org\n")
    );
}

#[test]
fn a_downloaded_checkout_holds_no_token() {
    let (world, server) = private();
    world.run(&format!("download --no-cache-dir {}", url(&server, "user:s3cret@"))).success();
    let read_all = "import zipfile; z = zipfile.ZipFile('app-1.0.zip')\n\
                    print([z.read(name) for name in z.namelist()])";
    world.python(read_all).success().stdout_has("origin").stdout_lacks("s3cret");
}
