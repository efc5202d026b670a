//! Calls a build backend's hooks in a Python process that runs `hooks.py`.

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
use pipjet_platform::os_text;
use pipjet_requirements::BuildSystem;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    BuildEnvironment, BuildIsolation, BuildKind, BuildRequest, BuildSettings, Error, HookFailure,
    hook::Hook,
    hook_process::{HookProcess, ProcessEvent},
};

const SCRIPT: &str = include_str!("hooks.py");
/// The marker that the script prints when a forked hook has finished, followed by the hook's exit
/// code.
const DONE_MARKER: &str = "\0pipjet-hook-done ";
/// How many of the last lines of output are kept for an error message.
const MAX_LINES: usize = 5_000;
/// The most bytes that those lines may have together.
const MAX_BYTES: usize = 4 << 20;
/// The most processes that are kept idle between hooks. Each holds memory and two file descriptors.
const MAX_IDLE: usize = 16;

static IDLE_COUNT: AtomicUsize = AtomicUsize::new(0);

/// A project's build backend, and the idle process that has already imported it, if any.
pub(crate) struct BuildBackend {
    settings: Arc<BuildSettings>,
    name: String,
    path: Vec<PathBuf>,
    dir: PathBuf,
    kind: BuildKind,
    is_local: bool,
    warned: HashSet<String>,
    temp_dir: PathBuf,
    idle: Option<IdleProcess>,
}

pub(crate) struct HookCall<'a> {
    pub(crate) hook: Hook,
    pub(crate) arguments: Value,
    pub(crate) environment: &'a BuildEnvironment,
    pub(crate) request: &'a BuildRequest,
    pub(crate) id: TaskId,
}

/// A process that waits for its next hook.
struct IdleProcess {
    process: HookProcess,
    _permit: IdlePermit,
}

/// A permit to keep one process idle. There are [`MAX_IDLE`] of them.
struct IdlePermit;

#[derive(Deserialize)]
struct HookResponse {
    outcome: HookOutcome,
    warnings: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum HookOutcome {
    Returned(Value),
    NoHook,
    NotEditable,
    /// The traceback of the failed import.
    Unavailable(String),
}

impl BuildBackend {
    pub(crate) fn new(
        settings: Arc<BuildSettings>,
        request: &BuildRequest,
        build_system: &BuildSystem,
        temp_dir: &Path,
    ) -> Result<Self, Error> {
        let inside = |entry: &String| {
            join_within(&request.dir, entry).ok_or_else(|| Error::BackendPath {
                package: request.label(),
                entry: entry.clone(),
            })
        };
        Ok(Self {
            settings,
            name: build_system.backend.clone(),
            path: build_system.backend_path.iter().map(inside).collect::<Result<_, _>>()?,
            dir: request.dir.clone(),
            kind: request.kind,
            is_local: request.link.to_path().is_some_and(|path| path.is_dir()),
            warned: HashSet::new(),
            temp_dir: temp_dir.to_owned(),
            idle: None,
        })
    }

    /// Calls a hook and returns its result, or `None` if the backend does not define it.
    pub(crate) fn call(&mut self, call: &HookCall<'_>) -> Result<Option<Value>, Error> {
        let response_file = self.temp_dir.join("response.json");
        let _ = fs_err::remove_file(&response_file);
        let mut process = self.process_for(call.environment)?;
        // Ignore a write error: if the process has exited, its output, which is read next, shows
        // why.
        let _ = writeln!(process.input(), "{}", self.request(call, &response_file));
        let mut output = OutputTail::default();
        let (code, is_still_running) = self.wait_for_hook(&mut process, call.id, &mut output)?;
        let response = fs_err::read(response_file).ok().filter(|_| code == 0);
        let response =
            response.and_then(|bytes| serde_json::from_slice::<HookResponse>(&bytes).ok());
        response
            .iter()
            .flat_map(|it| &it.warnings)
            .for_each(|warning| self.forward_warning(warning));
        let result = match response.map(|it| it.outcome) {
            Some(HookOutcome::Returned(value)) => Some(value),
            Some(HookOutcome::NoHook) => None,
            Some(HookOutcome::NotEditable) => {
                return Err(Error::NotEditable(call.request.description()));
            }
            Some(HookOutcome::Unavailable(traceback)) => {
                return Err(self.unavailable(call, traceback));
            }
            None => return Err(self.failure(call, code, output)),
        };
        if is_still_running && let Some(permit) = IdlePermit::try_acquire() {
            self.idle = Some(IdleProcess { process, _permit: permit });
        }
        Ok(result)
    }

