//! `init`, `add` and `remove`.

use std::os::unix::fs::PermissionsExt;

use pipjet_tests::Python;

use crate::{assert_packages, command, pipjet, read, world};

const FILE: &str = "pyproject.toml";

const WRITTEN_BY_HAND: &str = "\
# About us.
[tool.other]
key   =   'value'
lint.select = 1
width = 2
lint.ignore = 3

[tool.'other'.part]

[project]
urls.docs = 'a'
name = 'ours'   # the name
urls.home = 'b'
dependencies = [
  # The core.
  'Lib >= 1',  # why
]

[tool.more]
# The end.
";

#[test]
fn a_new_project_is_started_filled_and_run() {
    let world = world();
    pipjet(&world, "init --name demo").success();
    pipjet(&world, "add app").success().stdout_has("Added app to the project's dependencies");
    pipjet(&world, "add --dev 'lib<2'").success();
    let series = Python::host().series();
    assert_eq!(
        read(&world, FILE),
        format!(
            "[project]\nname = \"demo\"\nversion = \"0.1.0\"\nrequires-python = \">={series}\"\n\
             dependencies = [\n    \"app\",\n]\n\n[dependency-groups]\ndev = [\n    \"lib<2\",\n]\n"
        )
    );
    assert_packages(&world, "", "app 1.0, lib 1.0");
    assert!(world.installed().is_empty());
}

#[test]
fn init_overwrites_nothing() {
    let world = world();
    world.write("My App/pyproject.toml", "[tool.other]\nkey = 1\n");
    pipjet(&world, "init 'My App'").success();
    let text = read(&world, "My App/pyproject.toml");
    assert!(text.starts_with("[tool.other]\nkey = 1\n\n[project]\nname = \"my-app\"\n"), "{text}");
    pipjet(&world, "init 'My App'").failure().stderr_has("already holds a project");
    assert_eq!(read(&world, "My App/pyproject.toml"), text);
    world.write("old/setup.cfg", "[options]\ninstall_requires = lib\n");
    pipjet(&world, "init old").failure().stderr_has("already holds a project");
    assert!(!world.path("old/pyproject.toml").exists());
    pipjet(&world, "init 世界").failure().stderr_has("--name");
    assert!(!world.path("世界").exists());
}

#[test]
fn only_the_lines_that_are_meant_change() {
    let world = world();
    let savings: [fn(&str) -> String; 2] =
        [str::to_owned, |text| format!("\u{feff}{}", text.trim_end().replace('\n', "\r\n"))];
    for save in savings {
        world.write(FILE, save(WRITTEN_BY_HAND));
        pipjet(&world, "add app lib==1.0").success().stdout_has("Replaced Lib>=1 with lib==1.0");
        let changed = WRITTEN_BY_HAND.replace("'Lib >= 1',  # why", "'lib==1.0',  # why\n  'app',");
        assert_eq!(read(&world, FILE), save(&changed));
        pipjet(&world, "add 'Lib >= 1'").success();
        pipjet(&world, "add lib").success().stdout_has("Lib>=1 is already in");
        pipjet(&world, "remove APP").success();
        assert_eq!(read(&world, FILE), save(WRITTEN_BY_HAND));
        pipjet(&world, "add --group ml app").success();
        let grown = format!("{WRITTEN_BY_HAND}\n[dependency-groups]\nml = [\n    \"app\",\n]\n");
        assert_eq!(read(&world, FILE), save(&grown));
    }
}

#[test]
fn markers_and_spellings_of_groups_are_told_apart_properly() {
    let world = world();
    world.write(FILE, "[dependency-groups]\nMy_Group = ['lib<2; os_name == \"nt\"', {include-group = 'b'}]\nb = []\n");
    pipjet(&world, "add --group my-group lib==2.0").success();
    assert!(read(&world, FILE).contains("\"nt\"', {include-group = 'b'}, \"lib==2.0\"]\n"));
    pipjet(&world, "remove --group my.group lib").success();
    assert_eq!(
        read(&world, FILE),
        "[dependency-groups]\nMy_Group = [{include-group = 'b'}]\nb = []\n"
    );
}

#[test]
fn a_failure_leaves_the_file_as_it_was() {
    let world = world();
    world.write(FILE, WRITTEN_BY_HAND);
    world.save("wheels", "mine 1.0");
    world.write("limits.txt", "lib<2");
    for (line, message) in [
        ("add app 'lib=>1'", "lib=>1"),
        ("add app absent", "No matching distribution found for absent"),
        ("add --group old 'lib<1'", "--no-resolve"),
        ("add wheels/mine-1.0-py3-none-any.whl", "'mine @ file://"),
        ("add --group 'a b' app", "not a group name"),
        ("add 'lib>=1' 'lib<2'", "lib<2 would take the place of lib>=1"),
        ("add -c limits.txt 'lib>=2'", "ResolutionImpossible"),
        ("add", "at least one"),
        ("remove lib other", "other is not in the project's dependencies"),
        ("remove --group ml lib", "leave out --group"),
    ] {
        assert!(!pipjet(&world, line).stderr_has(message).status.success(), "{line}");
        assert_eq!(read(&world, FILE), WRITTEN_BY_HAND, "{line}");
    }
    world.index().take_log();
    pipjet(&world, "add --no-resolve absent").success();
    assert!(read(&world, FILE).contains("'absent',") && world.index().take_log().is_empty());
}

#[test]
fn a_file_that_cannot_take_requirements_is_explained() {
    let world = world();
    pipjet(&world, "add lib").failure().stderr_has("pipjet init");
    for (text, message) in [
        ("[project]\nname = 'a'\nname = 'b'", "at line 3"),
        ("[tool.other]", "no [project] table"),
        ("[project]\nversion = '1'", "has no name"),
        ("project = 1", "project is not a table"),
        ("[project]\nname = 'a'\ndependencies = 'lib'", "not a list"),
        ("[project]\nname = 'a'\ndynamic = ['dependencies']", "build backend"),
        ("[tool.poetry.dependencies]", "build backend"),
    ] {
        world.write(FILE, text);
        pipjet(&world, "add lib").failure().stderr_has(message);
        assert_eq!(read(&world, FILE), text);
    }
}

#[test]
fn concurrent_edits_are_serialized_and_keep_a_symlink_and_its_mode() {
    let world = world();
    let real = world.write("shared/real.toml", WRITTEN_BY_HAND);
    fs_err::set_permissions(&real, PermissionsExt::from_mode(0o640)).unwrap();
    fs_err::os::unix::fs::symlink(&real, world.path(FILE)).unwrap();
    let add = |n| command(&world, &format!("add --no-resolve p{n}")).spawn();
    Vec::from_iter((0..8).map(add)).into_iter().for_each(|it| drop(it.wait().success()));
    assert!((0..8).all(|n| read(&world, "shared/real.toml").contains(&format!("'p{n}',"))));
    assert_eq!(fs_err::metadata(real).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(fs_err::read_dir(world.path("shared")).unwrap().count(), 1);
}

#[test]
fn a_lost_extra_is_mentioned_and_a_malformed_line_can_be_removed() {
    let world = world();
    world.write(FILE, "[dependency-groups]\na = ['lib[x]', 'app >>> 1']\n");
    pipjet(&world, "remove --group a app").success();
    pipjet(&world, "add --group a lib==2.0").stderr_has("The extra x of lib is no longer");
    assert_eq!(read(&world, FILE), "[dependency-groups]\na = ['lib==2.0']\n");
}
