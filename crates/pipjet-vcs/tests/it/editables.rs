use pipjet_vcs::ExistsAction::{self, *};

use crate::{Fixture, number_in, rendered};

impl Fixture {
    /// Checks out into `src/app`, and returns the number of its revision. An `answer` of `None`
    /// asserts that there is no prompt.
    pub(crate) fn editable(&self, rest: &str, answer: Option<ExistsAction>) -> Result<u32, String> {
        let decide = |_| Ok(answer.expect("no prompt"));
        let checkout =
            self.client.checkout_editable(&self.repository(rest), &self.path("src/app"), &decide);
        Ok(number_in(&checkout.map_err(rendered)?.project_dir))
    }

    pub(crate) fn frozen(&self, dir: &str) -> String {
        self.client
            .freeze(&self.path(dir), "my-app", "my-app==1")
            .expect("no interrupt")
            .to_string()
    }
}

#[test]
fn a_checkout_follows_its_branch() {
    let fixture = Fixture::git();
    assert_eq!(fixture.editable("origin@topic", None), Ok(3));
    assert_eq!(fixture.sh("git -C src/app rev-parse --abbrev-ref @{upstream}"), "origin/topic");
    fixture.sh("cd origin; echo 5 > n; git commit -qam 5");
    assert_eq!(fixture.editable("origin", None), Ok(5));
    assert_eq!(fixture.editable("origin@v1", None), Ok(1));
}

#[test]
fn each_action_deals_with_another_repository() {
    let fixture = Fixture::git();
    fixture.sh("git clone -q origin fork; cd fork; echo 7 > n; git commit -qam 7");
    assert_eq!(fixture.editable("origin", None), Ok(2));
    assert_eq!(fixture.editable("fork", Some(Ignore)), Ok(2));
    assert!(fixture.editable("fork", Some(Abort)).unwrap_err().contains("--exists-action"));
    assert_eq!(fixture.editable("fork", Some(Switch)), Ok(7));
    assert_eq!(fixture.editable("origin", Some(Backup)), Ok(2));
    assert!(fixture.editable("missing", Some(Wipe)).is_err());
    assert_eq!(number_in(&fixture.path("src/app")), 2);
    assert_eq!(fixture.editable("fork", Some(Wipe)), Ok(7));
    assert_eq!(fixture.sh("ls src; cat src/app.bak/n"), "app\napp.bak\n7");
}

#[test]
fn a_plain_directory_cannot_be_switched() {
    let fixture = Fixture::git();
    fixture.sh("mkdir -p src/app; echo 9 > src/app/n");
    let decide = |question: pipjet_vcs::ExistsPrompt| {
        assert_eq!(question.to_string(), "What to do?  (i)gnore, (w)ipe, (b)ackup ");
        Ok(ExistsAction::from_letter("s").unwrap())
    };
    assert!(
        fixture
            .client
            .checkout_editable(&fixture.repository("origin"), &fixture.path("src/app"), &decide)
            .is_err()
    );
    assert_eq!(fixture.editable("origin", Some(Ignore)), Ok(9));
}

#[test]
fn freeze_gives_the_remote_and_commit_or_explains_why_not() {
    let fixture = Fixture::git();
    let commit = fixture.sh("mkdir plain; git -C origin rev-parse HEAD");
    assert!(
        fixture
            .frozen("plain")
            .starts_with("# Editable install with no version control (my-app==1)\n-e /")
    );
    assert!(
        fixture
            .frozen("origin")
            .starts_with("# Editable Git install with no remote (my-app==1)\n-e /")
    );
    let with = |remote| {
        fixture.sh(&format!("git -C origin config remote.origin.url {remote}"));
        fixture.frozen("origin/sub")
    };
    let end = format!("example.org/a@{commit}#egg=my_app&subdirectory=sub");
    assert_eq!(with("me@example.org:a"), format!("-e git+ssh://me@{end}"));
    assert_eq!(with("https://token@example.org/a"), format!("-e git+https://{end}"));
    assert!(with("/gone").contains("deleted local remote or invalid URI:\n# '/gone'\n-e /"));
}
