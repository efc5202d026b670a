//! The kinds of trial.

use std::sync::OnceLock;

use fs_err as fs;
use pipjet_tests::{DiskImage, Shutdown, Signal, Tree};

use super::Choices;
use crate::subject::{NAMES, RENAME, Subject, VERSIONS};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    /// The command is killed, and sometimes its recovery too.
    Kill,
    /// The command is killed, and real pip changes one of its packages before the recovery.
    PipBetween,
    /// The command is paused, and another runs for which `flock` fails.
    FailingLocks,
    /// The file system is shut down during the command or just after it.
    PowerCut,
}

/// What the command was doing when it was interrupted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Landed {
    /// Renaming files into or out of the environment.
    Commit,
    /// Staging or cleaning up.
    WorkDir,
    /// It had not begun its transaction, or had ended it.
    Outside,
}

/// A command, by the packages that are installed before and after it.
struct Change {
    old: &'static str,
    new: &'static str,
    /// How often it makes each of [`CALLS`].
    calls: OnceLock<[usize; CALLS.len()]>,
}

const ONE: &str = "a==1.0 b==1.0 c==1.0";
const TWO: &str = "a==2.0 b==2.0 c==2.0";

static CHANGES: [Change; 4] =
    [Change::new("", ONE), Change::new(ONE, TWO), Change::new(TWO, ONE), Change::new(ONE, "")];

/// The system calls at which a command is interrupted. The first is counted only up to the commit.
const CALLS: [&str; 5] = [RENAME, RENAME, "write", "/^mkdir", "/^(unlink|rmdir)"];

const FAIL_LOCKS: &str = "-e inject=flock:error=ENOLCK";

impl Kind {
    /// The kinds of successive trials. Real pip and remounting take most of the time.
    pub(super) const CYCLE: [Self; 20] = {
        let (k, p, l) = (Self::Kill, Self::PipBetween, Self::FailingLocks);
        [k, p, l, k, Self::PowerCut, k, p, l, k, k, k, p, l, k, k, k, p, l, k, k]
    };

    pub(super) fn of_trial(trial: usize) -> Self {
        Self::CYCLE[trial % Self::CYCLE.len()]
    }

    pub(super) fn run(self, subject: &Subject, disk: &DiskImage, choices: &mut Choices) -> Landed {
        let change = &CHANGES[choices.below(CHANGES.len())];
        let calls = change.calls.get_or_init(|| change.count_calls(subject));
        // The renames of the commit are chosen most often, since only they change what Python sees.
        let index = match self {
            Self::Kill => choices.pick(&[0, 0, 0, 0, 1, 2, 3, 4]),
            Self::PowerCut => choices.pick(&[0, 0, 0, 0, 0, 0, 1, 4]),
            Self::PipBetween | Self::FailingLocks => choices.pick(&[0, 0, 0, 0, 0, 0, 0, 1]),
        };
        let step = (CALLS[index], 1 + choices.below(calls[index].max(1)));
        subject.reset(change.old);
        let trial = Trial { subject, change, step };
        match self {
            Self::Kill => trial.kill(choices),
            Self::PipBetween => trial.pip_between(choices),
            Self::FailingLocks => trial.failing_locks(choices),
            Self::PowerCut => trial.power_cut(disk, choices),
        }
    }
}

impl Change {
    const fn new(old: &'static str, new: &'static str) -> Self {
        Self { old, new, calls: OnceLock::new() }
    }

    fn line(&self) -> String {
        match self.new {
            "" => format!("uninstall -y {}", NAMES.join(" ")),
            new => Subject::install(new),
        }
    }

    fn count_calls(&self, subject: &Subject) -> [usize; CALLS.len()] {
        subject.reset(self.new);
        std::array::from_fn(|index| {
            let call = CALLS[index];
            subject.reset(self.old);
            subject.traced("calls.log", &format!("-e trace={call}"), &self.line()).run().success();
            let log = fs::read_to_string(subject.world.path("calls.log")).unwrap();
            let calls = Vec::from_iter(log.lines().filter(|line| line.contains(" = ")));
            let commit = calls.iter().position(|line| line.contains("/committed\""));
            if index == 0 { commit.unwrap() + 1 } else { calls.len() }
        })
    }
}

struct Trial<'a> {
    subject: &'a Subject,
    change: &'a Change,
    /// The system call at which the command is interrupted, and its number.
    step: (&'a str, usize),
}

