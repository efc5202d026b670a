use crate::parse;

#[test]
fn a_url_splits_into_what_direct_url_records() {
    for (url, expected) in [
        ("git+ssh://git@example.org/a.git", "git+ssh://git@example.org/a.git@c"),
        (
            "git+https://me:secret@example.org/a@b%2Fc#egg=a&subdirectory=s",
            "git+https://example.org/a@c#subdirectory=s",
        ),
        ("git+https://gitlab/a@first.last/topic", "git+https://gitlab/a@c"),
        ("git+file:/srv/a@b", "git+file:///srv/a@c"),
        ("hg+https://example.org/a@b?x=1", "hg+https://example.org/a?x=1@c"),
    ] {
        assert_eq!(parse(url).unwrap().direct_url("c").pinned_url(), expected);
    }
    let json = parse("git+https://example.org/a@b%2Fc").unwrap().direct_url("c").to_json();
    assert!(json.contains(r#""requested_revision": "b/c""#), "{json}");
}

#[test]
fn no_part_of_a_url_can_be_read_as_an_option() {
    for (url, phrase) in [
        ("git+https://example.org/a@--quiet", "begins with a dash"),
        ("hg+https://example.org/a@%2Dq", "begins with a dash"),
        ("git+ssh://-v/a", "begins with a dash"),
        ("svn+ssh://-v@example.org/a", "begins with a dash"),
        ("git+https://example.org/a@", "empty revision"),
        ("git+other://example.org/a", "not supported"),
        ("git+https://example.org/a#subdirectory=../b", "outside the repository"),
    ] {
        assert!(parse(url).unwrap_err().contains(phrase), "{url}");
    }
}

#[test]
fn only_a_hash_makes_a_cache_key_and_it_holds_no_secret() {
    let hash = "a".repeat(40);
    let key = |url| parse(url).unwrap().cache_key(&hash, None).unwrap();
    assert_eq!(key("git+https://token@example.org/a"), key("git+https://example.org/a"));
    assert_ne!(key("git+https://example.org/a@v1"), key("git+https://example.org/a"));
    assert_eq!(parse("svn+https://example.org/a").unwrap().cache_key("12", None), None);
}
