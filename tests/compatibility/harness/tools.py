"""Runs the two installers in the working directory, which is that of the fixture."""

from __future__ import annotations

import importlib
import os
import pkgutil
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from types import ModuleType

PIPJET = os.environ.pop("TEST_PIPJET")
ORACLE = os.environ.pop("TEST_ORACLE")
INDEX = os.environ.pop("TEST_INDEX")
SEARCH = os.environ.pop("TEST_SEARCH")

Start = Callable[["list[str]", "dict[str, str]"], None]


def import_pip(module: str) -> ModuleType:
    """Import a module of the oracle's pip, without exposing the oracle's other packages."""
    if "pip" not in sys.modules:
        ask = [ORACLE, "-Ic", "import pip; print(pip.__path__[0])"]
        sys.path.insert(0, os.path.dirname(subprocess.check_output(ask, text=True).strip()))
        importlib.import_module("pip")
        del sys.path[0]
        # No case may reach the public index.
        public = importlib.import_module("pip._internal.models.index").PyPI
        public.simple_url, public.pypi_url = INDEX, SEARCH
    return importlib.import_module(module)


def preload_pip() -> None:
    """Import pip's modules once, so that each forked run need not."""
    for package in ("cli", "commands", "network", "resolution.resolvelib"):
        found = import_pip(f"pip._internal.{package}")
        for module in pkgutil.iter_modules(found.__path__):
            import_pip(f"{found.__name__}.{module.name}")


def start_pip(arguments: list[str], env_vars: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(env_vars)
    extra = filter(None, env_vars.get("PYTHONPATH", "").split(os.pathsep))
    sys.path[:1] = map(os.path.abspath, extra)
    sys.argv = ["pip", *arguments]
    try:
        status = import_pip("pip._internal.cli.main").main(arguments)
    except SystemExit as stop:
        status = stop.code
    except Exception:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status or 0)


def start_pipjet(arguments: list[str], env_vars: dict[str, str]) -> None:
    # `config debug` would list this environment variable, and `config` uses no index.
    default = {} if arguments[:1] == ["config"] else {"PIPJET_DEFAULT_INDEX": INDEX}
    os.execve(PIPJET, [PIPJET, *arguments], {**env_vars, **default})


def run(
    start: Start, arguments: list[str], env_vars: dict[str, str], stdin: str = ""
) -> tuple[int, str, str]:
    """The exit status, standard output and standard error of a child that calls `start`."""
    streams = [tempfile.TemporaryFile("w+", encoding="utf-8") for _ in range(3)]  # noqa: SIM115
    streams[0].write(stdin)
    streams[0].seek(0)
    child = os.fork()
    if child == 0:
        try:
            for number, stream in enumerate(streams):
                os.dup2(stream.fileno(), number)
            start(arguments, env_vars)
        finally:
            os._exit(127)
    status = os.waitpid(child, 0)[1]
    texts = []
    for stream in streams:
        with stream:
            stream.seek(0)
            texts.append(stream.read())
    return os.WEXITSTATUS(status) if os.WIFEXITED(status) else -1, texts[1], texts[2]
