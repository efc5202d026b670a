use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    path::PathBuf,
    thread,
};

use crate::{Fixture, number_in, parse};

#[test]
fn every_kind_of_revision_is_found_with_and_without_the_cache() {
    let mut fixture = Fixture::git();
    let topic = fixture.sh("git -C origin rev-parse topic");
    let hidden = fixture.sh("cd origin; git checkout -q --detach; echo 4 > n; git commit -qam 4
         git update-ref refs/pull/1/head HEAD; git rev-parse HEAD; git checkout -q main; git tag topic v1");
    for cache in [fixture.client.cache_dir.clone(), None] {
        fixture.client.cache_dir = cache;
        for (revision, number) in [
            (String::new(), 2),
            ("@v1".into(), 1),
            ("@topic".into(), 3),
            ("@main~1".into(), 1),
            ("@origin/HEAD".into(), 2),
            ("@heads/main".into(), 2),
            (format!("@{}", &topic[..10]), 3),
            (format!("@{hidden}"), 4),
            ("@refs/pull/1/head".into(), 4),
        ] {
            let checkout = fixture.checkout(&format!("origin{revision}")).unwrap();
            assert_eq!(number_in(&checkout.project_dir), number, "{revision}");
        }
        for missing in ["nope".into(), "1".repeat(40)] {
            let error = fixture.checkout(&format!("origin@{missing}")).unwrap_err();
            assert!(
                error.contains(&format!("Did not find branch, tag or commit '{missing}'")),
                "{error}"
            );
        }
    }
}

#[test]
fn a_resolved_revision_is_the_commit_that_is_checked_out() {
    let fixture = Fixture::git();
    for rest in ["origin", "origin@v1", "origin@topic"] {
        let pin = fixture.client.resolve_revision(&fixture.repository(rest)).unwrap().unwrap();
        assert_eq!(pin.commit, fixture.checkout(rest).unwrap().commit);
    }
}

#[test]
fn a_checkout_has_the_tags_and_branch_that_versions_are_made_from() {
    let fixture = Fixture::git();
    let describe = || {
        let project = fixture.checkout("origin#subdirectory=sub").unwrap().project_dir;
        assert!(project.join("setup.py").exists());
        fixture.sh(&format!(
            "cd {}; git describe --dirty --abbrev=0; git rev-parse --abbrev-ref @ @{{u}}",
            project.display()
        ))
    };
    assert_eq!(describe(), "v1\nmain\norigin/main");
    fixture.sh("git -C origin tag -a v2 -m v2");
    assert_eq!(describe(), "v2\nmain\norigin/main");
    assert!(
        fixture
            .checkout("origin#subdirectory=nope")
            .unwrap_err()
            .contains("no subdirectory 'nope'")
    );
}

#[test]
fn a_cached_hash_needs_no_origin_but_a_branch_does() {
    let fixture = Fixture::git();
    let commit = fixture.checkout("origin@topic").unwrap().commit;
    fixture.sh("mv origin gone");
    assert!(fixture.checkout("origin@topic").unwrap_err().contains("did not run successfully"));
    assert!(fixture.checkout(&format!("origin@{}", "1".repeat(40))).is_err());
    assert_eq!(number_in(&fixture.checkout(&format!("origin@{commit}")).unwrap().project_dir), 3);
}

#[test]
fn a_damaged_or_unusable_cache_does_no_harm() {
    let fixture = Fixture::git();
    let rest = format!("origin@{}", fixture.checkout("origin").unwrap().commit);
    for damage in ["rm -r cache/git-v1/*/objects/*", "true", "rm -r cache; touch cache"] {
        fixture.sh(damage);
        assert_eq!(number_in(&fixture.checkout(&rest).unwrap().project_dir), 2);
    }
}

#[test]
fn threads_share_the_cache() {
    let fixture = Fixture::git();
    thread::scope(|scope| {
        for (rest, number) in [("origin@v1", 1), ("origin", 2), ("origin@topic", 3)] {
            let fixture = &fixture;
            scope.spawn(move || {
                assert_eq!(number_in(&fixture.checkout(rest).unwrap().project_dir), number)
            });
        }
    });
}

/// Serves the files under `root` to `me:hunter2`, which is all that git's dumb protocol needs.
fn serve(root: PathBuf) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").expect("a port");
    let address = listener.local_addr().expect("an address").to_string();
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let path = head.first().and_then(|line| line.split([' ', '?']).nth(1)).unwrap_or("/");
            let (status, body) = match std::fs::read(root.join(&path[1..])) {
                _ if !head.iter().any(|line| line.ends_with("Basic bWU6aHVudGVyMg==")) => {
                    ("401 No\r\nWWW-Authenticate: Basic realm=\"x\"", Vec::new())
                }
                Ok(body) => ("200 OK", body),
                Err(_) => ("404 No", Vec::new()),
            };
            let head = format!("HTTP/1.0 {status}\r\nContent-Length: {}\r\n\r\n", body.len());
            let _ = stream.write_all(&[head.as_bytes(), &body].concat());
        }
    });
    address
}

#[test]
fn a_token_reaches_submodules_but_neither_the_cache_nor_messages() {
    let fixture = Fixture::git();
    fixture.sh("git clone -q origin inner; cd origin
         git -c protocol.file.allow=always submodule add -q \"$PWD/../inner\" inner
         git config -f .gitmodules submodule.inner.url ../../inner/.git; git commit -qam inner
         git update-server-info; git -C ../inner update-server-info");
    let address = serve(fixture.path(""));
    let with = |password| {
        fixture.checkout_of(
            &parse(&format!("git+http://me:{password}@{address}/origin/.git")).unwrap(),
        )
    };
    assert_eq!(number_in(&with("hunter2").unwrap().project_dir.join("inner")), 2);
    assert_eq!(fixture.sh("grep -rl hunter2 cache || true"), "");
    let error = with("hunter3").unwrap_err();
    assert!(error.contains("credential helper") && !error.contains("hunter3"), "{error}");
}

#[test]
fn an_interrupt_ends_git_and_its_helpers() {
    let fixture = Fixture::git();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let repository = parse(&format!("git+http://{}/a", listener.local_addr().unwrap())).unwrap();
    let dir = fixture.path("out");
    thread::scope(|scope| {
        let checkout = scope.spawn(|| fixture.client.checkout(&repository, None, &dir));
        let (mut stream, _) = listener.accept().unwrap();
        fixture.client.interrupt.raise();
        assert!(matches!(checkout.join().unwrap(), Err(pipjet_vcs::Error::Interrupted)));
        // The socket belongs to git's HTTP helper, a grandchild, so it closes only if that process
        // was killed too.
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        stream.read_to_end(&mut Vec::new()).unwrap();
    });
    assert!(!dir.exists());
}
