"""A build backend for tests. A project's `custom.py` is run last, to change it."""

from __future__ import annotations

import os
import zipfile
from pathlib import Path

METADATA = "Metadata-Version: 2.1\nName: App\nVersion: 1.0\nRequires-Dist: lib\n"
DIST_INFO = "app-1.0.dist-info"
WHEEL = "app-1.0-py3-none-any.whl"
REQUIRES: object = []
CALLS: list[str] = []


def log(line: str) -> None:
    """Appends to the log that tests read."""
    with open("log", "a", encoding="utf-8") as file:
        print(line, file=file)


def enter(hook: str) -> None:
    """Records a hook, and fails unless it is the first in its process."""
    assert not CALLS
    CALLS.append(hook)
    log(hook)


def get_requires_for_build_wheel(_settings: object) -> object:
    """Returns REQUIRES."""
    enter("requires")
    return REQUIRES


def prepare_metadata_for_build_wheel(directory: str, _settings: object) -> str:
    """Writes METADATA."""
    enter("metadata")
    os.mkdir(Path(directory, DIST_INFO))
    Path(directory, DIST_INFO, "METADATA").write_text(METADATA)
    return DIST_INFO


def build_wheel(directory: str, _settings: object, metadata: str | None) -> str:
    """Writes a wheel that holds only its metadata."""
    enter("build again" if metadata and os.path.isdir(metadata) else "build")
    with zipfile.ZipFile(Path(directory, WHEEL), "w") as wheel:
        wheel.writestr(f"{DIST_INFO}/METADATA", METADATA)
        wheel.writestr(f"{DIST_INFO}/WHEEL", "Wheel-Version: 1.0\n")
    return WHEEL


log("import")
exec(Path("custom.py").read_text())
