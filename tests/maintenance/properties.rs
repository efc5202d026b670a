//! Properties that must hold for any index and any history of installs. Each seed generates one of
//! each.

use std::{collections::BTreeSet, ops::Range};

use pipjet_tests::{Package, Tool, World, seeded_random};

use crate::{names, sync};

const SEEDS: Range<u64> = 0..16;
/// pip makes the first install for only one seed in this many, since it is slow.
const PIP_EVERY: u64 = 4;
const PROJECTS: u64 = 7;
const RELEASES: u64 = 3;

/// An index with version bounds, extras and cycles, and a consistent environment that is partly
/// outdated.
struct Case {
    world: World,
    seed: u64,
    seeded_random: Box<dyn Iterator<Item = u64>>,
    /// The names that an install was given.
    requested: BTreeSet<String>,
}

impl Case {
    fn new(seed: u64) -> Self {
        let (seeded_random, requested) = (Box::new(seeded_random(seed)), BTreeSet::new());
        let mut case = Self { world: World::new(), seed, seeded_random, requested };
        // First releases have no version bounds, so that any request for bare names can be
        // resolved.
        case.publish(1);
        let first = if seed.is_multiple_of(PIP_EVERY) { Tool::Pip } else { Tool::Pipjet };
        case.install(first, "");
        case.publish(2);
        case.install(Tool::Pipjet, "--respect-installed");
        case.publish(3);
        case.assert_consistent("at the start");
        case
    }

    fn below(&mut self, limit: u64) -> u64 {
        self.seeded_random.next().unwrap() % limit
    }

    fn publish(&mut self, version: u64) {
        for project in 0..PROJECTS {
            let mut package = Package::new(&format!("p{project} {version}"));
            for _ in 0..self.below(3) {
                package = package.requires(&self.requirement(version));
            }
            package = package.file(&format!("space/p{project}.py"), "");
            package = package.extra("x", &[&self.requirement(version)]);
            self.world.index().publish(package);
        }
    }

    /// A random requirement whose bound, if any, is one of the first `releases` versions.
    fn requirement(&mut self, releases: u64) -> String {
        let (project, extra) = (self.below(PROJECTS), if self.below(4) == 0 { "[x]" } else { "" });
        let version = 1 + self.below(releases);
        let bound = match self.below(5) {
            _ if releases == 1 => String::new(),
            0 => format!("<={version}"),
            1 => format!(">={version}"),
            2 => format!("=={version}"),
            _ => String::new(),
        };
        format!("p{project}{extra}{bound}")
    }

    fn install(&mut self, tool: Tool, options: &str) {
        let wanted = [self.requirement(1), self.requirement(1)];
        self.world
            .command(tool, &format!("install {options} {}", wanted.join(" ")))
            .run()
            .success();
        self.requested.extend(wanted.map(|it| it.replace("[x]", "")));
    }

    #[track_caller]
    fn assert_consistent(&self, when: &str) {
        let check = self.world.run("check");
        assert!(check.status.success(), "seed {}, {when}\n{check}", self.seed);
    }
}

/// Runs `trial` for each seed. It returns whether the case exercised the property, which at least a
/// quarter must.
fn for_each_case(trial: impl Fn(&mut Case) -> bool) {
    let exercised = SEEDS.filter(|&seed| trial(&mut Case::new(seed))).count();
    assert!(exercised >= SEEDS.count() / 4, "only {exercised} cases put it to the test");
}

#[test]
fn sync_matches_a_fresh_install_and_is_idempotent() {
    for_each_case(|case| {
        let (seed, text) = (case.seed, [1, RELEASES].map(|it| case.requirement(it)).join("\n"));
        let (world, fresh) = (&case.world, case.world.with_same_index());
        let before = world.tree();
        for world in [world, &fresh] {
            world.write("wanted.txt", &text);
        }
        if !fresh.run("install -r wanted.txt").status.success() {
            sync(world, "-r wanted.txt").failure();
            world.tree().assert_equals(&before);
            return false;
        }
        let first = sync(world, "-r wanted.txt").success();
        assert_eq!(world.installed(), fresh.installed(), "seed {seed}");
        let synced = world.tree();
        sync(world, "-r wanted.txt").success().stdout_lacks("Successfully");
        world.tree().assert_equals(&synced);
        first.stdout.contains("Successfully uninstalled")
    });
}

#[test]
fn autoremove_breaks_nothing_and_keeps_what_was_requested() {
    for_each_case(|case| {
        let mut removed_more = false;
        for name in case.requested.clone() {
            let before = case.world.installed().len();
            let run = case.world.run(&format!("uninstall -y --autoremove {name}"));
            if run.status.success() {
                case.requested.remove(&name);
            } else {
                run.failure().stderr_has("Packages that stay need");
            }
            case.assert_consistent(&format!("after removing {name}"));
            let left = names(&case.world);
            assert!(case.requested.iter().all(|it| left.contains(it)), "seed {}", case.seed);
            removed_more |= before > case.world.installed().len() + 1;
        }
        removed_more
    });
}

#[test]
fn upgrade_all_breaks_nothing_and_downgrades_nothing() {
    for_each_case(|case| {
        let before = case.world.installed();
        case.world.run("install --upgrade-all").success();
        case.assert_consistent("after the upgrade");
        let after = case.world.installed();
        for old in &before {
            let new = after.iter().find(|new| new[..2] == old[..2]);
            assert!(new >= Some(old), "seed {}: {old} became {new:?}", case.seed);
        }
        before != after
    });
}

#[test]
fn respect_installed_breaks_nothing() {
    for_each_case(|case| {
        let mut was_needed = false;
        for _ in 0..4 {
            let line = format!("install -U {}", case.requirement(RELEASES));
            let (before, plain) = (case.world.tree(), case.world.run(&format!("{line} --dry-run")));
            let run = case.world.run(&format!("{line} --respect-installed"));
            case.assert_consistent(&line);
            let changes = |text: &str, heading| {
                text.lines().find_map(|line| line.strip_prefix(heading)).map(str::to_owned)
            };
            was_needed |= changes(&plain.stdout, "Would install")
                != changes(&run.stdout, "Successfully installed");
            if !run.status.success() {
                run.failure();
                case.world.tree().assert_equals(&before);
            }
        }
        was_needed
    });
}
