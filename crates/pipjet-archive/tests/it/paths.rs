use std::path::{Component, Path};

use pipjet_archive::MemberPath;
use proptest::prelude::*;

#[test]
fn is_normalised() {
    assert_eq!(MemberPath::new("./a//b/../c/.").unwrap().split(), ("a", "c"));
    assert_eq!(MemberPath::new("a/..").unwrap().as_str(), "");
}

#[test]
fn rejects_paths_that_escape_the_directory() {
    for name in ["/a", "..", "a/../../a", "a\0b"] {
        assert_eq!(MemberPath::new(name), None, "{name}");
    }
}

proptest! {
    #[test]
    fn has_only_normal_components(name in r"[a./\\]{0,12}") {
        if let Some(path) = MemberPath::new(&name) {
            let mut parts = Path::new(path.as_str()).components();
            prop_assert!(parts.all(|part| matches!(part, Component::Normal(_))));
            prop_assert_eq!(MemberPath::new(path.as_str()), Some(path));
        }
    }
}
