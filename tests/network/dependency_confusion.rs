//! Dependency confusion: a private `acme-lib 1.0` against a public `acme-lib 99.0`.

use pipjet_tests::{Index, Outcome, Package, Project, Tool, World, http::Response};

use crate::index_with;

struct Company {
    world: World,
    private: Index,
    public: Index,
}

impl Company {
    fn new() -> Self {
        let private = index_with(&["acme-lib 1.0"]);
        let public = index_with(&["acme-lib 99.0", "app 1.0; acme-lib", "plain 1.0"]);
        let (world, url) = (World::new(), private.url());
        world.write("pinned.txt", format!("acme-lib --index-url {url}"));
        world.write("pip.conf", format!("[global]\nindex-for = acme-*={url}"));
        Self { world, private, public }
    }

    /// Installs into an empty venv, with either index as the extra one.
    fn in_both_orders(&self, arguments: &str, check: impl Fn(Outcome)) {
        let (private, public) = (self.private.url(), self.public.url());
        let config = if arguments.contains("CONFIG") { "pip.conf" } else { "/dev/null" };
        let arguments = arguments.replace("PRIVATE", &private).replace("CONFIG", "");
        for (main, extra) in [(&private, &public), (&public, &private)] {
            self.world.reset_venv();
            let line = format!("install -i {main} --extra-index-url {extra} {arguments}");
            let command = self.world.command(Tool::Pipjet, &line).env("PIP_CONFIG_FILE", config);
            check(command.env("PIPJET_DEFAULT_INDEX", &public).run());
        }
    }

    #[track_caller]
    fn assert_public_index_not_queried(&self) {
        let requests = self.public.take_requests();
        assert!(!requests.iter().any(|line| line.contains("acme")), "{requests:?}");
    }
}

const DEFENCES: [&str; 6] = [
    "app -r pinned.txt",
    "app -c pinned.txt",
    "app --index-for acme-*=PRIVATE",
    "app acme_lib --index-for Acme.Lib=PRIVATE",
    "app CONFIG",
    "app --index-strategy first",
];

#[test]
fn each_defence_takes_the_private_package() {
    let company = Company::new();
    for arguments in DEFENCES {
        company.in_both_orders(arguments, |outcome| {
            outcome.success().stderr_is("");
            assert_eq!(company.world.installed(), ["acme-lib 1.0", "app 1.0"], "{arguments}");
            company.assert_public_index_not_queried();
        });
    }
}

#[test]
fn nothing_is_installed_when_the_private_index_refuses() {
    let company = Company::new();
    // With this release available, backtracking could succeed without the private package.
    company.public.publish("app 0.1");
    company.private.intercept(|request, response| match request.path.contains("acme") {
        true => Response::empty(403),
        false => response,
    });
    for arguments in DEFENCES {
        company.in_both_orders(arguments, |outcome| {
            outcome.failure().stderr_has("403 Forbidden");
            assert!(company.world.installed().is_empty());
            company.assert_public_index_not_queried();
        });
    }
}

#[test]
fn index_pins_cover_build_requirements() {
    let company = Company::new();
    company
        .public
        .publish(Project::new(Package::new("built 1.0")).build_requires(&["acme-lib"]).sdist());
    for defence in ["--index-for acme-*=PRIVATE", "--build-constraint pinned.txt"] {
        company.in_both_orders(&format!("--no-cache-dir built {defence}"), |outcome| {
            outcome.success();
            assert!(company.private.take_log().iter().any(|it| crate::is_wheel(&it.request)));
            company.assert_public_index_not_queried();
        });
    }
}

#[test]
fn a_marker_chooses_between_index_pins_and_two_that_apply_are_refused() {
    let company = Company::new();
    let (private, public) = (company.private.url(), company.public.url());
    let lines =
        |marker| format!("acme-lib; {marker} --index-url {public}\nacme-lib --index-url {private}");
    company.world.write("either.txt", lines("python_version < '3'"));
    company.world.write("both.txt", lines("python_version >= '3'"));
    company.world.run("install -r either.txt").success();
    company.world.run("install -r both.txt").failure().stderr_has("tied to two indexes");
    company.assert_public_index_not_queried();
}

#[test]
fn the_default_is_pips_with_one_warning() {
    let company = Company::new();
    company.in_both_orders("app plain", |outcome| {
        let outcome = outcome.success().stderr_has("acme-lib 99.0 (also on").stderr_lacks("plain");
        assert_eq!(outcome.stderr.matches("WARNING").count(), 1, "{outcome}");
    });
    company.in_both_orders("acme-lib==1.0 plain", |outcome| drop(outcome.success().stderr_is("")));
}

#[test]
fn pip_ignores_a_per_requirement_index() {
    let Company { world, public, .. } = &Company::new();
    world.pip(&format!("install -i {} -r pinned.txt", public.url())).success().stderr_is("");
    assert_eq!(world.installed(), ["acme-lib 99.0"]);
}
