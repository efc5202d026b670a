//! Messages beside pip's, where a case cannot compare them whole: the values are pipjet's own, or
//! pipjet goes on where pip stops.

use pipjet_tests::{Package, Tool, Tree, World};

fn labels(text: &str) -> Vec<&str> {
    text.lines().filter_map(|line| Some(line.split_once(": ")?.0)).collect()
}

#[test]
fn debug_has_the_fields_that_are_not_about_pips_own_libraries() {
    let world = World::new();
    let (pip, ours) = (world.pip("debug").success().stdout, world.run("debug").success().stdout);
    let about_python = pip.lines().filter(|line| line.contains(": ") && !line.starts_with("pip"));
    for line in about_python {
        assert!(ours.lines().any(|it| it == line), "{line}\n{ours}");
    }
    assert!(ours.starts_with(pip.split(" from ").next().unwrap()), "{ours}");
}

#[test]
fn cache_info_has_pips_fields() {
    let world = World::new();
    let (pip, ours) = (world.pip("cache info").stdout, world.run("cache info").stdout);
    let mut wanted = labels(&pip);
    wanted.retain(|label| !label.contains("older pips"));
    assert_eq!(labels(&ours)[..wanted.len()], wanted);
}

#[test]
fn cache_remove_and_purge_count_files_and_directories() {
    let world = World::new().publish("app 1.0; lib").publish("lib 1.0");
    world.run("install app").success();
    let pip = world.pip("cache purge").stdout;
    let count = || {
        let paths = Vec::from_iter(Tree::read(&world.cache()).paths().map(String::from));
        let is_counted = |path: &&String| !path.contains("interpreters-");
        paths.iter().filter(is_counted).filter(|path| world.cache().join(path).is_file()).count()
    };
    for line in ["cache remove app", "cache purge"] {
        let before = count();
        let ours = world.run(line).success().stderr_is("").stdout_lacks("removed: 0");
        assert_eq!(labels(&ours.stdout), labels(&pip));
        ours.stdout_has(&format!("Files removed: {} (", before - count()));
    }
}

#[test]
fn metadata_that_cannot_be_decoded_is_a_warning() {
    let metadata = b"Metadata-Version: 2.1\nName: app\nVersion: 1.0\nAuthor: Ren\xe9\n";
    let world = World::new();
    world.save("w", Package::new("app 1.0").file("app-1.0.dist-info/METADATA", metadata));
    let line = "install --no-index -f w app";
    let pip = world.pip(line).failure().stderr;
    let sentence = pip.trim().strip_prefix("ERROR: ").unwrap();
    world.run(line).success().stderr_has(&format!("WARNING: {sentence}\n"));
}

#[test]
fn merged_streams_have_pips_report_of_a_conflict_once_and_in_order() {
    let world = World::new().publish("app 1.0; lib<2").publish("lib 1.0").publish("lib 2.0");
    let merged = |program: &str| {
        let line = format!("{program} install -i {} app lib==2.0 2>&1", world.index().url());
        world.program("sh", "-c").arg(line).run().code(1).stdout
    };
    let text = merged(&pipjet_tests::pipjet_binary().display().to_string());
    let pip = world.command(Tool::Pip, "install app lib==2.0").run().failure();
    let headline = pip.stderr.lines().next().unwrap();
    let causes = &pip.stdout[pip.stdout.find("\nThe conflict").unwrap()..];
    let causes = causes.split("\n\n").next().unwrap();
    assert!(text.contains(&format!("{headline}\n{causes}\n\nTo fix this")), "{text}");
    assert_eq!(text.matches("The conflict is caused by").count(), 1, "{text}");
}
