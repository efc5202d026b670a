"""Tells an import by compiled code, which has no frame of its own to show whose it is."""

from __future__ import annotations

import sys
from opcode import EXTENDED_ARG, opmap
from types import FrameType

#: The modules that stand between an importer and the table of modules.
_MACHINERY = ("pipjet._imports.", "importlib._bootstrap", "collections.abc", "_collections_abc")
#: Where the interpreter's C code enters those.
_DOORS = (
    "pipjet._imports.table.__eq__",
    "importlib._bootstrap._find_and_load",
    "importlib._bootstrap._handle_fromlist",
    "importlib._bootstrap._lock_unlock_module",
)
_STATEMENTS = (opmap["IMPORT_NAME"], opmap["IMPORT_FROM"])


def is_compiled_code() -> bool:
    """Whether the look-up under way came from C, at a moment when Python code asked for none."""
    door = None
    frame: FrameType | None = sys._getframe()
    while frame is not None and str(frame.f_globals.get("__name__")).startswith(_MACHINERY):
        door, frame = f"{frame.f_globals['__name__']}.{frame.f_code.co_name}", frame.f_back
    if door not in _DOORS:
        return False
    if frame is None:
        return True
    instructions = frame.f_code.co_code[frame.f_lasti :: 2]
    running = next(it for it in instructions if it != EXTENDED_ARG)
    return running not in _STATEMENTS and "__import__" not in frame.f_code.co_names
