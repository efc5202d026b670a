//! Creating virtual environments as `python -m venv --without-pip` does, without running it.

use std::{
    io,
    path::{Path, PathBuf},
};

use pipjet_platform::{
    conventions::{SEARCH_PATH_SEPARATOR, VENV_SCRIPTS_DIR},
    fs::replace_symlink,
    path,
};

use crate::{
    Error, Interpreter, Search, activate,
    cache::Cache,
    pyvenv_cfg::{self, PyvenvCfg},
    search::python_in,
};

/// `pyvenv.cfg` is written first under this name and renamed last. So a directory is never half a
/// venv, and what a killed run left behind can be told from the user's own files.
const UNFINISHED: &str = "pyvenv.cfg.unfinished";

/// A virtual environment that was opened or created.
#[derive(Debug)]
pub struct Venv {
    interpreter: Interpreter,
    creation: Option<Creation>,
}

/// Whether a new venv gets the `activate` scripts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activation {
    /// It does, for people to use.
    Scripts,
    /// It does not, as for a build.
    None,
}

#[derive(Debug)]
struct Creation {
    dir: PathBuf,
    /// How many of the directory and its parents did not exist before.
    new_levels: usize,
}

impl Venv {
    /// Opens the venv in `dir`, or creates it from the Python that `search` leads to.
    pub fn open_or_create(
        dir: &Path,
        search: &Search,
        cache: Option<&Path>,
    ) -> Result<Self, Error> {
        let dir = path::absolute(dir);
        if !is_venv(&dir) {
            return Self::create(&dir, &Interpreter::find(search, cache)?, Activation::Scripts);
        }
        let python = python_of(&dir)?;
        let interpreter =
            Interpreter::at(&python, search.variables.clone(), cache.map(Cache::new))?;
        if search.python.is_some() {
            check_same_python(&interpreter, &Interpreter::find(search, cache)?)?;
        }
        Ok(Self { interpreter, creation: None })
    }

    /// Creates a venv of `base` in `dir`, which must be missing or empty.
    ///
    /// If `base` is itself a venv, its own base is used. If another process gets there first, its
    /// venv is opened.
    pub fn create(dir: &Path, base: &Interpreter, activation: Activation) -> Result<Self, Error> {
        let dir = path::absolute(dir);
        let creation = populate_once(&dir, base, activation)?;
        let opened = python_of(&dir).and_then(|python| {
            Interpreter::at(&python, base.variables.clone(), base.cache.clone())
        });
        match opened {
            Ok(interpreter) => Ok(Self { interpreter, creation }),
            Err(error) => {
                let _ = creation.map(|creation| creation.undo());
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
        self.creation.is_some()
    }

    /// Removes the venv again after a failed run, if this run created it.
    ///
    /// It stays if it holds a package, which another process may have installed meanwhile.
    pub fn discard(self) -> io::Result<()> {
        let Some(creation) = self.creation else { return Ok(()) };
        let mut site = fs_err::read_dir(&self.interpreter.facts.schemes.default.purelib)?.flatten();
        if site.any(|entry| entry.file_name().as_encoded_bytes().ends_with(b".dist-info")) {
            return Ok(());
        }
        creation.undo()
    }
}

impl Creation {
    fn undo(&self) -> io::Result<()> {
        for entry in fs_err::read_dir(&self.dir)? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                fs_err::remove_dir_all(entry.path())?;
            } else {
                fs_err::remove_file(entry.path())?;
            }
        }
        // A parent that has gained other files since stays.
        let _ = self.dir.ancestors().take(self.new_levels).try_for_each(std::fs::remove_dir);
        Ok(())
    }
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

fn check_same_python(venv: &Interpreter, asked: &Interpreter) -> Result<(), Error> {
    let (ours, theirs) = (venv.host(), asked.host());
    if (&ours.implementation, ours.version, &ours.abi)
        == (&theirs.implementation, theirs.version, &theirs.abi)
    {
        return Ok(());
    }
    let describe = |python: &Interpreter| {
        format!("{} {}", python.markers().platform_python_implementation, python.python_version())
    };
    let dir = venv.prefix().to_owned();
    Err(Error::OtherPython { dir, found: describe(venv), asked: describe(asked) })
}

/// Fills `dir`, unless it turns out to be a venv already.
fn populate_once(
    dir: &Path,
    base: &Interpreter,
    activation: Activation,
) -> Result<Option<Creation>, Error> {
    if dir.as_os_str().as_encoded_bytes().contains(&SEARCH_PATH_SEPARATOR) {
        return Err(Error::SeparatorInVenv(dir.to_owned()));
    }
    if dir.is_file() {
        return Err(Error::NotAVenv(dir.to_owned()));
    }
    let failed = |source| Error::CreateVenv { dir: dir.to_owned(), source };
    let new_levels = dir.ancestors().take_while(|level| !level.exists()).count();
    fs_err::create_dir_all(dir).map_err(failed)?;

    // Where the file system has no locks, creating works all the same for one process at a time.
    let handle = fs_err::File::open(dir).map_err(failed)?;
    let _ = handle.file().lock();
    if is_venv(dir) {
        return Ok(None);
    }
    let was_empty = fs_err::read_dir(dir).map_err(failed)?.next().is_none();
    if !was_empty && !dir.join(UNFINISHED).is_file() {
        return Err(Error::NotAVenv(dir.to_owned()));
    }
    // Only a directory that held nothing may be emptied again.
    let creation = was_empty.then(|| Creation { dir: dir.to_owned(), new_levels });
    if let Err(error) = populate(dir, base, activation) {
        let _ = creation.map(|creation| creation.undo());
        return Err(failed(error));
    }
    Ok(creation)
}

fn populate(dir: &Path, base: &Interpreter, activation: Activation) -> io::Result<()> {
    let layout = &base.facts.venv_layout;
    let scripts = dir.join(VENV_SCRIPTS_DIR);
    fs_err::write(dir.join(UNFINISHED), configuration(dir, base))?;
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
    if base.host().version >= (3, 13) {
        fs_err::write(dir.join(".gitignore"), "# Created by pipjet\n*\n")?;
    }
    if activation == Activation::Scripts {
        activate::write_scripts(base.stdlib(), dir)?;
    }
    fs_err::rename(dir.join(UNFINISHED), dir.join(pyvenv_cfg::FILE_NAME))
}

/// The settings are those that `venv` writes, so that both kinds of venv share a cached probe.
fn configuration(dir: &Path, base: &Interpreter) -> String {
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
