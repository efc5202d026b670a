//! Every kind of input, read from a throwaway working directory.

mod arguments;
mod files;
mod locks;
mod projects;

use std::{cell::RefCell, sync::Arc};

use pipjet_diagnostics::{Diagnostic, OS_ERROR};
use pipjet_events::{Event, EventRecorder, Events};
use pipjet_metadata::{Link, MarkerEnvironment};
use pipjet_requirements::{
    GlobalOption, LockEnvironment, ParsedRequirements, RequirementEntry, RequirementInputs,
    RequirementKind, RequirementsReader,
};
use tempfile::TempDir;

/// A working directory. Its `web` directory is what `https://example.org` serves.
struct TestDir {
    root: TempDir,
    recorder: Arc<EventRecorder>,
    events: Events,
    /// The number of global options that each fetch received.
    fetches: RefCell<Vec<usize>>,
}

impl TestDir {
    fn new() -> Self {
        let (recorder, events) = EventRecorder::start();
        let root = TempDir::new().expect("a temporary directory");
        Self { root, recorder, events, fetches: RefCell::default() }
    }

    fn file(self, path: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.root.path().join(path);
        std::fs::create_dir_all(path.parent().expect("a directory")).expect("a new directory");
        std::fs::write(path, content).expect("a new file");
        self
    }

    fn with_reader<T>(&self, work: impl FnOnce(RequirementsReader<'_>) -> T) -> T {
        let fetch = |link: &Link, options: &[GlobalOption]| {
            self.fetches.borrow_mut().push(options.len());
            let path = self.root.path().join(format!("web{}", link.path()));
            std::fs::read(path).map_err(|_| Diagnostic::new(OS_ERROR, format!("404 for {link}")))
        };
        let env_var = |name: &str| match name {
            "VERSION" => Some("1.0".to_owned()),
            "TOKEN" => Some("hunter2".to_owned()),
            "EMPTY" => Some(String::new()),
            _ => None,
        };
        let working_dir = self.root.path();
        work(RequirementsReader {
            working_dir,
            fetch: &fetch,
            env_var: &env_var,
            events: &self.events,
            budget: &Default::default(),
        })
    }

    /// Reads a command line whose arguments are separated by `|`. An error is returned as the user
    /// would see it.
    fn read(&self, command: &str) -> Result<ParsedRequirements, String> {
        let mut inputs = RequirementInputs::default();
        for word in command.split('|') {
            match word.split_once(' ') {
                Some(("-r", file)) => inputs.files.push(file.into()),
                Some(("-c", file)) => inputs.constraints.push(file.into()),
                Some(("-e", text)) => inputs.editables.push(text.into()),
                Some(("-C", key)) => inputs.config_settings.push((key.into(), String::new())),
                Some(("--script", file)) => inputs.scripts.push(file.into()),
                Some(("--group", text)) => {
                    inputs.groups.push(text.parse().map_err(|it| self.shown(it))?)
                }
                _ => inputs.arguments.push(word.into()),
            }
        }
        let markers = MarkerEnvironment {
            python_full_version: "3.11.2".into(),
            sys_platform: "linux".into(),
            ..MarkerEnvironment::default()
        };
        let target = LockEnvironment {
            markers: &markers,
            rank: &|wheel| ["linux_x86_64", "any"].iter().position(|it| *it == wheel.platform),
            prefers_sdist: &|name, options| {
                options.contains(&GlobalOption::NoBinary(name.to_string()))
            },
        };
        self.with_reader(|reader| reader.read(&inputs, &target)).map_err(|it| self.shown(it))
    }

    fn entries(&self, command: &str) -> Vec<String> {
        let parsed = self.read(command).unwrap_or_else(|error| panic!("{command}: {error}"));
        parsed.entries.iter().map(|entry| self.describe(entry)).collect()
    }

    #[track_caller]
    fn fails(&self, command: &str, phrases: &[&str]) -> String {
        let error = self.read(command).expect_err(command);
        for phrase in phrases {
            assert!(error.contains(phrase), "{command}: no {phrase:?} in:\n{error}");
        }
        error
    }

    fn warnings(&self) -> Vec<String> {
        let text = |event| if let Event::Warning(text) = event { Some(text) } else { None };
        self.recorder.take().into_iter().filter_map(text).collect()
    }

    fn describe(&self, entry: &RequirementEntry) -> String {
        let text = match &entry.kind {
            RequirementKind::Named(requirement) => requirement.to_string(),
            RequirementKind::Unnamed { link, extras, marker } => {
                let marker = marker.as_ref().map(|it| format!(" ; {it}")).unwrap_or_default();
                format!("{link} {extras:?}{marker}")
            }
        };
        self.relative(&format!("{}{text}", if entry.editable { "-e " } else { "" }))
    }

    fn shown(&self, error: pipjet_requirements::Error) -> String {
        self.relative(&Diagnostic::from(error).to_string())
    }

    fn relative(&self, text: &str) -> String {
        text.replace(&*self.root.path().to_string_lossy(), "/cwd")
    }
}
