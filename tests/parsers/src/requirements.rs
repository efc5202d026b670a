//! Arguments, requirements files, and the TOML inputs: `pyproject.toml`, dependency groups, lock
//! files and script headers.

use pipjet_events::Events;
use pipjet_metadata::Link;
use pipjet_requirements::{
    BuildSystem, GlobalOption, LockEnvironment, ProjectTable, RequirementInputs, RequirementsReader,
};

use crate::{accepted, markers, sandbox::Sandbox};

thread_local! {
    static SANDBOX: Sandbox = Sandbox::new(&["pyproject.toml", "pylock.toml", "script.py"]);
}

/// Checks one input.
pub fn check(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    SANDBOX.with(|sandbox| {
        sandbox.fill(bytes);
        // The requirements file has a URL, so every file that it includes is fetched through this
        // closure too.
        let fetch = |link: &Link, _: &[GlobalOption]| {
            Ok(if link.path() == "/top.txt" { bytes.to_vec() } else { b"b>=1".to_vec() })
        };
        let reader = RequirementsReader {
            working_dir: sandbox.root(),
            fetch: &fetch,
            env_var: &|name| (name == "A").then(|| "1.0".into()),
            events: &Events::default(),
            budget: &Default::default(),
        };
        let target = LockEnvironment {
            markers: &markers(),
            rank: &|_| Some(0),
            prefers_sdist: &|_, _| false,
        };
        for inputs in inputs(&text) {
            for constraint in
                accepted(reader.read(&inputs, &target)).unwrap_or_default().constraints
            {
                assert!(constraint.requirement().is_some() && !constraint.editable);
            }
        }
        accepted(reader.template("script.py"));
        accepted(BuildSystem::read(sandbox.root(), "a"));
        accepted(ProjectTable::read(sandbox.root())).flatten().map(|project| project.metadata());
    });
}

fn inputs(text: &str) -> Vec<RequirementInputs> {
    let one = |text: &str| vec![text.to_owned()];
    let mut all = vec![
        RequirementInputs { arguments: one(text), ..RequirementInputs::default() },
        RequirementInputs { editables: one(text), ..RequirementInputs::default() },
        RequirementInputs { files: one("pylock.toml"), ..RequirementInputs::default() },
        RequirementInputs { groups: vec!["dev".parse().unwrap()], ..RequirementInputs::default() },
        RequirementInputs { scripts: one("script.py"), ..RequirementInputs::default() },
    ];
    // A `file:` URL could include any file of the machine.
    if !text.to_lowercase().contains("file:") {
        all.push(RequirementInputs {
            files: one("https://example.org/top.txt"),
            ..RequirementInputs::default()
        });
        all.push(RequirementInputs {
            constraints: one("https://example.org/top.txt"),
            ..RequirementInputs::default()
        });
    }
    all
}
