use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    path::PathBuf,
    thread,
};

use crate::{Site, number_in, parse};

#[test]
fn every_kind_of_revision_is_found_with_and_without_the_cache() {
    let mut site = Site::git();
    let topic = site.sh("git -C origin rev-parse topic");
    let hidden = site.sh("cd origin; git checkout -q --detach; echo 4 > n; git commit -qam 4
         git update-ref refs/pull/1/head HEAD; git rev-parse HEAD; git checkout -q main; git tag topic v1");
    for cache in [site.client.cache_dir.clone(), None] {
        site.client.cache_dir = cache;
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
            let checkout = site.checkout(&format!("origin{revision}")).unwrap();
            assert_eq!(number_in(&checkout.project_dir), number, "{revision}");
        }
        for missing in ["nope".into(), "1".repeat(40)] {
            let error = site.checkout(&format!("origin@{missing}")).unwrap_err();
            assert!(
                error.contains(&format!("Did not find branch, tag or commit '{missing}'")),
                "{error}"
            );
        }
    }
}

#[test]
fn a_pin_is_the_commit_that_a_checkout_gets() {
    let site = Site::git();
    for rest in ["origin", "origin@v1", "origin@topic"] {
        let pin = site.client.resolve_revision(&site.repository(rest)).unwrap().unwrap();
        assert_eq!(pin.commit, site.checkout(rest).unwrap().commit);
    }
}

#[test]
fn a_checkout_has_the_tags_and_branch_that_versions_are_made_from() {
    let site = Site::git();
    let describe = || {
        let project = site.checkout("origin#subdirectory=sub").unwrap().project_dir;
        assert!(project.join("setup.py").exists());
        site.sh(&format!(
            "cd {}; git describe --dirty --abbrev=0; git rev-parse --abbrev-ref @ @{{u}}",
            project.display()
        ))
    };
    assert_eq!(describe(), "v1\nmain\norigin/main");
    site.sh("git -C origin tag -a v2 -m v2");
    assert_eq!(describe(), "v2\nmain\norigin/main");
    assert!(
        site.checkout("origin#subdirectory=nope").unwrap_err().contains("no subdirectory 'nope'")
    );
}

#[test]
fn a_cached_hash_needs_no_origin_but_a_branch_does() {
    let site = Site::git();
    let commit = site.checkout("origin@topic").unwrap().commit;
    site.sh("mv origin gone");
    assert!(site.checkout("origin@topic").unwrap_err().contains("did not run successfully"));
    assert!(site.checkout(&format!("origin@{}", "1".repeat(40))).is_err());
    assert_eq!(number_in(&site.checkout(&format!("origin@{commit}")).unwrap().project_dir), 3);
}

#[test]
fn a_damaged_or_unusable_cache_does_no_harm() {
    let site = Site::git();
    let rest = format!("origin@{}", site.checkout("origin").unwrap().commit);
    for damage in ["rm -r cache/git-v1/*/objects/*", "true", "rm -r cache; touch cache"] {
        site.sh(damage);
        assert_eq!(number_in(&site.checkout(&rest).unwrap().project_dir), 2);
    }
}

#[test]
fn threads_share_the_cache() {
    let site = Site::git();
    thread::scope(|scope| {
        for (rest, number) in [("origin@v1", 1), ("origin", 2), ("origin@topic", 3)] {
            let site = &site;
            scope.spawn(move || {
                assert_eq!(number_in(&site.checkout(rest).unwrap().project_dir), number)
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
fn a_token_reaches_submodules_but_neither_disk_nor_messages() {
    let site = Site::git();
    site.sh("git clone -q origin inner; cd origin
         git -c protocol.file.allow=always submodule add -q \"$PWD/../inner\" inner
         git config -f .gitmodules submodule.inner.url ../../inner/.git; git commit -qam inner
         git update-server-info; git -C ../inner update-server-info");
    let address = serve(site.path(""));
    let with = |password| {
        site.checkout_of(
            &parse(&format!("git+http://me:{password}@{address}/origin/.git")).unwrap(),
        )
    };
    assert_eq!(number_in(&with("hunter2").unwrap().project_dir.join("inner")), 2);
    assert_eq!(site.sh("grep -rl hunter2 . || true"), "");
    let error = with("hunter3").unwrap_err();
    assert!(error.contains("credential helper") && !error.contains("hunter3"), "{error}");
}

#[test]
fn an_interrupt_ends_git_and_its_helpers() {
    let site = Site::git();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let repository = parse(&format!("git+http://{}/a", listener.local_addr().unwrap())).unwrap();
    let dir = site.path("out");
    thread::scope(|scope| {
        let checkout = scope.spawn(|| site.client.checkout(&repository, None, &dir));
        let (mut stream, _) = listener.accept().unwrap();
        site.client.interrupt.raise();
        assert!(matches!(checkout.join().unwrap(), Err(pipjet_vcs::Error::Interrupted)));
        // The socket belongs to a grandchild, so it closes only if that was ended too.
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        stream.read_to_end(&mut Vec::new()).unwrap();
    });
    assert!(!dir.exists());
}
