//! The keys under which built wheels and their metadata are cached.
//!
//! The text of a key is part of the cache format, and includes the `Debug` form of each input.

use std::{ffi::OsStr, path::Path};

use memchr::memmem::Finder;
use pipjet_archive::ZipFile;
use pipjet_build::Versions;
use pipjet_context::Context;
use pipjet_platform::path::to_bytes;

use crate::{dist::Dist, options::BuildOptions};

/// The environment variables that configure compilers and build tools. `*` ends a prefix.
const BUILD_VARIABLES: &str = "AR ARCHFLAGS CARGO_BUILD_TARGET CARGO_ENCODED_RUSTFLAGS CC CFLAGS \
    CMAKE_ARGS CMAKE_BUILD_TYPE CMAKE_PREFIX_PATH CMAKE_TOOLCHAIN_FILE CPATH CPLUS_INCLUDE_PATH \
    CPP CPPFLAGS CUDA_HOME CXX CXXFLAGS C_INCLUDE_PATH FC FFLAGS HATCH_BUILD_* LD LDFLAGS \
    LDSHARED LD_RUN_PATH LIBRARY_PATH MACOSX_DEPLOYMENT_TARGET MATURIN_* PDM_BUILD_* \
    PKG_CONFIG_PATH PYO3_* RUSTFLAGS SDKROOT SETUPTOOLS_* SKBUILD_* SOURCE_DATE_EPOCH \
    TORCH_CUDA_ARCH_LIST _PYTHON_HOST_PLATFORM";

/// The environment variables that describe the user's session or configure the installer.
const SESSION_VARIABLES: &str = "_ _OLD_VIRTUAL_* COLORTERM COLUMNS DBUS_* DISPLAY HOME HOSTNAME \
    LINES OLDPWD PIP_* PIPJET_* PS1 PWD SHLVL SSH_* STY TERM* TMPDIR TMUX* VIRTUAL_ENV* \
    WAYLAND_DISPLAY WINDOWID XDG_*";

/// The options that decide which build requirements a build gets, as text for cache keys.
#[derive(Clone, Debug)]
pub struct BuildRequirementInputs {
    /// The build constraints.
    pub constraints: Vec<String>,
    /// The other options.
    pub options: String,
}

/// The keys of one build.
pub(crate) struct BuildKeys {
    /// For a wheel that suits any environment, and for metadata.
    pub(crate) shared: String,
    /// For a wheel that contains the path of the venv that it was built for.
    pub(crate) for_venv: Option<String>,
    /// The key that earlier releases wrote, which covers fewer inputs. It is only read.
    pub(crate) legacy: String,
}

/// What the keys of all builds of a run have in common.
pub(crate) struct BuildInputs<'a> {
    pub(crate) context: &'a Context,
    pub(crate) options: &'a BuildOptions,
    pub(crate) requirements: &'a BuildRequirementInputs,
}

impl BuildInputs<'_> {
    /// `target_packages` gives the packages that a build sees besides its build requirements.
    ///
    /// pip builds a link that is not pinned every time, so users expect any change to take effect.
    /// Its key therefore covers those packages and nearly all environment variables.
    pub(crate) fn keys(
        &self,
        dist: &Dist,
        source_id: &str,
        target_packages: impl FnOnce() -> Versions,
    ) -> BuildKeys {
        let (python, options) = (&self.context.interpreter, self.options);
        let (subdirectory, settings) = (dist.link.subdirectory(), &dist.config_settings);
        let constraints = &self.requirements.constraints;
        let inputs =
            (source_id, subdirectory, python.host(), options.isolation, settings, constraints);
        let is_pinned = dist.is_pinned_source() || dist.expected_digest().is_some();
        let packages = if is_pinned { Versions::new() } else { target_packages() };
        let packages = Vec::from_iter(packages.iter().map(|(name, it)| format!("{name}=={it}")));
        let variables = self.variables(is_pinned);
        let others = (&self.requirements.options, options.uses_venv, packages, variables);
        let shared = format!("built-v2 {inputs:?} {others:?}");
        let for_venv = python.is_venv().then(|| format!("{shared} {:?}", python.prefix()));
        BuildKeys { shared, for_venv, legacy: format!("built-v1 {inputs:?}") }
    }

    fn variables(&self, is_pinned: bool) -> Vec<String> {
        let counts = |name: &OsStr| match is_pinned {
            true => is_listed(name, BUILD_VARIABLES),
            false => !is_listed(name, SESSION_VARIABLES),
        };
        let describe = |(name, value): (&OsStr, &OsStr)| match name == "PATH" {
            // Activating a venv adds its directory, which would tie the wheel to that venv.
            true => {
                let own = self.context.interpreter.executable().parent();
                let dirs = std::env::split_paths(value).filter(|dir| Some(dir.as_path()) != own);
                format!("PATH={:?}", Vec::from_iter(dirs))
            }
            false => format!("{name:?}={value:?}"),
        };
        self.context.env_vars.iter().filter(|(name, _)| counts(name)).map(describe).collect()
    }
}

fn is_listed(name: &OsStr, list: &str) -> bool {
    list.split(' ').any(|entry| match entry.strip_suffix('*') {
        Some(prefix) => name.as_encoded_bytes().starts_with(prefix.as_bytes()),
        None => name == entry,
    })
}

/// Whether a file in `wheel` contains `path`. A wheel that cannot be read counts as containing it.
pub(crate) fn contains_path(wheel: &Path, path: &Path) -> bool {
    let Some(zip) = fs_err::File::open(wheel).ok().and_then(|file| ZipFile::new(file).ok()) else {
        return true;
    };
    let (finder, mut reader) = (Finder::new(to_bytes(path)), zip.reader());
    zip.members().iter().any(|member| {
        let (mut window, mut is_found) = (Vec::new(), false);
        let read = reader.stream(member, |chunk| {
            // The end of the last chunk is kept, since the path may span two.
            window.drain(..window.len().saturating_sub(finder.needle().len()));
            window.extend_from_slice(chunk);
            is_found |= finder.find(&window).is_some();
            Ok(())
        });
        is_found || read.is_err()
    })
}
