//! Builds with a small backend that each test bends to its needs.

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
    Build, BuiltWheel, Chain, Environment, Environments, Isolation, Mode, Settings, Source,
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

/// A project in `app`, and the environments that it is built in. Each of those has the test
/// backend, and claims version 1 of all that was asked for. With a `setuptools.py` beside `app`,
/// the backend goes by setuptools' name as well.
struct World {
    root: TempDir,
    isolation: Isolation,
    interrupt: Interrupt,
    recorder: Arc<EventRecorder>,
    events: Events,
    requests: Mutex<Vec<(String, Chain)>>,
}

impl World {
    /// `custom` is Python code that runs at the end of the backend's module.
    fn new(custom: &str) -> Self {
        let (recorder, events) = EventRecorder::start();
        let root = TempDir::new().expect("a temporary folder");
        let (isolation, interrupt, requests) = Default::default();
        let world = Self { root, isolation, interrupt, recorder, events, requests };
        fs_err::create_dir(world.path("tmp")).expect("a new folder");
        world.file("app/custom.py", custom).system("requires = ['tool']\nbuild-backend = 'backend'")
    }

    fn system(self, table: &str) -> Self {
        self.file("app/pyproject.toml", &format!("[build-system]\n{table}"))
    }

    fn posing_as_setuptools(self) -> Self {
        self.system("requires = []\nbuild-backend = 'setuptools.build_meta'")
            .file("setuptools.py", "")
    }

    fn file(self, name: &str, content: &str) -> Self {
        write(&self.path(name), content);
        self
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    fn source(&self) -> Source {
        Source {
            dir: self.path("app"),
            link: Link::from_path(&self.path("app")),
            name: "app".parse().ok(),
            mode: Mode::Wheel,
            config_settings: Vec::new(),
            needed_by: Chain::default(),
        }
    }

    fn settings(&self) -> Settings {
        Settings {
            isolation: self.isolation,
            markers: MarkerEnvironment { os_name: "posix".into(), ..MarkerEnvironment::default() },
            temporary: self.path("tmp"),
            keep_temporary: false,
            verify: true,
            output_is_shown: false,
            events: self.events.clone(),
            interrupt: self.interrupt.clone(),
        }
    }

    fn start(&self) -> Build {
        Build::new(self.settings().into(), self.source()).expect("a valid project")
    }

    fn build(&self, settings: Settings, source: Source) -> Result<BuiltWheel, String> {
        Build::new(settings.into(), source).and_then(|build| build.wheel(self)).map_err(shown)
    }

    fn wheel(&self) -> Result<BuiltWheel, String> {
        self.build(self.settings(), self.source())
    }

    /// The message of a build that must fail, and leave nothing behind.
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
        fs_err::read_dir(self.path("tmp")).expect("a folder").next().is_none()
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

    fn venv(&self, requirements: &[Requirement]) -> Environment {
        let (python, site) = &*PYTHON;
        let venv = TempDir::new_in(self.root.path()).expect("a temporary folder").keep();
        let home = python.parent().expect("a folder").display();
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
        fs_err::create_dir(&scripts).expect("a new folder");
        fs_err::os::unix::fs::symlink(python, scripts.join("python")).expect("a new link");
        let installed =
            requirements.iter().map(|it| (it.name.clone(), "1".parse().expect("a version")));
        Environment { python: scripts.join("python"), scripts, installed: installed.collect() }
    }
}

impl Environments for World {
    fn isolated(
        &self,
        requirements: &[Requirement],
        chain: &Chain,
    ) -> Result<Environment, Diagnostic> {
        let names: Vec<_> = requirements.iter().map(ToString::to_string).collect();
        self.requests.lock().expect("no panic").push((names.join(" "), chain.clone()));
        if names.contains(&"absent".to_owned()) {
            return Err(std::io::Error::other("No matching distribution found for absent").into());
        }
        Ok(self.venv(requirements))
    }

    fn target(&self) -> Result<Environment, Diagnostic> {
        Ok(self.venv(&["tool".parse().expect("a requirement")]))
    }
}

fn write(path: &Path, content: &str) {
    fs_err::create_dir_all(path.parent().expect("a folder")).expect("a new folder");
    fs_err::write(path, content).expect("a new file");
}

fn shown(error: pipjet_build::Error) -> String {
    Diagnostic::from(error).to_string()
}
