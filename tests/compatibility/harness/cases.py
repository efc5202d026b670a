"""Reads the files in `cases`.

A blank line ends a block. Within one, the other lines apply to each of its command lines:

    $ NAME=value list --format json    environment variables, then arguments, quoted as for a shell
    > path: one line\\nanother         a file that is there beforehand, with Python's escapes
    @ a 1; b>=2 | b 1                  wheels in the directory `w`, with their requirements
    > w/a.whl!member: text             a member of such a wheel, new or replaced
    < text                             standard input
    ~ status stdout: the reason        aspects that differ from pip on purpose

The aspects are status, stdout, stderr and files. One that is listed must differ. `NAME=-` unsets
one. `<ROOT>`, `<INDEX>` and `<SEARCH>` stand for the directory and the servers of the fixture, and
`<CLOSED>` for an address that refuses connections. A path may start with `<SITE>`, for
`site-packages`. `\\udcff` in a file is the byte 0xff.
"""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class Case(NamedTuple):
    line: str
    files: list[tuple[str, str]]
    stdin: str
    differs: set[str]

    def split(self) -> tuple[dict[str, str], list[str]]:
        """Return its environment variables and its arguments."""
        env_vars, words = {}, shlex.split(self.line)
        while words and "=" in words[0] and words[0].partition("=")[0].isupper():
            name, _, value = words.pop(0).partition("=")
            env_vars[name] = value
        return env_vars, words


def read(name: str) -> Iterator[Case]:
    path = Path(__file__).parent.parent / "cases" / f"{name}.txt"
    for block in path.read_text("utf-8").split("\n\n"):
        lines: dict[str, list[str]] = {mark: [] for mark in "$@><~#"}
        for line in block.splitlines():
            lines[line[0]].append(line[2:])
        files = [(name, unescape(text)) for name, text in (it.split(": ", 1) for it in lines[">"])]
        wheels = (wheel for line in lines["@"] for wheel in line.split(" | "))
        files[:0] = (member for wheel in wheels for member in wheel_members(wheel))
        stdin = "".join(line + "\n" for line in lines["<"])
        differs = {aspect for line in lines["~"] for aspect in line[: line.index(":")].split()}
        yield from (Case(line, files, stdin, differs) for line in lines["$"])


def wheel_members(description: str) -> Iterator[tuple[str, str]]:
    release, *requirements = description.split("; ")
    name, version = release.split()
    dist_info = f"w/{name}-{version}-py3-none-any.whl!{name}-{version}.dist-info"
    headers = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    headers += (f"Requires-Dist: {requirement}" for requirement in requirements)
    yield f"{dist_info}/METADATA", "".join(f"{header}\n" for header in headers)
    yield f"{dist_info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    yield f"{dist_info}/RECORD", ""


def unescape(text: str) -> str:
    return text.encode("latin-1", "backslashreplace").decode("unicode_escape") + "\n"
