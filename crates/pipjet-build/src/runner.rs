//! The Python process that calls a backend's hooks. `hooks.py` is its other half.

use std::{
    collections::{HashSet, VecDeque},
    io::Write,
    path::{Path, PathBuf},
    process::Command,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use pipjet_events::{Event, TaskId};
use pipjet_metadata::redact;
use pipjet_requirements::BuildSystem;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    Environment, Error, Failure, Isolation, Mode, Settings, Source,
    hook::Hook,
    hook_process::{HookProcess, ProcessEvent},
};

const SCRIPT: &str = include_str!("hooks.py");
/// What the script prints after a hook that it outlives, followed by the hook's exit code.
const DONE: &str = "\0pipjet-hook-done ";
/// How many lines of output are kept for a failure. The last ones are the ones that tell.
const MAX_LINES: usize = 5_000;
/// How many processes may wait for their next hook. Each holds memory and two descriptors.
const MAX_RESTING: usize = 16;

static RESTING: AtomicUsize = AtomicUsize::new(0);

/// A project's backend, and the process that has it imported, if there is one.
pub(crate) struct Backend {
    settings: Arc<Settings>,
    name: String,
    path: Vec<PathBuf>,
    dir: PathBuf,
    mode: Mode,
    is_local: bool,
    warned: HashSet<String>,
    scratch: PathBuf,
    resting: Option<Resting>,
}

pub(crate) struct Call<'a> {
    pub(crate) hook: Hook,
    pub(crate) arguments: Value,
    pub(crate) environment: &'a Environment,
    pub(crate) package: String,
    pub(crate) id: TaskId,
}

/// A process that waits for its next hook.
struct Resting {
    process: HookProcess,
    python: PathBuf,
    _place: RestingPlace,
}

/// One of the [`MAX_RESTING`] places.
struct RestingPlace;

#[derive(Deserialize)]
struct Reply {
    outcome: Outcome,
    warnings: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Outcome {
    Returned(Value),
    NoHook,
    NotEditable,
    /// The traceback of the failed import.
    Unavailable(String),
}

impl Backend {
    pub(crate) fn new(
        settings: Arc<Settings>,
        source: &Source,
        system: &BuildSystem,
        scratch: &Path,
    ) -> Result<Self, Error> {
        let inside = |entry: &String| {
            within(&source.dir, entry)
                .ok_or_else(|| Error::BackendPath { package: source.label(), entry: entry.clone() })
        };
        Ok(Self {
            settings,
            name: system.backend.clone(),
            path: system.backend_path.iter().map(inside).collect::<Result<_, _>>()?,
            dir: source.dir.clone(),
            mode: source.mode,
            is_local: source.link.to_path().is_some_and(|path| path.is_dir()),
            warned: HashSet::new(),
            scratch: scratch.to_owned(),
            resting: None,
        })
    }

    /// The hook's answer, or `None` if the backend does not have it.
    pub(crate) fn call(&mut self, call: &Call<'_>) -> Result<Option<Value>, Error> {
        let reply_file = self.scratch.join("response.json");
        let _ = fs_err::remove_file(&reply_file);
        let mut process = self.process_for(call.environment)?;
        // A process that has died says why in its output, which is read next.
        let _ = writeln!(process.input(), "{}", self.request(call, &reply_file));
        let mut output = Output::default();
        let (code, survives) = self.follow(&mut process, call.id, &mut output)?;
        let reply = fs_err::read(reply_file).ok().filter(|_| code == 0);
        let package = call.package.clone();
        let reply = reply.and_then(|bytes| serde_json::from_slice::<Reply>(&bytes).ok());
        reply.iter().flat_map(|it| &it.warnings).for_each(|warning| self.pass_on(warning));
        let answer = match reply.map(|it| it.outcome) {
            Some(Outcome::Returned(value)) => Some(value),
            Some(Outcome::NoHook) => None,
            Some(Outcome::NotEditable) => return Err(Error::NotEditable(package)),
            Some(Outcome::Unavailable(traceback)) => {
                let (backend, isolation) = (self.name.clone(), self.settings.isolation);
                return Err(Error::Unavailable { package, backend, traceback, isolation });
            }
            None => return Err(self.failure(call, code, output)),
        };
        if survives && let Some(place) = RestingPlace::take() {
            self.resting =
                Some(Resting { process, python: call.environment.python.clone(), _place: place });
        }
        Ok(answer)
    }

