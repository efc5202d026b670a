"""Module names: those that a directory provides, and those that are the same in every scope."""

from __future__ import annotations

import os
import sys
from importlib.machinery import all_suffixes

_SUFFIXES = frozenset(["", *all_suffixes()])


def top_level_name(name: str) -> str:
    """Return the first part of a dotted name."""
    return name.partition(".")[0]


def is_within(name: str, package: str) -> bool:
    """Whether `name` is `package` or one of its submodules."""
    return name == package or name.startswith(package + ".")


def is_process_wide(name: str) -> bool:
    """Whether a process has only one module of this name, whatever the scope."""
    return name.partition(".")[0] in _PROCESS_WIDE


def top_level_names_in(directory: str) -> set[str]:
    """Return the top-level names that an entry of `sys.path` provides."""
    try:
        files = os.listdir(directory)
    except OSError:
        return set()
    stems = ((top_level_name(file), file) for file in files if file != "__pycache__")
    return {stem for stem, file in stems if file[len(stem) :] in _SUFFIXES and stem.isidentifier()}


def _standard_library() -> set[str]:
    names = {*sys.builtin_module_names, *getattr(sys, "stdlib_module_names", ())}
    if not hasattr(sys, "stdlib_module_names"):
        for directory in sys.path:
            if os.path.basename(directory) == "lib-dynload":
                names |= top_level_names_in(directory)
        names |= top_level_names_in(os.path.dirname(os.__file__)) - {"test", "sitecustomize"}
    # setuptools replaces `distutils` with its own copy, so each scope may have a different one.
    return names - {"distutils"}


_PROCESS_WIDE = frozenset({*_standard_library(), "__main__", "pipjet"})
