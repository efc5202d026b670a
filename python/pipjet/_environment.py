"""Gets an environment with some packages from `pipjet provide`, and keeps it from being pruned."""

from __future__ import annotations

import fcntl
import os
import shutil
import tempfile
import weakref
from typing import Mapping, Sequence

from pipjet import _command
from pipjet._errors import Error, InstallError
from pipjet._options import Argument, Option, location_in, words_for

#: Pruning can take an environment between its making and its lease, but hardly every time.
_ATTEMPTS = 3


class Environment:
    """A virtual environment that lasts until it is released or forgotten."""

    def __init__(self, words: Sequence[str], temporary: str | None, *, catch_output: bool) -> None:
        into = ["--into", temporary] if temporary else []
        result, reply = _command.run("provide", [*into, *words], catch_output=catch_output)
        if "environment" not in reply:
            raise TypeError("--help makes no environment. For the arguments, see help(pipjet.use).")
        facts = reply["environment"]
        self.prefix: str = facts["prefix"]
        self.python: str = facts["python"]
        self.scripts: str = facts["scripts"]
        self.site_packages: list[str] = facts["site_packages"]
        self.packages: dict[str, str] = {it["name"]: it["version"] for it in facts["packages"]}
        self.warnings = result.warnings
        self.is_temporary = temporary is not None

        lease = _lease(facts["lease"]) if facts["lease"] else None
        self.release = weakref.finalize(self, _release, lease, temporary, os.getpid())
        made = os.stat(os.path.join(self.prefix, "pyvenv.cfg"))
        #: Tells it from one that is later made anew in the same place.
        self.identity = (self.prefix, made.st_ino, made.st_mtime_ns)


class _PrunedError(Error):
    pass


def provide(
    requirements: Sequence[Argument],
    options: Mapping[str, Option],
    *,
    cache: bool,
    catch_output: bool,
) -> Environment:
    """Return an environment for this Python with `requirements`, whatever is installed here."""
    words = words_for("provide", requirements, options)
    location = location_in(words, "--user")
    if location:
        raise TypeError(
            f"{location} chooses a location, but these packages get an environment of their own. "
            "To choose where they go, use pipjet.install()."
        )
    if not cache or "--no-cache-dir" in words:
        return _temporary(["--no-cache-dir", *words], catch_output=catch_output)
    for _ in range(_ATTEMPTS):
        try:
            return Environment(words, None, catch_output=catch_output)
        except _PrunedError:
            continue
        except InstallError as error:
            if error.code != "cache-required":
                raise
            break
    return _temporary(words, catch_output=catch_output)


def _temporary(words: list[str], *, catch_output: bool) -> Environment:
    directory = tempfile.mkdtemp(prefix="pipjet-")
    try:
        return Environment(words, directory, catch_output=catch_output)
    except BaseException:
        shutil.rmtree(directory, ignore_errors=True)
        raise


def _lease(path: str) -> int:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        raise _PrunedError from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH)
        if not os.path.exists(path):
            raise _PrunedError
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


def _release(lease: int | None, temporary: str | None, owner: int) -> None:
    if lease is not None:
        os.close(lease)
    # A forked child must not remove what its parent still uses.
    if temporary is not None and os.getpid() == owner:
        shutil.rmtree(temporary, ignore_errors=True)