    /// Ends the idle process, which would not notice a change to its environment.
    pub(crate) fn stop(&mut self) {
        self.idle = None;
    }

    /// As in pip, warnings are shown only for a local source tree, since only then can the user act
    /// on them.
    fn forward_warning(&mut self, warning: &str) {
        if self.is_local && self.warned.insert(warning.into()) {
            self.settings.events.emit(Event::BackendWarning(redact(warning.trim_end()).into()));
        }
    }

    fn process_for(&mut self, environment: &BuildEnvironment) -> Result<HookProcess, Error> {
        let python = environment.python.clone();
        let usable = |it: &IdleProcess| !it.process.has_exited();
        if let Some(IdleProcess { process, .. }) = self.idle.take().filter(usable) {
            return Ok(process);
        }
        let script = self.temp_dir.join("pipjet_hooks.py");
        fs_err::write(&script, SCRIPT)?;
        let mut command = Command::new(&python);
        command.arg(script).current_dir(&self.dir);
        if self.settings.isolation == BuildIsolation::Isolated {
            command.env_remove("PYTHONPATH").env("PYTHONNOUSERSITE", "1");
            command.envs(environment.python_path.iter().map(|dir| ("PYTHONPATH", dir)));
        }
        HookProcess::spawn(command).map_err(|source| Error::Spawn { python, source })
    }

    fn request(&self, call: &HookCall<'_>, response_file: &Path) -> Value {
        let is_isolated = self.settings.isolation == BuildIsolation::Isolated;
        json!({
            "backend": self.name,
            "backend_path": self.path.iter().map(os_text::escape).collect::<Vec<_>>(),
            "scripts": is_isolated.then(|| os_text::escape(&call.environment.scripts)),
            "tracker": os_text::escape(&self.temp_dir.join("tracker")),
            "editable": self.kind == BuildKind::Editable,
            "hook": call.hook.name(self.kind),
            "arguments": call.arguments,
            "last": call.hook == Hook::Build,
            "response": os_text::escape(response_file),
        })
    }

    /// Forwards output until the hook finishes. Returns its exit code, and whether the process is
    /// still running.
    fn wait_for_hook(
        &self,
        process: &mut HookProcess,
        id: TaskId,
        output: &mut OutputTail,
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
                    let Some((rest, code)) = line.split_once(DONE_MARKER) else {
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

    fn unavailable(&self, call: &HookCall<'_>, traceback: String) -> Error {
        Error::BackendUnavailable {
            package: call.request.name_or_link(),
            backend: self.name.clone(),
            // For an editable, pip first asks whether the backend supports that.
            hook: match self.kind {
                BuildKind::Wheel => call.hook.name(self.kind),
                BuildKind::Editable => "supports_feature".into(),
            },
            traceback,
            isolation: self.settings.isolation,
        }
    }

    fn failure(&self, call: &HookCall<'_>, code: i32, output: OutputTail) -> Error {
        Error::HookFailed(Box::new(HookFailure {
            package: call.request.label(),
            name_or_link: call.request.name_or_link(),
            hook: call.hook,
            kind: self.kind,
            isolation: self.settings.isolation,
            code,
            lines: output.lines.into(),
            dropped_lines: output.dropped,
            was_shown: self.settings.output_is_shown,
        }))
    }
}

#[derive(Default)]
struct OutputTail {
    lines: VecDeque<String>,
    bytes: usize,
    dropped: usize,
}

impl OutputTail {
    fn push(&mut self, line: String) {
        self.bytes += line.len();
        self.lines.push_back(line);
        while self.lines.len() > MAX_LINES || self.bytes > MAX_BYTES {
            self.bytes -= self.lines.pop_front().map_or(0, |line| line.len());
            self.dropped += 1;
        }
    }
}

impl IdlePermit {
    fn try_acquire() -> Option<Self> {
        let has_room = IDLE_COUNT.fetch_add(1, Ordering::Relaxed) < MAX_IDLE;
        // Create the permit even if there is no room, so that dropping it undoes the increment.
        let permit = Self;
        has_room.then_some(permit)
    }
}

impl Drop for IdlePermit {
    fn drop(&mut self) {
        IDLE_COUNT.fetch_sub(1, Ordering::Relaxed);
    }
}

/// Joins `dir` and the relative path `entry`, or returns `None` if the result is outside `dir`.
fn join_within(dir: &Path, entry: &str) -> Option<PathBuf> {
    let relative = pipjet_platform::path::normalize_contained(Path::new(entry))?;
    Some(dir.components().chain(relative.components()).collect())
}
