"""Detects imports made by C code, which has no Python frame to identify its scope."""

from __future__ import annotations

import sys
from opcode import EXTENDED_ARG, opmap
from types import FrameType

#: The modules whose frames lie between the importing code and the module table.
_IMPORT_MACHINERY = (
    "pipjet._imports.",
    "importlib._bootstrap",
    "collections.abc",
    "_collections_abc",
)
#: The functions through which the interpreter's C code enters those modules.
_C_ENTRY_POINTS = (
    "pipjet._imports.module_table.__eq__",
    "importlib._bootstrap._find_and_load",
    "importlib._bootstrap._handle_fromlist",
    "importlib._bootstrap._lock_unlock_module",
)
_IMPORT_OPCODES = (opmap["IMPORT_NAME"], opmap["IMPORT_FROM"])


def is_import_from_c() -> bool:
    """Whether the current module look-up came from C code, and not from an import in Python."""
    entry_point = None
    frame: FrameType | None = sys._getframe()
    while frame is not None and str(frame.f_globals.get("__name__")).startswith(_IMPORT_MACHINERY):
        entry_point, frame = f"{frame.f_globals['__name__']}.{frame.f_code.co_name}", frame.f_back
    if entry_point not in _C_ENTRY_POINTS:
        return False
    if frame is None:
        return True
    instructions = frame.f_code.co_code[frame.f_lasti :: 2]
    running = next(it for it in instructions if it != EXTENDED_ARG)
    return running not in _IMPORT_OPCODES and "__import__" not in frame.f_code.co_names
