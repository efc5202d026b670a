"""Calls the hooks of one project's build backend.

Each line of standard input is a request, and each response goes to the file that the
request names. A hook expects a process of its own, but importing a backend takes
longer than most hooks do. So where it is safe, the backend is imported once and each
hook runs in a fork, after which DONE_MARKER and its exit code are printed. Otherwise
the hook runs in this process, which then exits.
"""

from __future__ import annotations

import gc
import importlib
import json
import os
import signal
import sys
import threading
import traceback
import warnings
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any, Iterable, TextIO

DONE_MARKER = b"\0pipjet-hook-done "

# Backends that read no project files when imported, so that importing them once, before any hook
# has run, is the same as importing them for each hook.
FORKABLE = {
    "flit_core.buildapi",
    "hatchling.build",
    "poetry.core.masonry.api",
    "setuptools.build_meta",
    "setuptools.build_meta:__legacy__",
}


def main() -> None:
    """Serves requests until one of them runs in this process."""
    requests = os.fdopen(os.dup(0), "rb")
    request = parse_request(requests.readline())
    prepare_process(request)
    captured = capture_warnings()
    try:
        backend = load(request["backend"], request["backend_path"])
    except ImportError:
        respond(request, {"unavailable": traceback.format_exc()}, [])
        return

    while not request["last"] and can_fork(request):
        sys.stdout.flush()
        sys.stderr.flush()
        child = os.fork()
        if child == 0:
            break
        os.write(1, b"%s%d\n" % (DONE_MARKER, wait_for(child)))
        line = requests.readline()
        if not line:
            return
        request = parse_request(line)

    requests.close()
    # An earlier hook may have generated modules.
    importlib.invalidate_caches()
    unwind_on_sigterm()
    respond(request, call(backend, request), captured)


def parse_request(line: bytes) -> dict[str, Any]:
    """Restores the bytes that are not UTF-8, which pipjet sends as private-use characters."""
    surrogates = {0x10FF00 + byte: 0xDC00 + byte for byte in range(0x80, 0x100)}
    return dict(json.loads(line.decode().translate(surrogates)))


def prepare_process(request: dict[str, Any]) -> None:
    """Sets up the backend's streams, sys.path and PATH."""
    with open(os.devnull, "rb") as devnull:
        os.dup2(devnull.fileno(), 0)
    # This is a background process group, so using the terminal would suspend the build forever.
    for name in ("SIGTTIN", "SIGTTOU"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    streams: list[Any] = [sys.stdout, sys.stderr]
    for stream in streams:
        stream.reconfigure(line_buffering=True)
    here = os.path.dirname(os.path.realpath(__file__))
    sys.path[:] = [entry for entry in sys.path if entry != here]
    # hatchling reports the dependencies that its build hooks add only if this is set.
    os.makedirs(request["tracker"], exist_ok=True)
    os.environ.setdefault("PIP_BUILD_TRACKER", request["tracker"])
    if request["scripts"]:
        path = os.environ.get("PATH") or os.defpath
        os.environ["PATH"] = request["scripts"] + os.pathsep + path


def load(name: str, path: list[str]) -> object:
    """Imports `module` or `module:object`."""
    module, _, attributes = name.partition(":")
    if path:
        sys.meta_path.insert(0, BackendFinder(path, module.partition(".")[0]))
    # Importing creates little garbage, so collection is paused. Freezing then excludes the imported
    # objects from every later collection, including the one at exit.
    gc.disable()
    backend: object = importlib.import_module(module)
    if name == "hatchling.build" and not path:
        # Every hatchling hook imports this first, so import it once, before forking.
        importlib.import_module("hatchling.builders.wheel")
    if hasattr(gc, "freeze") and not path:
        gc.freeze()
    gc.enable()
    for attribute in filter(None, attributes.split(".")):
        backend = getattr(backend, attribute)
    return backend


class BackendFinder:
    """Searches `backend-path` first. The backend itself may be imported only from there."""

    def __init__(self, path: list[str], backend: str) -> None:
        self.path = path
        self.backend = backend

    def find_spec(
        self, name: str, _path: object = None, _target: object = None, /
    ) -> ModuleSpec | None:
        """Finds a top-level module."""
        spec = None if "." in name else PathFinder.find_spec(name, self.path)
        if spec is None and name == self.backend:
            raise ImportError(f"Cannot find module {name!r} in {self.path!r}")
        return spec

    def find_distributions(self, context: object = None) -> Iterable[object]:
        """Lets a backend that builds itself see its own entry points."""
        from importlib.metadata import DistributionFinder, MetadataPathFinder

        name = getattr(context, "name", None)
        narrowed = DistributionFinder.Context(name=name, path=self.path)
        return MetadataPathFinder().find_distributions(narrowed)


def can_fork(request: dict[str, Any]) -> bool:
    """Whether a fork is equivalent to a fresh process.

    Threads do not survive a fork, nor do the system libraries of macOS.
    """
    is_known = request["backend"] in FORKABLE and not request["backend_path"]
    return is_known and sys.platform == "linux" and threading.active_count() == 1


def wait_for(child: int) -> int:
    """The exit code of `child`, or the negated number of the signal that ended it."""
    _, status = os.waitpid(child, 0)
    return -os.WTERMSIG(status) if os.WIFSIGNALED(status) else os.WEXITSTATUS(status)


def unwind_on_sigterm() -> None:
    """Lets an interrupted hook remove its temporary files, as Ctrl-C does under pip."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, previous))


def capture_warnings() -> list[str]:
    """Returns a list that collects each later UserWarning. Warnings are still printed."""
    captured: list[str] = []
    show = warnings.showwarning
    shown_as = type("BuildBackendWarning", (UserWarning,), {})
    # A backend may replace the function, to restyle its own output.
    format_warning = warnings.formatwarning

    def capture(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if issubclass(category, UserWarning):
            captured.append(format_warning(message, shown_as, filename, lineno))
        show(message, category, filename, lineno, file, line)

    warnings.showwarning = capture
    return captured


def call(backend: object, request: dict[str, Any]) -> object:
    """The response to `request`. An exception ends the process, as it does under pip."""
    if request["editable"] and not hasattr(backend, "build_editable"):
        return "not_editable"
    hook = getattr(backend, request["hook"], None)
    if hook is None:
        return "no_hook"
    return {"returned": hook(*request["arguments"])}


def respond(request: dict[str, Any], outcome: object, captured: list[str]) -> None:
    """Writes the response file."""
    with open(request["response"], "w", encoding="utf-8") as file:
        json.dump({"outcome": outcome, "warnings": captured}, file, default=str)


if __name__ == "__main__":
    main()
