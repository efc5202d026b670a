use pipjet_vcs::ExistsAction;

use crate::{Fixture, number_in, parse};

/// `first` names the first of the two revisions of `origin`. `fork` is at a third.
fn round_trip(fixture: &Fixture, origin: &str, first: &str, fork: &str) {
    assert_eq!(number_in(&fixture.checkout(origin).expect("a checkout").project_dir), 2);
    assert!(
        fixture
            .checkout(&format!("{origin}@99"))
            .expect_err("no such revision")
            .contains("did not run successfully")
    );
    assert_eq!(fixture.editable(&format!("{origin}@{first}"), None), Ok(1));
    let frozen = fixture.frozen("src/app");
    let again = fixture
        .checkout_of(&parse(frozen.strip_prefix("-e ").expect("a URL")).expect("a valid URL"));
    assert_eq!(again.map(|checkout| number_in(&checkout.project_dir)), Ok(1));
    assert_eq!(fixture.editable(origin, None), Ok(2));
    assert_eq!(fixture.editable(fork, Some(ExistsAction::Switch)), Ok(3));
    assert!(fixture.frozen("src/app").contains(fork));
}

#[test]
fn mercurial() {
    let Some(fixture) = Fixture::if_installed("hg") else { return };
    fixture
        .sh("hg init origin; cd origin; echo 1 > n; hg commit -qAm 1; echo 2 > n; hg commit -m 2
         hg clone -q . ../fork; cd ../fork; echo 3 > n; hg commit -m 3");
    round_trip(&fixture, "origin", "0", "fork");
}

#[test]
fn subversion() {
    let Some(fixture) = Fixture::if_installed("svn") else { return };
    fixture.sh(
        "svnadmin create origin; svn checkout -q file://$PWD/origin work; cd work; mkdir trunk
         echo 1 > trunk/n; svn add -q trunk; svn commit -qm 1; echo 2 > trunk/n; svn commit -qm 2
         svn update -q; svn copy -q trunk fork; echo 3 > fork/n; svn commit -qm 3",
    );
    round_trip(&fixture, "origin/trunk", "1", "origin/fork");
}

#[test]
fn bazaar() {
    let Some(fixture) = Fixture::if_installed("bzr") else { return };
    fixture
        .sh("bzr init -q origin; cd origin; echo 1 > n; bzr add -q; bzr commit -qm 1; echo 2 > n
         bzr commit -qm 2; bzr branch -q . ../fork; cd ../fork; echo 3 > n; bzr commit -qm 3");
    round_trip(&fixture, "origin", "1", "fork");
}
