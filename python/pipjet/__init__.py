"""Finds the pipjet program that was installed with this package."""

from __future__ import annotations

import os
import sysconfig
from pathlib import Path

__all__ = ["find_program"]

# From `lib/python3.N/site-packages`, the deepest layout, up to the folder that holds `bin`.
_LEVELS = 4


def find_program() -> Path:
    """Return the path of the `pipjet` program.

    Raises `FileNotFoundError` if it is not where any install scheme puts it.
    """
    # The nearest `bin` is this copy's own, in a venv and under --target, --prefix or --user alike.
    above = list(Path(os.path.abspath(__file__)).parents)[1 : 1 + _LEVELS]
    folders = [folder / "bin" for folder in above] + [Path(sysconfig.get_path("scripts"))]
    for folder in folders:
        if (folder / "pipjet").is_file():
            return folder / "pipjet"
    raise FileNotFoundError(f"The pipjet program is in none of: {', '.join(map(str, folders))}")
