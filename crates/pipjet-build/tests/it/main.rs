//! Tests builds with a small backend that each test customizes.

mod environments;
mod failures;
mod hooks;
mod static_metadata;

use std::{
    path::{Path, PathBuf},
    process::Command,
    sync::{Arc, LazyLock, Mutex},
};

use pipjet_build::{
    BuildEnvironment, BuildEnvironmentProvider, BuildIsolation, BuildKind, BuildRequest,
    BuildSettings, BuildStack, BuiltWheel, SourceBuild, Versions,
};
use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, EventRecorder, Events, Interrupt};
use pipjet_metadata::{Link, MarkerEnvironment, Requirement};
use tempfile::TempDir;

const BACKEND: &str = include_str!("backend.py");

/// The real executable behind `python3`, and its site directory within a venv.
static PYTHON: LazyLock<(PathBuf, String)> = LazyLock::new(|| {
    let code = "import sys; print(sys.executable); print('lib/python%d.%d/site-packages' % sys.version_info[:2])";
    let output = Command::new("python3").args(["-c", code]).output().expect("python3 on PATH");
    let output = String::from_utf8_lossy(&output.stdout);
    let (python, site) = output.trim().split_once('\n').expect("two lines");
    (fs_err::canonicalize(python).expect("a real file"), site.into())
});

/// A project in `app`, and a provider of build environments for it. Each environment contains the
/// test backend, and reports version 1 of every requirement as installed. If `setuptools.py` exists
/// beside `app`, the backend is also installed as `setuptools.build_meta`.
struct Fixture {
    root: TempDir,
    isolation: BuildIsolation,
    interrupt: Interrupt,
    recorder: Arc<EventRecorder>,
    events: Events,
    requests: Mutex<Vec<(String, BuildStack)>>,
}

impl Fixture {
    /// `custom` is Python code that runs at the end of the backend's module.
    fn new(custom: &str) -> Self {
        let (recorder, events) = EventRecorder::start();
        let root = TempDir::new().expect("a temporary directory");
        let (isolation, interrupt, requests) = Default::default();
        let fixture = Self { root, isolation, interrupt, recorder, events, requests };
        fs_err::create_dir(fixture.path("tmp")).expect("a new directory");
        fixture
            .file("app/custom.py", custom)
            .build_system("requires = ['tool']\nbuild-backend = 'backend'")
    }

    fn build_system(self, table: &str) -> Self {
        self.file("app/pyproject.toml", &format!("[build-system]\n{table}"))
    }

    fn posing_as_setuptools(self) -> Self {
        self.build_system("requires = []\nbuild-backend = 'setuptools.build_meta'")
            .file("setuptools.py", "")
    }

    fn file(self, name: &str, content: &str) -> Self {
        write(&self.path(name), content);
        self
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    fn request(&self) -> BuildRequest {
        BuildRequest {
            dir: self.path("app"),
            link: Link::from_path(&self.path("app")),
            name: "app".parse().ok(),
            raw_name: None,
            is_named: true,
            kind: BuildKind::Wheel,
            config_settings: Vec::new(),
            build_stack: BuildStack::default(),
        }
    }

    fn settings(&self) -> BuildSettings {
        BuildSettings {
            isolation: self.isolation,
            markers: MarkerEnvironment { os_name: "posix".into(), ..MarkerEnvironment::default() },
            temp_dir: self.path("tmp"),
            environments_dir: self.path("tmp"),
            keep_temp_dirs: false,
            verify: true,
            output_is_shown: false,
            events: self.events.clone(),
            interrupt: self.interrupt.clone(),
        }
    }

    fn start(&self) -> SourceBuild {
        SourceBuild::new(self.settings().into(), self.request()).expect("a valid project")
    }

    fn build(&self, settings: BuildSettings, request: BuildRequest) -> Result<BuiltWheel, String> {
        SourceBuild::new(settings.into(), request)
            .and_then(|build| build.wheel(self))
            .map_err(error_text)
    }

    fn wheel(&self) -> Result<BuiltWheel, String> {
        self.build(self.settings(), self.request())
    }

    /// Runs a build that must fail with all of `phrases` and leave no temporary files. Returns its
    /// message.
    #[track_caller]
    fn failure(&self, phrases: &[&str]) -> String {
        let error = self.wheel().expect_err("a failure");
        for phrase in phrases {
            assert!(error.contains(phrase), "no {phrase:?} in:\n{error}");
        }
        assert!(self.is_clean());
        error
    }

    fn is_clean(&self) -> bool {
        fs_err::read_dir(self.path("tmp")).expect("a directory").next().is_none()
    }

    fn log(&self) -> String {
        fs_err::read_to_string(self.path("app/log")).unwrap_or_default().trim().replace('\n', ", ")
    }

    fn titles(&self) -> Vec<String> {
        let title =
            |event| if let Event::StepStarted { title, .. } = event { Some(title) } else { None };
        self.recorder.take().into_iter().filter_map(title).collect()
    }

    fn requested(&self) -> Vec<String> {
        self.requests.lock().expect("no panic").iter().map(|(names, _)| names.clone()).collect()
    }

    fn venv(&self, installed: Versions) -> BuildEnvironment {
        let (python, site) = &*PYTHON;
        let venv = TempDir::new_in(self.root.path()).expect("a temporary directory").keep();
        let home = python.parent().expect("a directory").display();
        write(
            &venv.join("pyvenv.cfg"),
            &format!("home = {home}\ninclude-system-site-packages = false\n"),
        );
        write(&venv.join(site).join("backend.py"), BACKEND);
        if let Ok(init) = fs_err::read_to_string(self.path("setuptools.py")) {
            write(&venv.join(site).join("setuptools/__init__.py"), &init);
            write(&venv.join(site).join("setuptools/build_meta.py"), BACKEND);
        }
        let scripts = venv.join("bin");
        fs_err::create_dir(&scripts).expect("a new directory");
        fs_err::os::unix::fs::symlink(python, scripts.join("python")).expect("a new link");
        BuildEnvironment { python: scripts.join("python"), scripts, python_path: None, installed }
    }
}

impl BuildEnvironmentProvider for Fixture {
    fn resolve(
        &self,
        requirements: &[Requirement],
        _: &BuildStack,
    ) -> Result<Versions, Diagnostic> {
        if requirements.iter().any(|it| it.to_string() == "absent") {
            return Err(std::io::Error::other("No matching distribution found for absent").into());
        }
        Ok(requirements
            .iter()
            .map(|it| (it.name.clone(), "1".parse().expect("a version")))
            .collect())
    }

    fn install(
        &self,
        _dir: &Path,
        _installed: &Versions,
        requirements: &[Requirement],
        stack: &BuildStack,
    ) -> Result<BuildEnvironment, Diagnostic> {
        let names: Vec<_> = requirements.iter().map(ToString::to_string).collect();
        self.requests.lock().expect("no panic").push((names.join(" "), stack.clone()));
        Ok(self.venv(self.resolve(requirements, stack)?))
    }

    fn target(&self) -> Result<BuildEnvironment, Diagnostic> {
        let tool = "tool".parse().expect("a requirement");
        Ok(self.venv(self.resolve(&[tool], &BuildStack::default())?))
    }
}

fn write(path: &Path, content: &str) {
    fs_err::create_dir_all(path.parent().expect("a directory")).expect("a new directory");
    fs_err::write(path, content).expect("a new file");
}

fn error_text(error: pipjet_build::Error) -> String {
    Diagnostic::from(error).to_string()
}
