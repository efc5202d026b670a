//! Options and kinds of input, each given to real pip and to pipjet as a dry run.

use pipjet_tests::{Outcome, Package, World};

#[test]
fn pre_release_rules() {
    let world = World::new().publish("app 1.0; lib").publish("app 2.0rc1; lib");
    let world = world.publish("lib 1.0").publish("lib 2.0b1").publish("early 1.0a1");
    assert_alike(
        &world,
        &[
            ("--all-releases lib app", "app-1.0 lib-2.0b1"),
            ("--all-releases :all: --only-final lib app", "app-2.0rc1 lib-1.0"),
            ("--only-final lib --all-releases :all: app", "app-2.0rc1 lib-2.0b1"),
            ("--all-releases :all: --all-releases :none: app", "app-1.0 lib-1.0"),
            ("--only-final :all: early", FAILS),
            ("--pre --only-final lib app", FAILS),
        ],
    );
}

#[test]
fn file_selection_rules() {
    let mut late = Package::new("dated 2.0").wheel();
    late.uploaded = "2025-06-01T00:00:00Z".into();
    let world = World::new()
        .publish(Package::new("built 1.0; old").tag("9-py3-none-any"))
        .publish(Package::new("built 1.0; new").tag("10-py3-none-any"))
        .publish(Package::new("native 1.0").tag("cp39-cp39-win_amd64"))
        .publish(Package::new("native 2.0").tag("cp312-abi3-win_amd64").requires_python(">=3.12"))
        .publish("old 1.0")
        .publish("new 1.0")
        .publish("dated 1.0")
        .publish(late);
    let foreign = "--only-binary :all: --platform win_amd64 --implementation cp";
    assert_alike(
        &world,
        &[
            ("built", "built-1.0 new-1.0"),
            ("--uploaded-prior-to 2025-01-01 dated", "dated-1.0"),
            ("--no-binary dated dated", FAILS),
            ("--no-binary :all: --only-binary dated dated", "dated-2.0"),
            (&format!("{foreign} --python-version 3.9 --abi cp39 native"), "native-1.0"),
            (&format!("{foreign} --python-version 313 native"), "native-2.0"),
            ("--platform win_amd64 native", FAILS),
        ],
    );
}

#[test]
fn odd_metadata() {
    let world = World::new()
        .publish("legacy 1.0")
        .publish("legacy 2.0; lib>=5.1.*")
        .publish(Package::new("loose 1.0").requires_python(">=3.6.*"))
        .publish(Package::new("spelled 1.0").extra("Dev_Tools", &["lib"]))
        .publish(Package::new("kernel 1.0").requires("lib; python_version in '2.6 2.7'"))
        .publish(Package::new("twin 1.0; absent").tag("py2-none-any"))
        .publish("twin 1.0; lib")
        .publish("lib 1.0");
    assert_alike(
        &world,
        &[
            ("legacy loose kernel", "kernel-1.0 legacy-1.0 loose-1.0"),
            ("'spelled[DEV.tools,unknown]'", "lib-1.0 spelled-1.0"),
            ("twin", "lib-1.0 twin-1.0"),
        ],
    );
    world.run("install legacy").success().stderr_has("Ignoring version 2.0 of legacy");
}

#[test]
fn constraints_groups_scripts_and_locks() {
    let world = World::new().publish("app 1.0; lib").publish("lib 1.0").publish("lib 2.0");
    let world = world.publish("tool 1.0");
    let wheel = Package::new("lib 0.5").wheel();
    let (hash, path) = (wheel.sha256.clone(), world.save("wheels", wheel));
    world.write("limits.txt", "lib<2\nunused==9\n");
    world.write("linked.txt", format!("lib @ file://{}\n", path.display()));
    world.write("sub/outer.txt", "-c ../limits.txt\n-r inner.txt\n");
    world.write("sub/inner.txt", "app \\\n  >=1 # why\n");
    world.write(
        "pyproject.toml",
        "[dependency-groups]\nbase = ['app']\nDev = ['tool', {include-group = 'base'}]\n\
         loop = [{include-group = 'loop'}]\n",
    );
    world.write("job.py", "# /// script\n# dependencies = ['lib==1.0']\n# ///\n");
    world.write(
        "pylock.toml",
        format!(
            "lock-version = '1.0'\ncreated-by = 'test'\n[[packages]]\nname = 'lib'\n\
             version = '0.5'\n[[packages.wheels]]\npath = 'wheels/lib-0.5-py3-none-any.whl'\n\
             hashes = {{sha256 = '{hash}'}}\n"
        ),
    );
    assert_alike(
        &world,
        &[
            ("-c limits.txt app", "app-1.0 lib-1.0"),
            ("-c limits.txt lib==2.0", FAILS),
            ("-c linked.txt app", "app-1.0 lib-0.5"),
            ("-r sub/outer.txt", "app-1.0 lib-1.0"),
            ("--group dev", "app-1.0 lib-2.0 tool-1.0"),
            ("--group loop", FAILS),
            ("--requirements-from-script job.py", "lib-1.0"),
            ("-r pylock.toml", "lib-0.5"),
        ],
    );
}

#[test]
fn what_is_installed() {
    let app = Package::new("app 1.0; lib").extra("fast", &["turbo"]);
    let world =
        World::new().publish(app).publish("lib 1.0").publish("lib 2.0").publish("turbo 1.0");
    world.run("install app lib==1.0").success();
    assert_alike(
        &world,
        &[("'app[fast]'", "turbo-1.0"), ("-U app", ""), ("-I app", "app-1.0 lib-2.0")],
    );
}

const FAILS: &str = "(fails)";

/// Asserts, for each pair of arguments and expected resolution, that both installers give that
/// resolution.
#[track_caller]
fn assert_alike(world: &World, cases: &[(&str, &str)]) {
    for (arguments, expected) in cases {
        let line = format!("install --dry-run {arguments}");
        for (tool, outcome) in [("pip", world.pip(&line)), ("pipjet", world.run(&line))] {
            assert_eq!(result(&outcome), *expected, "{tool} {line}\n{}", outcome.stderr);
        }
    }
}

fn result(outcome: &Outcome) -> &str {
    if outcome.status.code() == Some(1) {
        return FAILS;
    }
    assert!(outcome.status.success(), "{}", outcome.stderr);
    outcome.stdout.lines().find_map(|line| line.strip_prefix("Would install ")).unwrap_or("")
}
