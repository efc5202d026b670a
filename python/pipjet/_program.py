"""Finds the pipjet program that was installed with this package."""

from __future__ import annotations

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from pathlib import Path

# How many directories above this package `bin` may be. `lib/python3.N/site-packages` is the
# deepest layout.
_LEVELS = 4
_PACKAGE = os.path.dirname(os.path.abspath(__file__))


def find_program() -> Path:
    """Return the path of the `pipjet` program.

    Raises `FileNotFoundError` if it is not where any install scheme puts it.
    """
    from pathlib import Path

    return Path(program_path())


def program_path() -> str:
    """Like `find_program`, but without the cost of importing `pathlib`."""
    for directory in _script_directories():
        if os.path.isfile(os.path.join(directory, "pipjet")):
            return os.path.join(directory, "pipjet")
    raise FileNotFoundError(f"The pipjet program is in none of: {', '.join(_script_directories())}")


def _script_directories() -> Iterator[str]:
    # The nearest `bin` belongs to this installation, in a venv and under --target, --prefix or
    # --user alike.
    directory = _PACKAGE
    for _ in range(_LEVELS):
        directory = os.path.dirname(directory)
        yield os.path.join(directory, "bin")

    import sysconfig

    yield sysconfig.get_path("scripts")
