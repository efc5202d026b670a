//! Where a source is built, and the times that its files have there.

use fs_err as fs;
use pipjet_tests::{Tool, World};

use crate::{builds, commit, file_url, project, shell, with_build_code};

#[test]
fn pax_times_are_kept_with_their_fractions() {
    let report = "times = [round(os.stat(it).st_mtime, 3) for it in ('backend.py', 'src/app', 'pyproject.toml')]\n\
                  (home / 'builds').write_text(repr(times))";
    let world = World::new();
    with_build_code("app 1.0", report).write(&world.path("app-1.0"));
    // As Python 3.8 writes them: 0 in the header, and the time in a PAX record.
    let pack = "import tarfile\n\
        def stamp(member):\n  member.mtime, own = 0, {'backend.py': '1600000000.25', 'app': '1600000000.5'}\n  \
          member.pax_headers = {'mtime': own[n] for n in own if member.name.endswith(n)}\n  return member\n\
        with tarfile.open('app-1.0.tar.gz', 'w:gz', pax_headers={'mtime': '1500000000'}) as tar:\n  \
          tar.add('app-1.0', filter=stamp)";
    world.python(pack).success();
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.command(tool, "wheel app-1.0.tar.gz").run().success();
        assert_eq!(builds(&world), ["[1600000000.25, 1600000000.5, 1500000000.0]"]);
    }
}

#[test]
fn names_that_are_not_utf8_are_extracted_byte_for_byte() {
    let world = World::new();
    let check = r"assert open(b'\xe9/\xe8').read() == open(b'link/\xe8').read() != open(b'\xe9/\xe7').read()";
    with_build_code("app 1.0", check).write(&world.path("app-1.0"));
    let create = r"import os; os.chdir('app-1.0'); os.mkdir(b'\xe9'); os.symlink(b'\xe9', 'link')
open(b'\xe9/\xe8', 'w').write('a'); open(b'\xe9/\xe7', 'w').write('b')";
    world.python(create).success();
    shell(&world, "tar czf app-1.0.tar.gz app-1.0");
    world.assert_same_as_pip(&["install app-1.0.tar.gz"]);
}

#[test]
fn a_subdirectory_may_go_up_inside_its_source() {
    let world = World::new();
    project("app 1.0").write(&world.path("repo/py"));
    commit(&world, "repo", &project("other 1.0").file("s/file", ""));
    shell(&world, "tar czf repo.tar.gz --exclude .git repo");
    let [repository, archive] = ["repo", "repo.tar.gz"].map(|path| file_url(&world, path));
    for url in [format!("git+{repository}"), archive, repository] {
        world.assert_same_as_pip(&[&format!("install 'app @ {url}#subdirectory=s/../py'")]);
    }
}

#[test]
fn a_build_can_bind_a_socket_in_a_deep_temporary_directory() {
    let bind =
        "from multiprocessing.connection import Listener\nListener(family='AF_UNIX').close()";
    let world = World::new().publish(with_build_code("app 1.0", bind));
    // A socket's path has at most 107 bytes, of which `multiprocessing` needs 32.
    let length = world.path("").as_os_str().len();
    let deep = world.path("d".repeat(70usize.saturating_sub(length).max(1)));
    fs::create_dir(&deep).unwrap();
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.command(tool, "wheel app").env("TMPDIR", &deep).run().success();
    }
}

#[test]
fn a_symlink_to_the_temporary_directory_is_resolved() {
    let check = "import tool\nassert os.path.realpath(tool.__file__) == tool.__file__";
    let world = World::new().publish(with_build_code("app 1.0", check).build_requires(&["tool"]));
    let world = world.publish("tool 1.0");
    shell(&world, "ln -s tmp link");
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.command(tool, "wheel app").env("TMPDIR", world.path("link")).run().success();
    }
}
