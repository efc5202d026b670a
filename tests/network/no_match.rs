//! The "No matching distribution" error explains why nothing matched.

use pipjet_tests::{Artifact, Package, World};

fn published() -> World {
    let tagged = |version: &str, tag: &str| Package::new(&format!("lib {version}")).tag(tag);
    World::new()
        .publish("app 1.0; lib==1.2")
        .publish("lib 1.0")
        .publish("lib 1.5")
        .publish(Artifact::from("lib 2.0").yanked("broken"))
        .publish(Package::new("lib 3.0").requires_python(">=3.5,<3.8"))
        .publish(tagged("4.0", "py3-none-win_amd64"))
        .publish(tagged("5.0", "cp27-none-any"))
        .publish("lib 7.0rc1")
        .publish(Artifact::raw("old-1.0.tar.gz", Vec::new()))
}

#[test]
fn each_cause_has_its_own_explanation() {
    let world = published();
    for (arguments, phrases) in [
        ("nope", ["There is no project named nope", "Check the spelling"]),
        ("lib==1.2", ["lib has 7 versions (1.0 to 7.0rc1)", "can be used here: 1.0, 1.5"]),
        ("app", ["lib==1.2 (from app)", "can be used here: 1.0, 1.5"]),
        ("lib==2.*", ["is yanked: 2.0", "pin it with ==2.0"]),
        (
            "lib==3.0",
            [
                "requires Python",
                "Python 3.5 to 3.7, or allow another version: the newest for this Python is 1.5",
            ],
        ),
        ("lib==4.0", ["other platforms", "win_amd64"]),
        ("lib==5.0", ["cp27", "This Python is"]),
        ("lib>6 --only-final :all:", ["7.0rc1", "--only-final"]),
        ("old --only-binary :all:", ["--only-binary excludes", "1 source archive"]),
        ("lib==1.0 --no-binary lib", ["--no-binary excludes", "1 wheel"]),
        ("lib --uploaded-prior-to 2001-01-01", ["--uploaded-prior-to", "excludes"]),
        ("lib --no-index", ["No index was asked", "--no-index"]),
        ("requirements.txt", ["requirements.txt", "-r"]),
        ("sqlite3", ["part of Python itself", "import it"]),
        ("cv2", ["a name to import", "opencv-python"]),
        ("yaml", ["a name to import", "PyYAML"]),
    ] {
        let outcome = world.run(&format!("install {arguments}")).failure();
        phrases
            .into_iter()
            .fold(outcome.stderr_has("No matching distribution found"), |it, phrase| {
                it.stderr_has(phrase)
            });
    }
    assert!(world.installed().is_empty());
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_newer_glibc_is_compared_with_the_systems() {
    let tag = format!("py3-none-manylinux_2_99_{}", std::env::consts::ARCH);
    let outcome = World::new().publish(Package::new("lib 1.0").tag(&tag)).run("install lib");
    outcome.failure().stderr_has("needs glibc 2.99, and this system has glibc 2.");
}

#[test]
fn pips_lines_come_first_word_for_word() {
    let world = published();
    for line in ["install app", "install lib>6 --only-final :all:"] {
        let (theirs, ours) = (world.pip(line).failure(), world.run(line).failure());
        assert!(ours.stderr.starts_with(&theirs.stderr), "{theirs}\n{ours}");
    }
}
