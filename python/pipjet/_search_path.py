"""Puts folders on PATH for a while. There is one PATH for all threads, so stays may overlap."""

from __future__ import annotations

import os
import threading


class Stay:
    """A folder at the front of PATH, until `end`."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        with _lock:
            self._before = os.environ.get("PATH")
            os.environ["PATH"] = os.pathsep.join([folder, self._before or os.defpath])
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
            _set(self._without_folder(os.environ.get("PATH")))
            later[0]._before = self._before
            for stay in later[1:]:
                stay._before = self._without_folder(stay._before)

    def _without_folder(self, path: str | None) -> str | None:
        if path is None:
            return None
        folders = path.split(os.pathsep)
        if self._folder in folders:
            # Later stays may have put the same folder further forward.
            del folders[-1 - folders[::-1].index(self._folder)]
        return os.pathsep.join(folders)


def _set(path: str | None) -> None:
    if path is None:
        os.environ.pop("PATH", None)
    else:
        os.environ["PATH"] = path


_lock = threading.Lock()
_stays: list[Stay] = []
