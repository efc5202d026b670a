//! Creates virtual environments as `python -m venv --without-pip` does, without running it.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use pipjet_events::Interrupt;
use pipjet_lock::{DirLock, Error as LockError, LockMode, is_lock_file, wait_for};
use pipjet_platform::{
    conventions::{SEARCH_PATH_SEPARATOR, VENV_SCRIPTS_DIR},
    fs::{replace_symlink, write_ignore_markers},
    path,
};

use crate::{
    Error, Interpreter, PythonSearch, activate,
    cache::ProbeCache,
    pyvenv_cfg::{self, PyvenvCfg},
    search::python_in,
};

/// `pyvenv.cfg` is written first, under this name, and renamed last. An incomplete venv is
/// therefore never taken for a valid one, and the leftovers of a killed run can be distinguished
/// from the user's own files.
const UNFINISHED: &str = "pyvenv.cfg.unfinished";

/// An empty file that allows the run that created a venv to remove it again. Any other run that
/// uses the venv deletes this file, and the creator renames it before removing anything. Only one
/// of the two can succeed, so no lock has to be held while the venv is in use.
const PROVISIONAL: &str = "pyvenv.cfg.provisional";

/// A virtual environment that was opened or created.
#[derive(Debug)]
pub struct Venv {
    interpreter: Interpreter,
    created: Option<CreatedDir>,
}

/// Whether a new venv gets the `activate` scripts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ActivationScripts {
    /// Write the scripts, for a venv that a person will use.
    Write,
    /// Skip the scripts, as for a build environment.
    Skip,
}

#[derive(Debug)]
struct CreatedDir {
    dir: PathBuf,
    /// How many of the directory and its parents did not exist before.
    new_levels: usize,
}

impl Venv {
    /// Opens the venv in `dir`, or creates it from the Python that `search` selects.
    pub fn open_or_create(
        dir: &Path,
        search: &PythonSearch,
        cache: Option<&Path>,
    ) -> Result<Self, Error> {
        let dir = path::absolute(dir);
        if !keep_if_venv(&dir) {
            return Self::create(
                &dir,
                &Interpreter::find(search, cache)?,
                ActivationScripts::Write,
            );
        }
        let python = python_of(&dir)?;
        if let Some(base) = base_if_torn(&dir, &python) {
            let base = Interpreter::at(&base, search.env_vars.clone(), cache.map(ProbeCache::new))?;
            rewrite(&dir, &base)
                .map_err(|source| Error::CreateVenv { dir: dir.clone(), source })?;
        }
        let interpreter =
            Interpreter::at(&python, search.env_vars.clone(), cache.map(ProbeCache::new))?;
        if search.python.is_some() {
            check_same_python(&interpreter, &Interpreter::find(search, cache)?)?;
        }
        Ok(Self { interpreter, created: None })
    }

    /// Keeps the run that has just created a venv in `dir` from discarding it. Returns whether
    /// there was such a run.
    pub fn keep(dir: &Path) -> bool {
        fs::remove_file(dir.join(PROVISIONAL)).is_ok()
    }

    /// Creates a venv of `base` in `dir`, which must be missing or empty.
    ///
    /// If `base` is itself a venv, its base interpreter is used. If another process creates the
    /// venv first, that venv is opened.
    pub fn create(
        dir: &Path,
        base: &Interpreter,
        activation: ActivationScripts,
    ) -> Result<Self, Error> {
        let dir = path::absolute(dir);
        let created = populate_once(&dir, base, activation)?;
        let opened = python_of(&dir)
            .and_then(|python| Interpreter::at(&python, base.env_vars.clone(), base.cache.clone()));
        match opened {
            Ok(interpreter) => Ok(Self { interpreter, created }),
            Err(error) => {
                let _ = created.map(|created| created.remove_if_provisional());
                Err(error)
            }
        }
    }

    /// The venv's own Python.
    pub fn interpreter(&self) -> &Interpreter {
        &self.interpreter
    }

    /// Whether this run created the venv.
    pub fn was_created(&self) -> bool {
        self.created.is_some()
    }

