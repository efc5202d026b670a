//! Seeded trials that interrupt a real command, and check that the environment is whole afterwards.
//!
//! A few of each kind run with the other tests, and `cargo xtask kill` runs thousands. A trial
//! depends only on the seed and its own number, so it can be repeated alone.

mod kinds;

use std::{
    collections::BTreeMap,
    env,
    ops::Range,
    panic::{self, AssertUnwindSafe},
    sync::Mutex,
    thread,
};

use pipjet_tests::{DiskImage, program_or_skip, seeded_random};

use self::kinds::{Kind, Landed};
use crate::subject::Subject;

/// The seeded choices of one trial.
struct Choices(Box<dyn Iterator<Item = u64>>);

impl Choices {
    fn new(seed: u64, trial: usize) -> Self {
        Self(Box::new(seeded_random(seeded_random(seed).nth(trial).unwrap())))
    }

    fn below(&mut self, limit: usize) -> usize {
        (self.0.next().unwrap() % limit as u64) as usize
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }
}

/// Runs `trials` on `threads` threads, and returns where the trials of each kind landed.
fn run(seed: u64, trials: Range<usize>, threads: usize) -> Option<BTreeMap<Kind, Vec<Landed>>> {
    program_or_skip("strace")?;
    let subjects: Vec<_> = (0..threads).map(|_| Subject::new()).collect();
    let disks = subjects.iter().map(|it| DiskImage::mount_or_skip(&it.world.path("")));
    let disks: Vec<_> = disks.collect::<Option<_>>()?;
    let (pending, results) = (Mutex::new(trials), Mutex::new(BTreeMap::<_, Vec<_>>::new()));
    let next = || pending.lock().unwrap().next();
    let work = |subject: &Subject, disk: &DiskImage| {
        while let Some(trial) = next() {
            let (kind, choices) = (Kind::of_trial(trial), &mut Choices::new(seed, trial));
            let attempt = AssertUnwindSafe(|| kind.run(subject, disk, choices));
            let Ok(landed) = panic::catch_unwind(attempt) else {
                *pending.lock().unwrap() = 0..0;
                panic!(
                    "{kind:?} failed: cargo xtask kill --seed {seed} --first {trial} --trials 1"
                );
            };
            results.lock().unwrap().entry(kind).or_default().push(landed);
        }
    };
    thread::scope(|scope| {
        for (subject, disk) in subjects.iter().zip(&disks) {
            scope.spawn(|| work(subject, disk));
        }
    });
    Some(results.into_inner().unwrap())
}

fn count(landings: &[Landed], wanted: Landed) -> usize {
    landings.iter().filter(|it| **it == wanted).count()
}

#[test]
fn a_few_of_each_kind() {
    // With this seed, the one power cut lands inside a commit.
    let Some(results) = run(46, 0..Kind::CYCLE.len(), 1) else { return };
    assert_eq!(results.len(), 4);
    for (kind, landings) in results {
        assert!(count(&landings, Landed::Commit) > 0, "{kind:?}: {landings:?}");
    }
}

#[test]
#[ignore = "`cargo xtask kill` runs it"]
fn many() {
    let setting = |name| env::var(format!("PIPJET_KILL_{name}")).unwrap().parse::<usize>().unwrap();
    let [seed, first, trials] = ["SEED", "FIRST", "TRIALS"].map(setting);
    let threads = thread::available_parallelism().unwrap().get().min(4).min(trials);
    let results = run(seed as u64, first..first + trials, threads).unwrap();
    eprintln!("{:14}{:>8}{:>11}{:>11}{:>9}", "Kind", "Trials", "Commit", "Work dir", "Outside");
    for (kind, landings) in &results {
        let [commit, work_dir, outside] =
            [Landed::Commit, Landed::WorkDir, Landed::Outside].map(|it| count(landings, it));
        let (kind, all) = (format!("{kind:?}"), landings.len());
        eprintln!("{kind:14}{all:8}{commit:11}{work_dir:11}{outside:9}");
    }
    eprintln!(
        "Commit: among the renames. Work dir: while staging or cleaning up. None was broken."
    );
    for (kind, landings) in results.iter().filter(|(_, landings)| landings.len() >= 20) {
        let inside = count(landings, Landed::Commit);
        assert!(inside * 3 >= landings.len(), "too few {kind:?} trials landed inside a commit");
    }
}
