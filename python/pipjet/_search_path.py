"""Puts directories on PATH for a while. There is one PATH for all threads, so stays may overlap."""

from __future__ import annotations

import os
import threading


class Stay:
    """A directory at the front of PATH, until `end`."""

    def __init__(self, directory: str) -> None:
        self._directory = directory
        with _lock:
            self._before = os.environ.get("PATH")
            os.environ["PATH"] = os.pathsep.join([directory, self._before or os.defpath])
            _stays.append(self)

    def end(self) -> None:
        """Make PATH what it would be had this stay never begun."""
        with _lock:
            at = _stays.index(self)
            del _stays[at]
            later = _stays[at:]
            if not later:
                _set(self._before)
                return
            _set(self._without_directory(os.environ.get("PATH")))
            later[0]._before = self._before
            for stay in later[1:]:
                stay._before = self._without_directory(stay._before)

    def _without_directory(self, path: str | None) -> str | None:
        if path is None:
            return None
        directories = path.split(os.pathsep)
        if self._directory in directories:
            # Later stays may have put the same directory further forward.
            del directories[-1 - directories[::-1].index(self._directory)]
        return os.pathsep.join(directories)


def _set(path: str | None) -> None:
    if path is None:
        os.environ.pop("PATH", None)
    else:
        os.environ["PATH"] = path


_lock = threading.Lock()
_stays: list[Stay] = []
