//! A git checkout has what pip's would have, whatever the cache holds, and costs no more to fetch.

use fs_err as fs;
use pipjet_tests::{
    Tool, World,
    http::{Response, Server},
    seeded_random,
};

use crate::{commit, file_url, shell, with_build_code};

/// Records what a backend that takes its version from git could see.
const RECORD_CHECKOUT: &str = "\
script = 'git rev-parse HEAD; git status -sb; git for-each-ref; git describe --tags --always; \
git config user.name; cat version'
subprocess.run(script, shell=True, stdout=open(home / 'seen', 'w'))";

/// A repository `app` that serves partial clones, with the tag `v1` and then a commit on each of
/// `topic` and `trunk`. The packs that it sends are appended to `home/packs`.
fn world() -> World {
    let world = World::new();
    world.write("app/version", "1\n");
    commit(&world, "app", &with_build_code("app 1.0", RECORD_CHECKOUT));
    shell(
        &world,
        r#"git config --global uploadpack.packObjectsHook 'f() { "$@" | tee -a ~/packs; }; f'
           cd app; git config uploadpack.allowFilter true; git tag -am one v1
           git checkout -qb topic; echo 2 > version; git commit -qam 'Add a topic'
           git checkout -q trunk; echo 3 > version; git commit -qam third"#,
    );
    world
}

fn url(world: &World, revision: &str) -> String {
    format!("git+{}{revision}", file_url(world, "app"))
}

/// Builds `url`, and returns what the backend saw and how many bytes were fetched.
#[track_caller]
fn build(world: &World, tool: Tool, url: &str) -> (String, u64) {
    let (seen, packs) = (world.write("home/seen", ""), world.write("home/packs", ""));
    let line = format!("wheel --no-index --no-build-isolation -w out '{url}'");
    world.command(tool, &line).run().success();
    (fs::read_to_string(seen).unwrap(), fs::metadata(packs).unwrap().len())
}

#[track_caller]
fn assert_same_checkout(world: &World, url: &str) -> String {
    let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| build(world, tool, url).0);
    assert!(by_pip.contains("refs/remotes/origin/topic"), "pip built nothing for {url}");
    assert_eq!(by_pipjet, by_pip, "{url}");
    by_pip
}

#[test]
fn every_revision_gives_pips_checkout() {
    let world = world();
    let described =
        shell(&world, "cd app; git update-ref refs/pull/1/head topic; git describe topic");
    for revision in [
        "",
        "@v1",
        "@topic",
        "@origin/topic",
        "@refs/heads/topic",
        "@refs/pull/1/head",
        "@trunk~1",
        "@:/Add",
        "@trunk...origin/topic",
        &format!("@{described}"),
    ] {
        assert_same_checkout(&world, &url(&world, revision));
    }
}

#[test]
fn files_of_other_commits_are_not_fetched_and_nothing_is_fetched_twice() {
    let world = world();
    let noise =
        |seed| seeded_random(seed).take(50_000).flat_map(u64::to_le_bytes).collect::<Vec<_>>();
    world.write("app/removed", noise(1));
    shell(
        &world,
        "cd app; git add .; git commit -qm add; git rm -q removed; git commit -qm remove",
    );
    world.write("app/kept", noise(2));
    let hash = shell(&world, "cd app; git add .; git commit -qm keep; git rev-parse HEAD");
    let (_, by_pip) = build(&world, Tool::Pip, &url(&world, ""));
    for revision in [format!("@{hash}"), format!("@{}", &hash[..8]), String::new()] {
        _ = fs::remove_dir_all(world.cache().join("pipjet"));
        let (_, cold) = build(&world, Tool::Pipjet, &url(&world, &revision));
        assert!((400_000..by_pip + 1000).contains(&cold), "{revision}: {cold} for pip's {by_pip}");
    }
    shell(&world, "cd app; echo 4 > version; git commit -qam fourth");
    let (seen, warm) = build(&world, Tool::Pipjet, &url(&world, ""));
    assert!(seen.ends_with("\n4\n") && warm < 2000, "{warm} bytes for\n{seen}");
}

#[test]
fn tags_that_were_added_or_deleted_since_the_last_clone_count() {
    let world = world();
    let hash = shell(&world, "git -C app rev-parse trunk");
    for revision in ["@trunk", "@v1"] {
        build(&world, Tool::Pipjet, &url(&world, revision));
    }
    shell(&world, "cd app; git tag -am two v2 trunk; git tag -am final v1.0 v1^{}");
    assert!(assert_same_checkout(&world, &url(&world, &format!("@{hash}"))).contains("\nv2\n"));
    assert!(assert_same_checkout(&world, &url(&world, "@v1")).contains("refs/tags/v1.0"));
    shell(&world, "git -C app tag -d v2");
    assert!(!assert_same_checkout(&world, &url(&world, "@trunk")).contains("refs/tags/v2"));
}

#[test]
fn settings_that_depend_on_the_remotes_url_apply() {
    let (world, server) = (world(), Server::start(|_| Response::empty(404)));
    let (host, root) = (server.url("/"), file_url(&world, ""));
    world.write(
        "home/work",
        format!("[url \"{root}\"]\ninsteadOf = {host}\n[user]\nname = At work\n"),
    );
    shell(
        &world,
        &format!("git config --global 'includeIf.hasconfig:remote.*.url:{host}**.path' work"),
    );
    for revision in ["", "@topic"] {
        assert!(
            assert_same_checkout(&world, &format!("git+{host}app{revision}")).contains("At work")
        );
    }
    assert!(server.take_log().is_empty());
}

#[test]
fn a_failed_shortcut_ends_in_pips_clone() {
    for refused in ["ls-remote", "--reference", "init", "--filter=blob:none"] {
        let world = world();
        build(&world, Tool::Pipjet, &url(&world, "@v1"));
        // A wrapper, such as one that enforces a company's policy, or an old git.
        let script = format!(
            "#!/bin/sh\ncase \" $* \" in *' {refused} '*) echo 'unknown: {refused}' >&2; exit 1;; esac\n\
             exec {} \"$@\"\n",
            shell(&world, "command -v git")
        );
        world.write("wrapper", script);
        shell(
            &world,
            "install wrapper venv/bin/git; echo corrupt | tee home/.cache/pipjet/git-v1/*/HEAD",
        );
        assert!(
            build(&world, Tool::Pipjet, &url(&world, "@topic")).0.ends_with("\n2\n"),
            "{refused}"
        );
    }
}

#[test]
fn without_its_remote_a_commit_is_built_only_if_all_its_files_are_cached() {
    let world = world();
    let [cached, partly] =
        ["trunk", "topic"].map(|it| shell(&world, &format!("git -C app rev-parse {it}")));
    build(&world, Tool::Pipjet, &url(&world, "@trunk"));
    shell(&world, "mv app gone");
    let install =
        |hash| world.run(&format!("install --no-build-isolation {}@{hash}", url(&world, "")));
    install(partly).failure().stderr_has("git clone");
    install(cached).success().stderr_has("Tags that were added since then are missing");
}
