"""Print the addresses that are built into pip, for build.rs."""

from __future__ import annotations

import importlib
import importlib.util
import sys
import sysconfig
from pathlib import Path


def bundled_wheels() -> list[str]:
    """Return the pip wheels that ensurepip would install from."""
    directories = [Path(sysconfig.get_path("stdlib"), "ensurepip", "_bundled")]
    if shared := sysconfig.get_config_var("WHEEL_PKG_DIR"):
        directories.append(Path(shared))
    return [str(wheel) for directory in directories for wheel in directory.glob("pip-*.whl")]


def main() -> None:
    """Print the index, the public file hosts and the search endpoint, one on each line."""
    if importlib.util.find_spec("pip") is None:
        sys.path.extend(bundled_wheels())
    index = importlib.import_module("pip._internal.models.index")
    print(index.PyPI.simple_url)
    print(index.PyPI.file_storage_domain, index.TestPyPI.file_storage_domain)
    print(index.PyPI.pypi_url)


if __name__ == "__main__":
    main()
