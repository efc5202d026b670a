"""The main script of a worker: runs the calls that arrive on a socket, until the socket closes.

Its arguments are the socket's descriptor, and any directories of the user's own modules.
"""

from __future__ import annotations

import builtins
import functools
import importlib
import io
import marshal
import os
import pickle
import signal
import struct
import sys
import traceback
from contextlib import suppress
from types import CellType, FunctionType, ModuleType
from typing import Any, NoReturn

#: The length of the pickle that follows.
HEADER = struct.Struct("!Q")
RETURNED, RAISED, UNREADABLE = "returned", "raised", "unreadable"

_NAME_IN_HOST = "pipjet._remote.worker"


def main() -> None:
    """Handle the host's requests."""
    descriptor, *directories = sys.argv[1:]
    del sys.argv[1:]
    script_dir = os.path.dirname(os.path.realpath(__file__))
    sys.path[:] = [*(it for it in sys.path if os.path.realpath(it) != script_dir), *directories]
    # Ctrl-C reaches the host too, which decides whether to kill the worker. A no-op handler is used
    # because SIG_IGN would be inherited by the worker's subprocesses.
    signal.signal(signal.SIGINT, lambda *_: None)
    os.set_inheritable(int(descriptor), False)
    requests = open(int(descriptor), "rb")  # noqa: SIM115
    responses = open(int(descriptor), "wb", closefd=False)  # noqa: SIM115
    with suppress(ConnectionError), requests, responses:
        while header := requests.read(HEADER.size):
            response = pickle.dumps(_handle_request(requests.read(*HEADER.unpack(header))))
            for stream in (sys.stdout, sys.stderr):
                with suppress(Exception):
                    stream.flush()
            responses.write(HEADER.pack(len(response)) + response)
            responses.flush()


def make_globals(name: str, package: str | None, file: str | None) -> dict[str, Any]:
    """Return a module's globals for the functions that were sent from the host's module `name`."""
    # Dataclasses and many libraries look up a class's module in `sys.modules`. The suffix avoids a
    # clash with a different module that has the same name in the worker.
    module = ModuleType(f"{name}_in_worker")
    vars(module).update(__builtins__=builtins, __package__=package, __file__=file)
    sys.modules[module.__name__] = module
    return vars(module)


def make_function(code: bytes, namespace: dict[str, Any], cells: list[list[Any]]) -> FunctionType:
    """Create a function that was sent by value, for `fill_function` to complete.

    Each item of `cells` is a list that receives one cell, so that closures can share the cell.
    """
    for cell in cells:
        cell[:] = cell or [CellType()]
    return FunctionType(marshal.loads(code), namespace, closure=tuple(it[0] for it in cells))


def fill_function(function: FunctionType, state: tuple[Any, Any, Any, Any]) -> None:
    """Set the globals, cell contents and attributes of a function from `make_function`."""
    used, contents, attributes, submodules = state
    for submodule in submodules:
        # The worker's version of the package may lack the submodule, and the function may
        # handle that.
        with suppress(ImportError):
            importlib.import_module(submodule)
    function.__globals__.update(used)
    for index, value in contents.items():
        (function.__closure__ or ())[index].cell_contents = value
    for name, value in attributes.items():
        setattr(function, name, value)


def make_cached(function: Any, size: int | None, typed: bool) -> object:
    """Wrap a function that was sent by value in an empty `lru_cache` like its original one."""
    return functools.lru_cache(size, typed)(function)


class PlainAssertions:
    """Replaces pytest's helpers in the worker, so that a rewritten `assert` fails normally."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return lambda *_: ""

    def _format_assertmsg(self, message: object) -> NoReturn:
        raise AssertionError(message)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> object:
        return globals()[name] if module == _NAME_IN_HOST else super().find_class(module, name)


def _handle_request(request: bytes) -> tuple[str, bytes | None, tuple[str, str, str]]:
    """Return the outcome, the result or exception if it can be pickled, and any error as text."""
    try:
        function, args, kwargs = _Unpickler(io.BytesIO(request)).load()
    except Exception as error:
        return UNREADABLE, None, _describe(error)
    try:
        result = (_resolve(function) if isinstance(function, str) else function)(*args, **kwargs)
        outcome, text = RETURNED, ("", "", "")
    except BaseException as error:
        outcome, result, text = RAISED, error, _describe(error)
    try:
        return outcome, pickle.dumps(result, pickle.HIGHEST_PROTOCOL), text
    except Exception as error:
        return outcome, None, text if outcome == RAISED else _describe(error)


def _resolve(name: str) -> Any:
    """Import `package.module.function` or `package.module:function`."""
    module, colon, rest = name.partition(":")
    if not colon:
        module, _, rest = name.partition(".") if "." in name else ("builtins", "", name)
    found: Any = importlib.import_module(module)
    for part in rest.split("."):
        if not hasattr(found, part) and hasattr(found, "__path__"):
            importlib.import_module(f"{found.__name__}.{part}")
        found = getattr(found, part)
    return found


def _describe(error: BaseException) -> tuple[str, str, str]:
    error_type = type(error)
    module = "" if error_type.__module__ == "builtins" else f"{error_type.__module__}."
    lines = traceback.format_exception(error_type, error, error.__traceback__)
    return module + error_type.__qualname__, str(error), "".join(lines)


if __name__ == "__main__":
    main()