impl Trial<'_> {
    fn kill(&self, choices: &mut Choices) -> Landed {
        let (world, before) = (&self.subject.world, self.subject.world.tree());
        let landed = self.kill_command(&self.change.line());
        if choices.below(3) == 0 {
            self.subject.kill_at(choices.pick(&CALLS), 1 + choices.below(8), "freeze");
        }
        world.run("freeze").success();
        let installed = self.subject.assert_whole();
        if landed == Landed::Commit || installed != self.change.new {
            world.tree().assert_equals(&before);
        }
        landed
    }

    fn pip_between(&self, choices: &mut Choices) -> Landed {
        let (world, name) = (&self.subject.world, choices.pick(&NAMES));
        let landed = self.kill_command(&self.change.line());
        let pin = format!("{name}=={}", choices.pick(&VERSIONS));
        let (install, uninstall) = (Subject::install(&pin), format!("uninstall -y {name}"));
        let (lines, wanted): (&[&String], _) = match choices.below(8) {
            0 => (&[&install, &uninstall], None),
            1 | 2 => (&[&uninstall], None),
            _ => (&[&install], Some(&*pin)),
        };
        let outputs: Vec<_> = lines.iter().map(|line| world.pip(line).success().stdout).collect();
        let recovery = world.run("freeze").success();

        let installed = self.subject.assert_whole();
        let is_changed = |it: &&str| it.starts_with(name);
        let others = |pins: &str| {
            pins.split_whitespace().filter(|it| !is_changed(it)).collect::<Vec<_>>().join(" ")
        };
        assert!([self.change.old, self.change.new].map(others).contains(&others(&installed)));
        let found = installed.split_whitespace().find(is_changed);
        if found != wanted {
            // Only a pip that left no trace may be undone, and never silently.
            assert!(lines.len() > 1 || !outputs[0].contains("Successfully"), "{outputs:?}");
            let label = found.or(wanted).unwrap().replace("==", " ");
            let is_named = |it: &str| it.contains(&label) && it.contains("If you ran pip");
            assert!(recovery.stderr.lines().any(is_named), "{recovery}");
        }
        landed
    }

    fn failing_locks(&self, choices: &mut Choices) -> Landed {
        let (subject, (call, nth)) = (self.subject, self.step);
        let log = subject.world.write("paused.log", "");
        let own_locks = choices.pick(&["", FAIL_LOCKS]);
        let pause = format!("-e trace={call},flock -e inject={call}:signal=STOP:when={nth}");
        let paused =
            subject.traced("paused.log", &format!("{pause} {own_locks}"), &self.change.line());
        let paused = paused.spawn().until(|| {
            let log = fs::read_to_string(&log).unwrap();
            log.contains("stopped by SIGSTOP") || log.contains("+++ exited")
        });
        let (landed, before) = (self.landed(), subject.world.tree());
        let options = format!("-f -e trace=flock {FAIL_LOCKS}");
        subject.traced("/dev/null", &options, choices.pick(&["freeze", "list"])).run().success();
        subject.world.tree().assert_equals(&before);
        paused.signal(Signal::CONT).wait().success();
        assert_eq!(subject.assert_whole(), self.change.new);
        landed
    }

    fn power_cut(&self, disk: &DiskImage, choices: &mut Choices) -> Landed {
        let (subject, world) = (self.subject, &self.subject.world);
        let mut line = self.change.line();
        if !self.change.new.is_empty() {
            line += choices.pick(&[
                "",
                "",
                " --link-mode copy",
                " --link-mode clone",
                " --no-cache-dir",
            ]);
        }
        if choices.below(2) == 0 {
            fs::remove_dir_all(world.cache()).unwrap();
        }
        disk.sync();
        let landed = match choices.below(4) {
            0 => {
                world.run(&line).success();
                self.landed()
            }
            _ => self.kill_command(&line),
        };
        let shutdown = choices.pick(&[Shutdown::FlushLog, Shutdown::FlushLog, Shutdown::NoFlush]);
        // The kernel may have written back any of the files by now.
        let percent = choices.pick(&[0, 0, 50, 95]);
        let (root, before) = (world.path(""), Tree::read(&world.path("")));
        for path in before.paths().map(|path| root.join(path)).filter(|it| !it.is_symlink()) {
            if path.is_file() && choices.below(100) < percent {
                fs::File::open(path).unwrap().sync_data().unwrap();
            }
        }
        disk.cut_power(shutdown);

        subject.delete_kept_files(&world.run(&line).success().stderr);
        assert_eq!(subject.assert_whole(), self.change.new);
        // The cache must give whole files too, and must not change what the next trial does.
        for pins in [ONE, TWO] {
            subject.reset(pins);
            subject.assert_whole();
        }
        landed
    }

    fn kill_command(&self, line: &str) -> Landed {
        self.subject.kill_at(self.step.0, self.step.1, line);
        self.landed()
    }

    fn landed(&self) -> Landed {
        match self.subject.work_dir() {
            dir if dir.join("journal").exists() => Landed::Commit,
            dir if dir.exists() => Landed::WorkDir,
            _ => Landed::Outside,
        }
    }
}
