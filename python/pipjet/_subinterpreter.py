"""`subinterpreter`: another interpreter in this process, with packages of its own."""

from __future__ import annotations

import atexit
import importlib
import json
import os
import re
import sys
import tempfile
import textwrap
import threading
from concurrent.futures import Future
from queue import SimpleQueue
from types import ModuleType
from typing import Any

from pipjet._environment import Environment, provide
from pipjet._errors import RemoteError, SubinterpreterError
from pipjet._options import Argument, Option

_REMOTE_SCRIPT = os.path.join(
    os.path.dirname(os.path.abspath(__file__)), "_remote", "subinterpreter.py"
)
#: In Python 3.12, importing `datetime` or `ssl` in an interpreter with its own GIL corrupts memory.
_CREATE_OPTIONS = {} if sys.version_info >= (3, 13) else {"isolated": False}


def subinterpreter(
    *requirements: Argument, cache: bool = True, catch_output: bool = False, **options: Option
) -> Subinterpreter:
    """Create an interpreter with these packages, and none of the host's.

    See `use` for the arguments. Raises `SubinterpreterError` on anything but CPython 3.12 or later.
    """
    interpreters = _import_interpreters()
    environment = provide(requirements, options, cache=cache, catch_output=catch_output)
    return Subinterpreter(interpreters, environment)


class Subinterpreter:
    """An interpreter with its own modules, which keeps its state between calls."""

    def __init__(self, interpreters: ModuleType, environment: Environment) -> None:
        self._environment = environment
        self._lock = threading.Lock()
        self._scripts: SimpleQueue[tuple[str, Future[None]] | None] = SimpleQueue()
        # An interpreter that has imported `threading` can be ended only by the thread that did so.
        self._thread = threading.Thread(target=self._serve, args=[interpreters], daemon=True)
        #: The version of each package, by name.
        self.packages: dict[str, str] = dict(environment.packages)
        #: The program's warnings, such as one about a stale lock file.
        self.warnings: list[str] = environment.warnings

        self._thread.start()
        atexit.register(self.close)
        try:
            # With `runpy` the code would have no spec, of which tracebacks warn from 3.15 on.
            self._run(
                "from importlib import util\n"
                f"spec = util.spec_from_file_location('__pipjet__', {_REMOTE_SCRIPT!r})\n"
                "module = util.module_from_spec(spec); spec.loader.exec_module(module)\n"
                "__pipjet__ = vars(module); del util, spec, module\n"
                f"__pipjet__['isolate']({json.dumps(environment.site_packages)!r})"
            )
        except BaseException:
            self.close()
            raise

    def eval_json(self, code: str) -> Any:
        """Run `code`, and return the value of its last expression through JSON.

        Raises `RemoteError` if the code raises, or if the value cannot be encoded as JSON.
        """
        # Dedent only indented code, since `dedent` also empties the blank lines inside strings.
        code = textwrap.dedent(code) if re.search(r"\A\s*^[ \t]+\S", code, re.MULTILINE) else code
        with tempfile.NamedTemporaryFile(prefix="pipjet-") as file:
            self._run(f"__pipjet__['eval_to_file']({code!r}, {file.name!r})")
            response = json.load(file)
        if "error" in response:
            raise RemoteError(*response["error"])
        return response["value"]

    def close(self) -> None:
        """End the interpreter, once any code that it is running has returned."""
        atexit.unregister(self.close)
        with self._lock:
            self._scripts.put(None)
            self._thread.join()
        self._environment.release()

    def __enter__(self) -> Subinterpreter:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, script: str) -> None:
        done: Future[None] = Future()
        with self._lock:
            if not self._thread.is_alive():
                raise SubinterpreterError("This sub-interpreter is closed.")
            self._scripts.put((script, done))
        done.result()

    def _serve(self, interpreters: ModuleType) -> None:
        handle = None
        for script, done in iter(self._scripts.get, None):
            try:
                handle = interpreters.create(**_CREATE_OPTIONS) if handle is None else handle
                # Python 3.12 raises the script's exception, and later versions return it.
                failure = interpreters.run_string(handle, script)
            except Exception as error:
                failure = error
            if failure is None:
                done.set_result(None)
            else:
                done.set_exception(SubinterpreterError(f"The sub-interpreter failed: {failure}"))
        if handle is not None:
            interpreters.destroy(handle)


def _import_interpreters() -> ModuleType:
    version = "{}.{}".format(*sys.version_info)
    if sys.version_info >= (3, 12):
        try:
            return importlib.import_module(
                "_interpreters" if sys.version_info >= (3, 13) else "_xxsubinterpreters"
            )
        except ImportError:
            version += ", built without them"
    raise SubinterpreterError(
        f"Sub-interpreters need CPython 3.12 or later, and this is {sys.implementation.name} "
        f"{version}. pipjet.worker() takes the same arguments, and works on every Python."
    )