    /// Removes the venv again after a failed run, if this run created it.
    ///
    /// The venv is kept if another run has opened it, or if another program has put anything in
    /// its `site-packages`.
    pub fn discard(self) -> io::Result<()> {
        let Some(created) = self.created else { return Ok(()) };
        let mut site = fs_err::read_dir(&self.interpreter.info.schemes.default.purelib)?.flatten();
        if site.next().is_some() {
            return Ok(());
        }
        created.remove_if_provisional()
    }
}

impl CreatedDir {
    fn remove_if_provisional(&self) -> io::Result<()> {
        let lock = wait_for(&Interrupt::default(), || {}, || try_lock(&self.dir));
        let lock = lock.map_err(io::Error::other)?;
        match fs_err::rename(self.dir.join(PROVISIONAL), self.dir.join(UNFINISHED)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            renamed => renamed?,
        }
        fs_err::remove_file(self.dir.join(pyvenv_cfg::FILE_NAME))?;
        self.remove(lock)
    }

    /// Removes [`UNFINISHED`] last, so that the next run can complete what a kill leaves.
    fn remove(&self, mut lock: DirLock) -> io::Result<()> {
        let mut entries = entries(&self.dir)?;
        entries.sort_by_key(|entry| entry.file_name() == UNFINISHED);
        for entry in entries {
            if entry.file_type()?.is_dir() {
                fs_err::remove_dir_all(entry.path())?;
            } else {
                fs_err::remove_file(entry.path())?;
            }
        }
        lock.remove_lock_file();
        // `remove_dir` fails on, and so keeps, a parent directory that now has other files.
        let _ = self.dir.ancestors().take(self.new_levels).try_for_each(fs::remove_dir);
        Ok(())
    }
}

impl Drop for CreatedDir {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.dir.join(PROVISIONAL));
    }
}

fn try_lock(dir: &Path) -> Result<DirLock, LockError> {
    DirLock::try_acquire(dir, LockMode::Exclusive)
}

/// The entries of `dir`, apart from lock files.
fn entries(dir: &Path) -> io::Result<Vec<fs_err::DirEntry>> {
    let entries = fs_err::read_dir(dir)?;
    entries.filter(|entry| !entry.as_ref().is_ok_and(|it| is_lock_file(&it.file_name()))).collect()
}

/// Whether `dir` is a venv that its creator is not discarding, and now never will.
fn keep_if_venv(dir: &Path) -> bool {
    is_venv(dir) && (Venv::keep(dir) || !dir.join(UNFINISHED).exists() && is_venv(dir))
}

fn is_venv(dir: &Path) -> bool {
    dir.join(pyvenv_cfg::FILE_NAME).is_file()
}

fn python_of(venv: &Path) -> Result<PathBuf, Error> {
    python_in(venv).ok_or_else(|| Error::BrokenVenv {
        dir: venv.to_owned(),
        home: PyvenvCfg::read(venv).and_then(|config| config.get("home").map(str::to_owned)),
    })
}

fn check_same_python(venv: &Interpreter, requested: &Interpreter) -> Result<(), Error> {
    let (ours, theirs) = (venv.host(), requested.host());
    if (&ours.implementation, ours.version, &ours.abi)
        == (&theirs.implementation, theirs.version, &theirs.abi)
    {
        return Ok(());
    }
    let describe = |python: &Interpreter| {
        format!("{} {}", python.markers().platform_python_implementation, python.python_version())
    };
    let dir = venv.prefix().to_owned();
    Err(Error::PythonMismatch { dir, found: describe(venv), requested: describe(requested) })
}

