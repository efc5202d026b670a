"""`install`, `uninstall` and `freeze`: the commands that work on the running Python."""

from __future__ import annotations

import importlib
import os
import site
import sys
import warnings

from pipjet import _command
from pipjet._command import Result
from pipjet._distributions import find_distribution, import_root, normalize
from pipjet._errors import AlreadyImportedWarning, PipfileWarning
from pipjet._imports import extensions
from pipjet._imports.module_table import namespace_of
from pipjet._imports.names import is_process_wide
from pipjet._imports.scopes import HOST
from pipjet._options import Argument, Option, build_args, find_location_option

#: Pipenv looks for a Pipfile in the working directory, and in this many above it.
_PIPFILE_LEVELS = 3
#: Attributes a warning in `_modify_environment` to the caller of `install` or `uninstall`.
_STACK_LEVEL = 3


def install(*packages: Argument, catch_output: bool = False, **options: Option) -> Result:
    """Install packages into the running Python, ready to be imported.

    Give one string, such as `"pip install -U rich"`, or packages and then options as keywords:
    `upgrade=True`, `deps=False` for `--no-deps`, `r=["a.txt", "b.txt"]`, `v=2`, or `None` to omit.
    Raises `InstallError` if the program fails.
    """
    args = build_args("install", packages, options)
    return _modify_environment("install", args, catch_output=catch_output)


def uninstall(*packages: Argument, catch_output: bool = False, **options: Option) -> Result:
    """Remove packages from the running Python, without asking. See `install` for the arguments."""
    args = ["--yes", *build_args("uninstall", packages, options)]
    return _modify_environment("uninstall", args, catch_output=catch_output)


def freeze(*arguments: Argument, catch_output: bool = False, **options: Option) -> list[str]:
    """Return the lines of `pipjet freeze`. See `install` for the arguments."""
    args = build_args("freeze", arguments, options)
    result, _ = _command.run("freeze", args, catch_output=catch_output)
    return result.stdout.splitlines()


def _modify_environment(command: str, args: list[str], *, catch_output: bool) -> Result:
    if find_location_option(args):
        result, _ = _command.run(command, args, catch_output=catch_output)
        importlib.invalidate_caches()
        return result

    pipfile = _find_pipfile()
    if pipfile:
        message = (
            f"{pipfile} is ignored, and will not list this change. Use pipenv to keep it true."
        )
        warnings.warn(message, PipfileWarning, stacklevel=_STACK_LEVEL)
    # Read before the command, which removes the old metadata. `HOST.call` keeps an active `use`
    # context from substituting its own modules.
    imported, pth_files = HOST.call(_imported_projects), _pth_files()
    extensions.before_environment_change()
    result, _ = _command.run(command, args, catch_output=catch_output)
    if result.dry_run or not result.changes:
        return result

    HOST.call(_refresh_import_state, pth_files)
    stale = [change.name for change in result.changes if normalize(change.name) in imported]
    if stale:
        message = (
            f"Already imported, so the old code stays in use: {', '.join(stale)}. "
            "Restart Python, or switch versions with pipjet.use()."
        )
        warnings.warn(message, AlreadyImportedWarning, stacklevel=_STACK_LEVEL)
    return result


def _find_pipfile() -> str | None:
    try:
        directory = os.getcwd()
    except FileNotFoundError:
        return None
    for _ in range(1 + _PIPFILE_LEVELS):
        if os.path.isfile(os.path.join(directory, "Pipfile")):
            return os.path.join(directory, "Pipfile")
        directory = os.path.dirname(directory)
    return None


def _imported_projects() -> set[str]:
    """Return the names of the projects that have a module in this process."""
    files = {name: namespace_of(it).get("__file__") for name, it in sys.modules.copy().items()}
    projects = set()
    for name, file in files.items():
        is_outermost = not files.get(name.rpartition(".")[0])
        if (
            isinstance(file, str)
            and is_outermost
            and (name == "pipjet" or not is_process_wide(name))
        ):
            dist = find_distribution(import_root(name, file), file)
            # An editable project's RECORD does not list its modules.
            projects.add(dist.name if dist else normalize(name))
    return projects


def _site_directories() -> list[str]:
    user = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
    return [directory for directory in (*user, *site.getsitepackages()) if os.path.isdir(directory)]


def _pth_files() -> dict[tuple[str, str], int]:
    """Return the modification time of each `.pth` file, by directory and name."""
    return {
        (directory, name): os.lstat(os.path.join(directory, name)).st_mtime_ns
        for directory in _site_directories()
        for name in sorted(os.listdir(directory))
        if name.endswith(".pth") and not name.startswith(".")
    }


def _refresh_import_state(old_pth_files: dict[tuple[str, str], int]) -> None:
    """Make new packages importable, by doing for them what `site` does at start-up."""
    directories = _site_directories()
    for directory in directories:
        # The user site directory is missing from `sys.path` if this install has just created it.
        if directory not in sys.path:
            following = directories[directories.index(directory) :]
            later = [sys.path.index(it) for it in following if it in sys.path]
            sys.path.insert(min(later, default=len(sys.path)), directory)
    importlib.invalidate_caches()
    for (directory, name), mtime in _pth_files().items():
        if old_pth_files.get((directory, name)) != mtime:
            site.addpackage(directory, name, set(sys.path))
    # In older Pythons, `invalidate_caches` does not clear the caches of `importlib.metadata`.
    fast_path = getattr(sys.modules.get("importlib.metadata"), "FastPath", None)
    getattr(getattr(fast_path, "__new__", None), "cache_clear", lambda: None)()
