//! Real pip runs between a kill and its recovery. The installer's own tests try every step.

use pipjet_tests::program_or_skip;

use crate::subject::{RENAME, Subject};

/// Kills an upgrade of `a` at the first rename at which `is_reached` holds for what is installed.
fn killed_upgrade(is_reached: impl Fn(&[String]) -> bool) -> Option<Subject> {
    program_or_skip("strace")?;
    let subject = Subject::new();
    subject.reset("a==2.0");
    for nth in 1.. {
        subject.reset("a==1.0");
        assert!(subject.kill_at(RENAME, nth, &Subject::install("a==2.0")).is_none());
        if is_reached(&subject.world.installed()) {
            break;
        }
    }
    Some(subject)
}

#[test]
fn no_file_of_the_old_version_is_left_after_pip_installs_the_new_one() {
    let Some(subject) = killed_upgrade(|installed| installed == ["keep 1.0"]) else { return };
    let (world, line) = (&subject.world, Subject::install("a==2.0"));
    world.pip(&line).success();
    world.run(&line).success().stderr_has("Another tool installed a 2.0");
    assert_eq!(subject.assert_whole(), "a==2.0");
    world.python("import a.core; print(a.core.VERSION)").success().stdout_is("2.0\n");
}

#[test]
fn an_uninstall_that_found_nothing_is_not_undone_silently() {
    let Some(subject) = killed_upgrade(|installed| installed == ["keep 1.0"]) else { return };
    subject.world.pip("uninstall -y a").success().stderr_has("not installed");
    let recovery = subject.world.run("freeze").success();
    recovery.stderr_has("Restoring a 1.0").stderr_has("If you ran pip since then, run it again");
    assert_eq!(subject.assert_whole(), "a==1.0");
}

#[test]
fn an_uninstall_of_the_new_version_does_not_bring_back_the_old_one() {
    let Some(subject) = killed_upgrade(|installed| installed[0] == "a 2.0") else { return };
    subject.world.pip("uninstall -y a").success();
    subject.world.run("freeze").success().stderr_has("Another tool removed a 2.0");
    assert_eq!(subject.assert_whole(), "");
}
