"""Print pip's tags for each line of input, on a machine that the line describes.

A line holds, separated by ``|``: the system, its version, the architecture, the build's flags, and
the values of ``--python-version``, ``--implementation``, ``--platform`` and ``--abi``.
"""

from __future__ import annotations

import sys
from importlib import import_module
from unittest.mock import patch

tags = import_module("pip._vendor.packaging.tags")
pip = import_module("pip._internal.utils.compatibility_tags")


def platforms(system: str, version: tuple[int, ...], arch: str) -> list[str]:
    if system == "macos":
        return list(tags.mac_platforms(version, arch))
    many, musl = tags._manylinux, tags._musllinux
    many._get_glibc_version = lambda: version if system == "glibc" else (-1, -1)
    many._have_compatible_abi = lambda *_: True
    musl._get_musl_version = lambda _: musl._MuslVersion(*version) if system == "musl" else None
    with patch("sysconfig.get_platform", return_value=f"linux-{arch}"):
        return list(tags._linux_platforms(False))


def supported_tags(line: str) -> str:
    system, version, arch, flags, python, implementation, given, abis = line.split("|")
    native = platforms(system, tuple(map(int, version.split("."))), arch)
    config = {"Py_DEBUG": "d" in flags, "Py_GIL_DISABLED": "t" in flags, "Py_UNICODE_SIZE": 4}
    tags._get_config_var = lambda name, warn=False: config.get(name)  # type: ignore[attr-defined]
    with patch.object(tags, "platform_tags", return_value=native):
        found = pip.get_supported(python, given.split(), implementation, abis.split() or None)
    return " ".join(map(str, found))


for case in sys.argv[1:]:
    print(supported_tags(case))
