//! Any sequence of commands, undone, gives each earlier tree byte for byte.

use std::env;

use pipjet_tests::{Package, Project, World, seeded_random};

/// How many sequences are tried, unless `PIPJET_TEST_CASES` gives another number.
const SEEDS: u64 = 12;
const COMMANDS_PER_SEED: usize = 10;
const PROJECTS: u64 = 6;
const RELEASES: u64 = 3;

struct Random(Box<dyn Iterator<Item = u64>>);

impl Random {
    fn below(&mut self, limit: u64) -> u64 {
        self.0.next().unwrap() % limit
    }

    fn requirements(&mut self) -> String {
        let one = |random: &mut Self| match random.below(8) {
            0 => "-e ./editable".into(),
            1 => format!("p{}[x]", random.below(PROJECTS)),
            2 | 3 => format!("p{}", random.below(PROJECTS)),
            _ => format!("p{}=={}", random.below(PROJECTS), 1 + random.below(RELEASES)),
        };
        Vec::from_iter((0..=self.below(2)).map(|_| one(self))).join(" ")
    }

    /// A package that shares directories and files with others, and moves its own between releases.
    fn package(&mut self, project: u64, version: u64) -> Package {
        let (name, text) = (format!("p{project}"), format!("value = {project}{version}"));
        let mut package = Package::new(&format!("{name} {version}"));
        for _ in 0..4 {
            package = match self.below(9) {
                0 if project > 0 => package.requires(&format!("p{}", self.below(project))),
                1 => package
                    .file(&format!("space/{name}/__init__.py"), &*text)
                    .file("space/__init__.py", ""),
                2 => package.file("contested.py", &*text),
                3 => package.file(&format!("{name}/core/__init__.py"), &*text),
                4 => package.file(&format!("{name}_single.py"), &*text),
                5 => package.data(&format!("data/share/doc/{name}/README"), &*text),
                6 => package.data(&format!("headers/{name}.h"), &*text),
                _ => package,
            };
        }
        package = if self.below(2) == 0 {
            package.script(&format!("tool{}", self.below(4)))
        } else {
            package
        };
        package.extra("x", &[&format!("p{}", self.below(PROJECTS))])
    }

    fn command(&mut self, index: &str) -> String {
        let name = format!("p{}", self.below(PROJECTS));
        match self.below(12) {
            0 | 1 => format!("uninstall -y {name} p{}", self.below(PROJECTS)),
            2 => format!("uninstall -y --autoremove {name}"),
            3 | 4 => format!("sync -i {index} {}", self.requirements()),
            5 => "install --upgrade-all".into(),
            6 => format!("install -U {name}"),
            7 => format!("install --force-reinstall {}", self.requirements()),
            8 => format!("install --ignore-installed {}", self.requirements()),
            9 => format!("install --no-compile --link-mode copy {}", self.requirements()),
            _ => format!("install {}", self.requirements()),
        }
    }
}

#[test]
fn undoing_every_command_gives_every_earlier_tree() {
    let seeds = env::var("PIPJET_TEST_CASES").map_or(SEEDS, |count| count.parse().unwrap());
    let mut undone = 0;
    for seed in 0..seeds {
        let (world, mut random) = (World::new(), Random(Box::new(seeded_random(seed))));
        for (project, version) in
            (0..PROJECTS).flat_map(|it| (1..=RELEASES).map(move |version| (it, version)))
        {
            world.index().publish(random.package(project, version));
        }
        Project::new(Package::new("editable 1.0; p0")).write(&world.path("editable"));
        if seed % 3 == 0 {
            world.pip(&format!("install p{}==1 p5==2", random.below(PROJECTS - 1))).success();
        }

        let recorded = || {
            world.run("history").success().stdout.lines().filter(|it| !it.starts_with(' ')).count()
        };
        let mut earlier = Vec::new();
        for _ in 0..COMMANDS_PER_SEED {
            let (before, line) = (world.tree(), random.command(&world.index().url()));
            // A command may fail or have nothing to do. It must then have changed nothing.
            drop(world.run(&line));
            match recorded() > earlier.len() {
                true => earlier.push((before, line)),
                false => world.tree().assert_equals(&before),
            }
        }
        while let Some((before, line)) = earlier.pop() {
            let (undo, after) = (world.run("undo -y"), world.tree());
            assert!(undo.status.success(), "seed {seed}, `{line}`\n{undo}");
            assert_eq!(after.differences(&before), [""; 0], "seed {seed}, `{line}`");
            undone += 1;
        }
        world.run("undo -y").failure().stderr_has("nothing-to-undo");
    }
    assert!(
        undone > seeds as usize * COMMANDS_PER_SEED / 2,
        "only {undone} commands changed anything"
    );
}
