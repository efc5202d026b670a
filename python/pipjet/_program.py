"""Finds the pipjet program that was installed with this package."""

from __future__ import annotations

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from pathlib import Path

# From `lib/python3.N/site-packages`, the deepest layout, up to the directory that holds `bin`.
_LEVELS = 4
_PACKAGE = os.path.dirname(os.path.abspath(__file__))


def find_program() -> Path:
    """Return the path of the `pipjet` program.

    Raises `FileNotFoundError` if it is not where any install scheme puts it.
    """
    from pathlib import Path

    return Path(program_path())


def program_path() -> str:
    """Do as `find_program` does, without the cost of importing `pathlib`."""
    for directory in _directories():
        if os.path.isfile(os.path.join(directory, "pipjet")):
            return os.path.join(directory, "pipjet")
    raise FileNotFoundError(f"The pipjet program is in none of: {', '.join(_directories())}")


def _directories() -> Iterator[str]:
    # The nearest `bin` is this copy's own, in a venv and under --target, --prefix or --user alike.
    directory = _PACKAGE
    for _ in range(_LEVELS):
        directory = os.path.dirname(directory)
        yield os.path.join(directory, "bin")

    import sysconfig

    yield sysconfig.get_path("scripts")
