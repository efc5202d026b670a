"""`install`, `uninstall` and `freeze`: the commands that work on the running Python."""

from __future__ import annotations

import importlib
import os
import site
import sys
import warnings

from pipjet import _command
from pipjet._command import Result
from pipjet._errors import AlreadyImportedWarning, PipfileWarning
from pipjet._imports import extensions
from pipjet._imports.names import is_shared
from pipjet._imports.scopes import HOST
from pipjet._imports.table import namespace_of
from pipjet._options import Argument, Option, location_in, words_for
from pipjet._releases import normalize, release_of, root_of

#: Pipenv looks for a Pipfile in the working directory, and in this many above it.
_PIPFILE_LEVELS = 3
#: From `_change`, through the public function, to its caller.
_CALLER = 3


def install(*packages: Argument, catch_output: bool = False, **options: Option) -> Result:
    """Install packages into the running Python, ready to be imported.

    Give one string, such as `"pip install -U rich"`, or packages and then options as keywords:
    `upgrade=True`, `deps=False` for `--no-deps`, `r=["a.txt", "b.txt"]`, `v=2`, or `None` to omit.
    Raises `InstallError` if the program fails.
    """
    return _change("install", words_for("install", packages, options), catch_output=catch_output)


def uninstall(*packages: Argument, catch_output: bool = False, **options: Option) -> Result:
    """Remove packages from the running Python, without asking. The arguments are as `install`'s."""
    words = ["--yes", *words_for("uninstall", packages, options)]
    return _change("uninstall", words, catch_output=catch_output)


def freeze(*arguments: Argument, catch_output: bool = False, **options: Option) -> list[str]:
    """Return the lines of `pipjet freeze`. The arguments are as `install`'s."""
    words = words_for("freeze", arguments, options)
    result, _ = _command.run("freeze", words, catch_output=catch_output)
    return result.stdout.splitlines()


def _change(command: str, words: list[str], *, catch_output: bool) -> Result:
    if location_in(words):
        result, _ = _command.run(command, words, catch_output=catch_output)
        importlib.invalidate_caches()
        return result

    pipfile = _find_pipfile()
    if pipfile:
        message = (
            f"{pipfile} is ignored, and will not list this change. Use pipenv to keep it true."
        )
        warnings.warn(message, PipfileWarning, stacklevel=_CALLER)
    # Both are read first, since the old metadata is about to go. A context must not catch either.
    imported, hooks = HOST.call(_imported_projects), _pth_files()
    extensions.before_change()
    result, _ = _command.run(command, words, catch_output=catch_output)
    if result.dry_run or not result.changes:
        return result

    HOST.call(_refresh, hooks)
    stale = [change.name for change in result.changes if normalize(change.name) in imported]
    if stale:
        message = (
            f"Already imported, so the old code stays in use: {', '.join(stale)}. "
            "Restart Python, or switch versions with pipjet.use()."
        )
        warnings.warn(message, AlreadyImportedWarning, stacklevel=_CALLER)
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
        if isinstance(file, str) and is_outermost and (name == "pipjet" or not is_shared(name)):
            release = release_of(root_of(name, file), file)
            # An editable project's RECORD does not list its modules.
            projects.add(release.name if release else normalize(name))
    return projects


def _site_directories() -> list[str]:
    user = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
    return [directory for directory in (*user, *site.getsitepackages()) if os.path.isdir(directory)]


def _pth_files() -> dict[tuple[str, str], int]:
    """Return each `.pth` file as its directory and name, with when it last changed."""
    return {
        (directory, name): os.lstat(os.path.join(directory, name)).st_mtime_ns
        for directory in _site_directories()
        for name in sorted(os.listdir(directory))
        if name.endswith(".pth") and not name.startswith(".")
    }


def _refresh(old_pth_files: dict[tuple[str, str], int]) -> None:
    """Do for what is new what Python does when it starts."""
    directories = _site_directories()
    for directory in directories:
        # A first install into the user's own site-packages creates it.
        if directory not in sys.path:
            later = [
                sys.path.index(it) for it in directories[directories.index(directory) :] if it in sys.path
            ]
            sys.path.insert(min(later, default=len(sys.path)), directory)
    importlib.invalidate_caches()
    for (directory, name), changed in _pth_files().items():
        if old_pth_files.get((directory, name)) != changed:
            site.addpackage(directory, name, set(sys.path))
    # In older Pythons, `invalidate_caches` leaves out the listings of `importlib.metadata`.
    listings = getattr(sys.modules.get("importlib.metadata"), "FastPath", None)
    getattr(getattr(listings, "__new__", None), "cache_clear", lambda: None)()
