"""Temporarily prepends directories to PATH.

All threads share one PATH, so prefixes may be removed in any order.
"""

from __future__ import annotations

import os
import threading


class PathPrefix:
    """A directory at the front of PATH, until `remove` is called."""

    def __init__(self, directory: str) -> None:
        self._directory = directory
        with _lock:
            self._before = os.environ.get("PATH")
            os.environ["PATH"] = os.pathsep.join([directory, self._before or os.defpath])
            _active.append(self)

    def remove(self) -> None:
        """Set PATH to what it would be if this prefix had never been added."""
        with _lock:
            index = _active.index(self)
            del _active[index]
            later = _active[index:]
            if not later:
                _set_path(self._before)
                return
            _set_path(self._without_directory(os.environ.get("PATH")))
            later[0]._before = self._before
            for prefix in later[1:]:
                prefix._before = self._without_directory(prefix._before)

    def _without_directory(self, path: str | None) -> str | None:
        if path is None:
            return None
        directories = path.split(os.pathsep)
        if self._directory in directories:
            # Remove the last occurrence: later prefixes may have added the same directory.
            del directories[-1 - directories[::-1].index(self._directory)]
        return os.pathsep.join(directories)


def _set_path(path: str | None) -> None:
    if path is None:
        os.environ.pop("PATH", None)
    else:
        os.environ["PATH"] = path


_lock = threading.Lock()
_active: list[PathPrefix] = []
