//! On a terminal, an error starts with its real cause, and gives it once.

use std::net::{TcpListener, TcpStream};

use pipjet_tests::{Package, Tool, World};

/// The error on the screen, as one line. Nothing else may follow the progress lines.
fn error(world: &World, line: &str) -> String {
    let command = world.command(Tool::Pipjet, line).on_terminal();
    let screen = command.env("NO_COLOR", "1").env("PIP_PROGRESS_BAR", "off").run().code(1).stdout;
    assert!(!screen.contains("warning:"), "{screen}");
    let (_, error) = screen.split_once("]:").expect(&screen);
    Vec::from_iter(error.split_whitespace()).join(" ")
}

#[track_caller]
fn assert_leads(error: &str, start: &str, once: &str) {
    assert!(error.starts_with(start), "{error}");
    assert_eq!(error.matches(once).count(), 1, "{error}");
}

#[test]
fn a_location_that_cannot_be_read() {
    // The client's end of a connection refuses others, and no other test can take its port.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let address = client.local_addr().unwrap();
    let world = World::new();
    let text = error(&world, &format!("install --retries 1 -i http://{address}/simple app"));
    assert_leads(&text, "Failed to connect to 127.0.0.1", "refused the connection");
    let text = error(&world, &format!("install --retries 0 --proxy http://{address} app"));
    assert_leads(&text, "Failed to connect to proxy", "Failed to connect");
    let text = error(&world, "install --no-index -f absent app");
    assert_leads(&text, "Location 'absent' is ignored", "is ignored");
    world.index().configure(|features| features.login = Some("me:secret"));
    assert_leads(&error(&world, "install --no-input app"), "401 Client Error", "Client Error");
}

#[test]
fn a_requirement_that_nothing_matches() {
    let world = World::new()
        .publish("app 1.0; absent")
        .publish(Package::new("future 1.0").requires_python(">=4"));
    let text = error(&world, "install app");
    assert_leads(&text, "There is no project named absent", "absent is needed by app.");
    assert_leads(&error(&world, "install app==2"), "app has 1 version (1.0)", "none matches");
    assert_leads(&error(&world, "install future"), "This is Python 3.", ">=4");
}

#[test]
fn invalid_toml() {
    let world = World::new();
    world.write("project/pyproject.toml", "[project");
    for line in ["install ./project", "install -e project", "wheel ./project"] {
        assert_leads(&error(&world, line), "Cannot read ", "unclosed table");
    }
}

#[test]
fn a_conflict_with_a_version_that_is_also_installed() {
    let world = World::new().publish("app 1.0; lib<2").publish("lib 1.0").publish("lib 2.0");
    world.run("install app").success();
    let text = error(&world, "install app lib==2.0");
    assert_leads(&text, "Cannot install app==1.0 and lib==2.0", "app 1.0 depends on lib<2");
    assert!(!text.contains("(installed)") && !text.contains("for help visit"), "{text}");
}
