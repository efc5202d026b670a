"""Installs the shim in the environments that virtualenv creates, as for tox and nox."""

from __future__ import annotations

import os
import subprocess
from typing import Protocol

from _pipjet_shim import PIPJET

OLDEST_PYTHON = (3, 8)


class Interpreter(Protocol):
    """The part of virtualenv's `PythonInfo` that is used here."""

    version_info: tuple[int, ...]


class Creator(Protocol):
    """The part of virtualenv's `Creator` that is used here."""

    exe: os.PathLike[str]


class Activator:
    """An activator, the only kind of plugin that virtualenv runs by default."""

    def __init__(self, _options: object) -> None:
        """Take no options."""

    @classmethod
    def supports(cls, interpreter: Interpreter) -> bool:
        """Whether pipjet can work on an environment of `interpreter`."""
        return tuple(interpreter.version_info[:2]) >= OLDEST_PYTHON and os.path.exists(PIPJET)

    @classmethod
    def add_parser_arguments(cls, _parser: object, _interpreter: object) -> None:
        """Add no arguments."""

    def generate(self, creator: Creator) -> list[str]:
        """Put the shim into the new environment, and report no activation script."""
        subprocess.check_call([PIPJET, "shim", "--quiet", "--python", str(creator.exe)])
        return []
