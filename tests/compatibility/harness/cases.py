"""Reads the files in `cases`.

A blank line ends a block. Within one, the other lines apply to each of its command lines:

    $ NAME=value list --format json    environment variables, then arguments, quoted as for a shell
    > path: one line\\nanother         a file that is there beforehand, with Python's escapes
    < text                             standard input
    ~ status stdout: the reason        aspects that differ from pip on purpose

The aspects are status, stdout, stderr and files. One that is listed must differ. `NAME=-` unsets
one. `<ROOT>`, `<INDEX>` and `<SEARCH>` stand for the directory and the servers of the fixture.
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
        lines: dict[str, list[str]] = {mark: [] for mark in "$><~#"}
        for line in block.splitlines():
            lines[line[0]].append(line[2:])
        files = [(name, unescape(text)) for name, text in (it.split(": ", 1) for it in lines[">"])]
        stdin = "".join(line + "\n" for line in lines["<"])
        differs = {aspect for line in lines["~"] for aspect in line[: line.index(":")].split()}
        yield from (Case(line, files, stdin, differs) for line in lines["$"])


def unescape(text: str) -> str:
    return text.encode("latin-1", "backslashreplace").decode("unicode_escape") + "\n"
