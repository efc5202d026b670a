"""Finds the installed distribution that a module's file belongs to.

`importlib.metadata` is avoided because it imports many modules, and this runs during an import.
"""

from __future__ import annotations

import os
import re
from typing import NamedTuple


class Distribution(NamedTuple):
    """An installed distribution."""

    name: str
    version: str
    #: Its `RECORD`, with a line break before every path so that paths can be searched for.
    record: str

    @property
    def label(self) -> str:
        """Its name and version."""
        return f"{self.name} {self.version}"

    def has_extensions_in(self, package: str) -> bool:
        """Whether `package` is, or holds, an extension module."""
        start = re.escape(package.replace(".", "/"))
        return re.search(rf"\n{start}(/[^,\n]*|\.[^,/\n]*)?\.so,", self.record) is not None


def normalize(name: str) -> str:
    """Return a project's normalised name (PEP 503)."""
    return re.sub(r"[-_.]+", "-", name).lower()


def import_root(module: str, file: str) -> str:
    """Return the entry of `sys.path` under which `file` is the module of that name."""
    is_package = os.path.basename(file).startswith("__init__.")
    for _ in range(module.count(".") + 1 + is_package):
        file = os.path.dirname(file)
    return file


def find_distribution(root: str, file: str) -> Distribution | None:
    """Return the distribution in the directory `root` that installed `file`."""
    try:
        stems = [it[: -len(".dist-info")] for it in os.listdir(root) if it.endswith(".dist-info")]
    except OSError:
        return None
    path = file[len(root) :].lstrip(os.sep)
    # Most projects are named like their package. Trying those first avoids reading every RECORD.
    likely = re.split(r"[/.]", path)[0].strip("_").lower()
    for stem in sorted(stems, key=lambda it: likely not in it.lower()):
        try:
            with open(os.path.join(root, f"{stem}.dist-info", "RECORD"), "rb") as lines:
                record = "\n" + os.fsdecode(lines.read())
        except OSError:
            continue
        if f"\n{path}," in record:
            name, _, version = stem.rpartition("-")
            return Distribution(normalize(name), version, record)
    return None
