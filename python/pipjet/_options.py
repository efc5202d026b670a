"""Turns Python arguments into the words of a command line. Only the program knows the options."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from functools import lru_cache
from typing import Iterable, Iterator, Mapping, Sequence, Union

from pipjet._program import program_path

Argument = Union[str, "os.PathLike[str]"]
Option = Union[
    Argument, bool, float, None, Iterable[Argument], Mapping[str, Union[str, Iterable[str]]]
]

#: The options that choose another place than the running Python's own environment.
_ELSEWHERE = ("--target", "--prefix", "--root", "--python", "--environment", "--into", "-t", "-E")
#: The short options that take a value. The program lists only the long ones.
_SHORT_WITH_VALUE = ("C", "E", "c", "e", "f", "i", "r", "t")
_COUNTED = ("v", "verbose", "q", "quiet")
_PROGRAM = r"[!%]?(?:\S*python[\d.]*\s+-m\s+|uv\s+)?(?:pip[\d.]*|pipjet)\s+"
#: General options may come first, as in `pip -q install`.
_COMMAND = r"(?P<options>-.*?\s)??(?P<command>install|uninstall|freeze)(?:\s+|$)"
#: Spaces in one requirement stand beside an operator, a bracket, a comma, `;` or `@`.
_SPACED_REQUIREMENT = r"\s(?!~/)[<>=!~;@,(\[]|[<>=;@,(\[]\s"
#: A `#` within a word, as in a URL, or within quotes starts no comment.
_QUOTED_OR_COMMENT = r"""('[^']*'|"[^"]*")|(?<!\S)#.*"""


def words_for(
    command: str, arguments: Sequence[Argument], options: Mapping[str, Option]
) -> list[str]:
    """Return what follows `command` on the line."""
    if len(arguments) == 1 and isinstance(arguments[0], str):
        words = _split(arguments[0].strip(), "install" if command == "provide" else command)
    else:
        words = [_text(argument, "A package") for argument in arguments]
    flags = (word for name, value in options.items() for word in _flags(command, name, value))
    return [*flags, *words]


def location_in(words: Sequence[str], *also: str) -> str | None:
    """Return the option among `words` that chooses another place, if there is one."""
    for word in words:
        if word.startswith("--"):
            # As in pip, a long option may be cut short. `--pre` is one in its own right.
            name = word.partition("=")[0]
            if name in ("--", "--pre"):
                continue
            found = [option for option in (*_ELSEWHERE, *also) if option.startswith(name)]
        else:
            found = [option for option in _ELSEWHERE if re.match(f"-[UIvq]*{option[1:]}", word)]
        if found:
            return found[0]
    return None


def _split(line: str, command: str) -> list[str]:
    """Read a lone string, which is a whole command, its arguments, or just one requirement."""
    if os.path.exists(line):
        return [line]
    line = re.sub(_QUOTED_OR_COMMENT, r"\1", line.replace("\\\n", "")).strip()
    # Its words would be taken for packages, and `install` is a name that anyone could publish.
    if re.search(rf"\n\s*{_PROGRAM}{_COMMAND}", line):
        raise ValueError(f"Expected one command, but got several: {line!r}.")
    named = re.match(_PROGRAM + _COMMAND, line)
    if named and named["command"] != command:
        raise ValueError(f"Expected the arguments of `{command}`, but got the command {line!r}.")
    if named:
        return _shell_words((named["options"] or "") + line[named.end() :])
    if re.match(rf"{command}\s", line):
        return _shell_words(line)[1:]
    is_quoted = re.search(r"(^|\s)(-|['\"][^'\"]*[<>=;@])", line)
    if not is_quoted and (re.search(_SPACED_REQUIREMENT, line) or ";" in line):
        return [line]
    return _shell_words(line)


def _shell_words(line: str) -> list[str]:
    return [os.path.expanduser(it) if it.startswith("~/") else it for it in shlex.split(line)]


def _flags(command: str, name: str, value: Option) -> Iterator[str]:
    flag = f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"
    if value is None:
        return
    if name == "cache" and isinstance(value, bool):
        yield from [] if value else ["--no-cache-dir"]
    elif name in _COUNTED and isinstance(value, int):
        yield from [flag] * value
    elif isinstance(value, bool):
        yield from _switch(command, name, flag, value)
    else:
        for text in _values(name, value):
            yield from [flag, text] if len(name) == 1 else [f"{flag}={text}"]


def _switch(command: str, name: str, flag: str, is_on: bool) -> list[str]:
    # An option that is left without its value would take the first package for it.
    if is_on and name in _SHORT_WITH_VALUE:
        raise TypeError(f"`{name}` takes a value, not True.")
    if len(name) == 1:
        return [flag] if is_on else []
    if is_on and flag.startswith("--no-") and flag != "--no-binary":
        return [flag]
    known, opposite = _options_of(command), f"--no-{flag[2:]}"
    if is_on and f"{flag}=" in known:
        raise TypeError(f"`{name}` takes a value, not True.")
    if is_on:
        return [] if opposite in known and flag not in known else [flag]
    if f"{opposite}=" in known:
        raise TypeError(f"`{name}` cannot be False. Give `no_{name}` a value instead.")
    if opposite in known:
        return [opposite]
    # To turn off what only `install` can do is to ask for what `provide` does anyway.
    if command == "provide" and not {flag, f"{flag}="} & known:
        known = _options_of("install")
    # An unknown name is passed on, for the program to refuse.
    return [] if {flag, f"{flag}="} & known else [opposite]


def _values(name: str, value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={text}" for key, item in value.items() for text in _values(name, item)]
    if isinstance(value, (int, float)):
        return [str(value)]
    is_many = isinstance(value, Iterable) and not isinstance(value, (str, bytes, os.PathLike))
    items = value if is_many and isinstance(value, Iterable) else [value]
    return [_text(item, f"A value of `{name}`") for item in items]


def _text(value: object, role: str) -> str:
    if not isinstance(value, (str, os.PathLike)):
        raise TypeError(f"{role} must be a string or a path, not {type(value).__name__}.")
    return os.fsdecode(value)


@lru_cache(maxsize=None)
def _options_of(command: str) -> frozenset[str]:
    """Ask as a shell would for the long options. Those that take a value end in `=`."""
    question = {"PIP_AUTO_COMPLETE": "1", "COMP_WORDS": f"pipjet {command} --", "COMP_CWORD": "2"}
    answer = subprocess.check_output([program_path()], env={**os.environ, **question}, text=True)
    return frozenset(answer.split())
