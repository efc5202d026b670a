//! The resolution does not depend on the order in which responses arrive.

use std::{
    collections::BTreeSet,
    hash::{DefaultHasher, Hash, Hasher},
    thread,
    time::Duration,
};

use pipjet_tests::{Package, World, seeded_random};

const UNIVERSES: u64 = 6;
const SHUFFLES: u64 = 4;
const PROJECTS: u64 = 9;
const VERSIONS: u64 = 5;
const LONGEST_DELAY_MS: u64 = 25;

#[test]
fn shuffled_responses_give_the_same_resolution() {
    let (mut backtracked, mut shuffled) = (0, 0);
    for seed in 0..UNIVERSES {
        let world = universe(seed);
        let (resolutions, orders): (BTreeSet<_>, BTreeSet<_>) =
            (0..SHUFFLES).map(|shuffle| resolve(&world, shuffle)).unzip();
        assert_eq!(resolutions.len(), 1, "universe {seed}: {resolutions:#?}");
        shuffled += u64::from(orders.len() > 1);
        let resolution = resolutions.first().unwrap();
        backtracked += u64::from((0..3).any(|n| !resolution.contains(&format!("p{n}-{VERSIONS}"))));
    }
    assert!(backtracked > UNIVERSES / 2, "the universes are too easy to show anything");
    assert!(shuffled > UNIVERSES / 2, "the delays did not change the order of the responses");
}

/// An index of projects whose newer versions often conflict. The oldest versions have no
/// dependencies, so there is always a solution, and usually many.
fn universe(seed: u64) -> World {
    let mut numbers = seeded_random(seed);
    let mut below = |limit: u64| numbers.next().unwrap() % limit;
    let world = World::new();
    world.index().configure(|index| index.metadata = seed.is_multiple_of(2));
    for project in 0..PROJECTS {
        for version in 1..=VERSIONS {
            let mut package = Package::new(&format!("p{project} {version}"));
            for other in (project + 1..PROJECTS).filter(|_| version > 1) {
                if below(3) == 0 {
                    let operator = ["<=", ">=", "==", "!="][below(4) as usize];
                    package =
                        package.requires(&format!("p{other}{operator}{}", 1 + below(VERSIONS)));
                }
            }
            world.index().publish(package);
        }
    }
    world
}

/// Resolves with an empty cache, and returns the resolution and the order of the responses.
fn resolve(world: &World, shuffle: u64) -> (String, Vec<String>) {
    world.index().intercept(move |request, response| {
        let mut hasher = DefaultHasher::new();
        (shuffle, &request.path).hash(&mut hasher);
        thread::sleep(Duration::from_millis(hasher.finish() % LONGEST_DELAY_MS));
        response
    });
    let outcome = world.with_same_index().run("install --dry-run p0 p1 p2").success();
    let resolution = outcome.stdout.lines().find(|line| line.starts_with("Would install"));
    let order = world.index().take_log().into_iter().map(|exchange| exchange.request.path);
    (resolution.unwrap_or_else(|| panic!("no resolution\n{outcome}")).into(), order.collect())
}
