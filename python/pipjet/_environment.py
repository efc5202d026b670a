"""Gets an environment from `pipjet provide`, and holds its lease so that it is not pruned."""

from __future__ import annotations

import contextlib
import fcntl
import os
import shutil
import tempfile
import weakref
from typing import Mapping, Sequence

from pipjet import _command
from pipjet._errors import Error, InstallError
from pipjet._options import Argument, Option, build_args, find_location_option

#: Cache pruning can remove an environment before its lease is taken, so `provide` is retried.
_MAX_ATTEMPTS = 3


class Environment:
    """A virtual environment that exists until it is released or garbage collected."""

    def __init__(self, args: Sequence[str], temp_dir: str | None, *, catch_output: bool) -> None:
        into = ["--into", temp_dir] if temp_dir else []
        result, payload = _command.run("provide", [*into, *args], catch_output=catch_output)
        if "environment" not in payload:
            raise TypeError("--help makes no environment. For the arguments, see help(pipjet.use).")
        info = payload["environment"]
        self.prefix: str = info["prefix"]
        self.python: str = info["python"]
        self.scripts: str = info["scripts"]
        self.site_packages: list[str] = info["site_packages"]
        self.packages: dict[str, str] = {it["name"]: it["version"] for it in info["packages"]}
        self.warnings = result.warnings
        self.is_temporary = temp_dir is not None

        lease = _acquire_lease(info["lease"]) if info["lease"] else None
        self.release = weakref.finalize(self, _release, lease, temp_dir, os.getpid())
        config_stat = os.stat(os.path.join(self.prefix, "pyvenv.cfg"))
        #: Distinguishes this environment from one that is later recreated at the same path.
        self.identity = (self.prefix, config_stat.st_ino, config_stat.st_mtime_ns)


class _PrunedError(Error):
    pass


def provide(
    requirements: Sequence[Argument],
    options: Mapping[str, Option],
    *,
    cache: bool,
    catch_output: bool,
) -> Environment:
    """Return an environment for this Python with `requirements`, ignoring installed packages."""
    args = build_args("provide", requirements, options)
    location = find_location_option(args, "--user")
    if location:
        raise TypeError(
            f"{location} chooses a location, but these packages get an environment of their own. "
            "To choose where they go, use pipjet.install()."
        )
    if not cache or "--no-cache-dir" in args:
        return _provide_temporary(["--no-cache-dir", *args], catch_output=catch_output)
    for _ in range(_MAX_ATTEMPTS):
        try:
            return Environment(args, None, catch_output=catch_output)
        except _PrunedError:
            continue
        except InstallError as error:
            if error.code != "cache-required":
                raise
            break
    return _provide_temporary(args, catch_output=catch_output)


def _provide_temporary(args: list[str], *, catch_output: bool) -> Environment:
    directory = tempfile.mkdtemp(prefix="pipjet-")
    try:
        return Environment(args, directory, catch_output=catch_output)
    except BaseException:
        shutil.rmtree(directory, ignore_errors=True)
        raise


def _acquire_lease(path: str) -> int:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        raise _PrunedError from None
    try:
        # Where locks do not work, pipjet removes no finished environment.
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        if not os.path.exists(path):
            raise _PrunedError
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


def _release(lease: int | None, temp_dir: str | None, owner_pid: int) -> None:
    if lease is not None:
        os.close(lease)
    # A forked child must not remove what its parent still uses.
    if temp_dir is not None and os.getpid() == owner_pid:
        shutil.rmtree(temp_dir, ignore_errors=True)