    /// As in pip, only the warnings about a local directory are shown, since its owner can act on
    /// them.
    fn pass_on(&mut self, warning: &str) {
        if self.is_local && self.warned.insert(warning.into()) {
            self.settings.events.warn(redact(warning.trim_end()));
        }
    }

    fn process_for(&mut self, environment: &Environment) -> Result<HookProcess, Error> {
        let python = environment.python.clone();
        let usable = |it: &Resting| it.python == python && !it.process.has_exited();
        if let Some(Resting { process, .. }) = self.resting.take().filter(usable) {
            return Ok(process);
        }
        let script = self.scratch.join("pipjet_hooks.py");
        fs_err::write(&script, SCRIPT)?;
        let mut command = Command::new(&python);
        command.arg(script).current_dir(&self.dir);
        if self.settings.isolation == Isolation::Isolated {
            command.env_remove("PYTHONPATH").env("PYTHONNOUSERSITE", "1");
        }
        HookProcess::spawn(command).map_err(|source| Error::Python { python, source })
    }

    fn request(&self, call: &Call<'_>, reply_file: &Path) -> Value {
        let is_isolated = self.settings.isolation == Isolation::Isolated;
        json!({
            "backend": self.name,
            "backend_path": self.path.iter().map(|path| path.to_string_lossy()).collect::<Vec<_>>(),
            "scripts": is_isolated.then(|| call.environment.scripts.to_string_lossy()),
            "temporary": self.scratch.join("tmp").to_string_lossy(),
            "editable": self.mode == Mode::Editable,
            "hook": call.hook.name(self.mode),
            "arguments": call.arguments,
            "last": call.hook == Hook::Build,
            "response": reply_file.to_string_lossy(),
        })
    }

    /// Passes output on until the hook ends. Gives its exit code, and whether the process lives on.
    fn follow(
        &self,
        process: &mut HookProcess,
        id: TaskId,
        output: &mut Output,
    ) -> Result<(i32, bool), Error> {
        let mut record = |line: &str| {
            let line = redact(line.trim_end()).into_owned();
            self.settings.events.emit(Event::StepOutput { id, line: line.clone() });
            output.push(line);
        };
        loop {
            self.settings.interrupt.check()?;
            match process.poll()? {
                ProcessEvent::Pending => {}
                ProcessEvent::Exit(code) => return Ok((code, false)),
                ProcessEvent::Line(line) => {
                    let Some((rest, code)) = line.split_once(DONE) else {
                        record(&line);
                        continue;
                    };
                    if !rest.is_empty() {
                        record(rest);
                    }
                    return Ok((code.trim().parse().unwrap_or(1), true));
                }
            }
        }
    }

    fn failure(&self, call: &Call<'_>, code: i32, output: Output) -> Error {
        Error::Failed(Box::new(Failure {
            package: call.package.clone(),
            hook: call.hook,
            mode: self.mode,
            isolation: self.settings.isolation,
            code,
            lines: output.lines.into(),
            dropped_lines: output.dropped,
            was_shown: self.settings.output_is_shown,
        }))
    }
}

#[derive(Default)]
struct Output {
    lines: VecDeque<String>,
    dropped: usize,
}

impl Output {
    fn push(&mut self, line: String) {
        if self.lines.len() == MAX_LINES {
            self.lines.pop_front();
            self.dropped += 1;
        }
        self.lines.push_back(line);
    }
}

impl RestingPlace {
    fn take() -> Option<Self> {
        let has_room = RESTING.fetch_add(1, Ordering::Relaxed) < MAX_RESTING;
        // Without room, dropping this gives the count back.
        let place = Self;
        has_room.then_some(place)
    }
}

impl Drop for RestingPlace {
    fn drop(&mut self) {
        RESTING.fetch_sub(1, Ordering::Relaxed);
    }
}

/// `dir` joined with the relative `entry`, unless that leads out of it.
fn within(dir: &Path, entry: &str) -> Option<PathBuf> {
    let relative = pipjet_platform::path::normalize_contained(Path::new(entry))?;
    Some(dir.components().chain(relative.components()).collect())
}