/// Creates the venv under a lock, unless `dir` has become a venv in the meantime.
fn populate_once(
    dir: &Path,
    base: &Interpreter,
    activation: ActivationScripts,
) -> Result<Option<CreatedDir>, Error> {
    if dir.as_os_str().as_encoded_bytes().contains(&SEARCH_PATH_SEPARATOR) {
        return Err(Error::SeparatorInVenv(dir.to_owned()));
    }
    if dir.is_file() {
        return Err(Error::NotAVenv(dir.to_owned()));
    }
    let failed = |source| Error::CreateVenv { dir: dir.to_owned(), source };
    let mut new_levels = 0;
    let attempt = || {
        new_levels = new_levels.max(dir.ancestors().take_while(|level| !level.exists()).count());
        fs_err::create_dir_all(dir).map_err(LockError::io(dir))?;
        // A run that discards its venv removes the directory too.
        try_lock(dir).map_err(|error| if error.is_not_found() { LockError::Busy } else { error })
    };
    let lock = wait_for(&Interrupt::default(), || {}, attempt).map_err(|error| match error {
        LockError::Io { reason, .. } => failed(reason),
        error => failed(io::Error::other(error)),
    })?;
    if keep_if_venv(dir) {
        return Ok(None);
    }
    let was_empty = entries(dir).map_err(failed)?.is_empty();
    if !was_empty && !dir.join(UNFINISHED).is_file() {
        return Err(Error::NotAVenv(dir.to_owned()));
    }
    // Roll back only a directory that was empty, so that no file of the user's can be removed.
    let created = was_empty.then(|| CreatedDir { dir: dir.to_owned(), new_levels });
    let finish = || {
        if was_empty {
            fs_err::write(dir.join(PROVISIONAL), "")?;
        }
        fs_err::rename(dir.join(UNFINISHED), dir.join(pyvenv_cfg::FILE_NAME))
    };
    if let Err(error) = populate(dir, base, activation).and_then(|()| finish()) {
        let _ = created.map(|created| created.remove(lock));
        return Err(failed(error));
    }
    Ok(created)
}

/// The base interpreter of a venv that was created here, if a power cut has left its files empty.
/// Python would still run in it, but would see the system's packages.
fn base_if_torn(dir: &Path, python: &Path) -> Option<PathBuf> {
    let is_empty = dir.join(pyvenv_cfg::FILE_NAME).metadata().is_ok_and(|it| it.len() == 0);
    let is_torn = is_empty && dir.join("CACHEDIR.TAG").is_file() && python.is_symlink();
    is_torn.then(|| python.canonicalize().ok())?
}

/// Writes the venv's own files again, and keeps its packages.
fn rewrite(dir: &Path, base: &Interpreter) -> io::Result<()> {
    let lock = wait_for(&Interrupt::default(), || {}, || try_lock(dir));
    let _lock = lock.map_err(io::Error::other)?;
    populate(dir, base, ActivationScripts::Write)?;
    fs_err::rename(dir.join(UNFINISHED), dir.join(pyvenv_cfg::FILE_NAME))
}

fn populate(dir: &Path, base: &Interpreter, activation: ActivationScripts) -> io::Result<()> {
    let layout = &base.info.venv_layout;
    let scripts = dir.join(VENV_SCRIPTS_DIR);
    fs_err::write(dir.join(UNFINISHED), pyvenv_cfg_text(dir, base))?;
    for inner in layout.dirs.iter().map(|inner| dir.join(inner)).chain([scripts.clone()]) {
        fs_err::create_dir_all(inner)?;
    }
    if layout.links_lib64 {
        replace_symlink(Path::new("lib"), &dir.join("lib64"))?;
    }
    let name = Path::new(base.base_executable().file_name().unwrap_or_default());
    replace_symlink(base.base_executable(), &scripts.join(name))?;
    for alias in layout.aliases.iter().filter(|alias| *alias != name) {
        replace_symlink(name, &scripts.join(alias))?;
    }
    write_ignore_markers(dir)?;
    if activation == ActivationScripts::Write {
        activate::write_scripts(base.stdlib(), dir)?;
    }
    Ok(())
}

/// Writes the same settings as the `venv` module, so that its venvs and ours share a probe cache
/// entry.
fn pyvenv_cfg_text(dir: &Path, base: &Interpreter) -> String {
    let python = base.base_executable();
    let mut text = format!(
        "home = {}\ninclude-system-site-packages = false\nversion = {}\n",
        python.parent().unwrap_or(python).display(),
        base.python_version(),
    );
    if base.host().version >= (3, 11) {
        let binary = python.canonicalize().unwrap_or_else(|_| python.to_owned());
        let dir = dir.display().to_string().replace(['\n', '\r'], " ");
        text += &format!("executable = {}\n", binary.display());
        text += &format!("command = {} -m venv --without-pip {dir}\n", python.display());
    }
    text
}
