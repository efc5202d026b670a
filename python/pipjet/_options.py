"""Turns Python arguments into command-line arguments. The program is queried for its options."""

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

#: The options that install somewhere other than the running Python's environment.
_LOCATIONS = ("--target", "--prefix", "--root", "--python", "--environment", "--into", "-t", "-E")
#: The short options that take a value. The program lists only the long ones.
_SHORT_WITH_VALUE = ("C", "E", "c", "e", "f", "i", "r", "t")
_COUNTED = ("v", "verbose", "q", "quiet")
_PROGRAM = r"[!%]?(?:\S*python[\d.]*\s+-m\s+|uv\s+)?(?:pip[\d.]*|pipjet)\s+"
#: General options may come first, as in `pip -q install`.
_COMMAND = r"(?P<options>-.*?\s)??(?P<command>install|uninstall|freeze)(?:\s+|$)"
#: Within one requirement, a space is always next to an operator, a bracket, a comma, `;` or `@`.
_SPACED_REQUIREMENT = r"\s(?!~/)[<>=!~;@,(\[]|[<>=;@,(\[]\s"
#: A `#` within a word, as in a URL, or within quotes does not start a comment.
_QUOTED_OR_COMMENT = r"""('[^']*'|"[^"]*")|(?<!\S)#.*"""


def build_args(
    command: str, arguments: Sequence[Argument], options: Mapping[str, Option]
) -> list[str]:
    """Return the command-line arguments that follow `command`."""
    if len(arguments) == 1 and isinstance(arguments[0], str):
        args = _split(arguments[0].strip(), "install" if command == "provide" else command)
    else:
        args = [_to_str(argument, "A package") for argument in arguments]
    flags = (arg for name, value in options.items() for arg in _option_args(command, name, value))
    return [*flags, *args]


def find_location_option(args: Sequence[str], *extra_options: str) -> str | None:
    """Return the option among `args` that chooses an install location, if there is one."""
    for arg in args:
        if arg.startswith("--"):
            # As in pip, a long option may be abbreviated. `--pre` is not short for `--prefix`.
            name = arg.partition("=")[0]
            if name in ("--", "--pre"):
                continue
            found = [option for option in (*_LOCATIONS, *extra_options) if option.startswith(name)]
        else:
            found = [option for option in _LOCATIONS if re.match(f"-[UIvq]*{option[1:]}", arg)]
        if found:
            return found[0]
    return None


def _split(line: str, command: str) -> list[str]:
    """Split a single string, which may be a whole command, its arguments, or one requirement."""
    if os.path.exists(line):
        return [line]
    line = re.sub(_QUOTED_OR_COMMENT, r"\1", line.replace("\\\n", "")).strip()
    # A second command would be parsed as package names, and anyone could publish one called
    # `install`.
    if re.search(rf"\n\s*{_PROGRAM}{_COMMAND}", line):
        raise ValueError(f"Expected one command, but got several: {line!r}.")
    named = re.match(_PROGRAM + _COMMAND, line)
    if named and named["command"] != command:
        raise ValueError(f"Expected the arguments of `{command}`, but got the command {line!r}.")
    if named:
        return _shell_split((named["options"] or "") + line[named.end() :])
    if re.match(rf"{command}\s", line):
        return _shell_split(line)[1:]
    is_quoted = re.search(r"(^|\s)(-|['\"][^'\"]*[<>=;@])", line)
    if not is_quoted and (re.search(_SPACED_REQUIREMENT, line) or ";" in line):
        return [line]
    return _shell_split(line)


def _shell_split(line: str) -> list[str]:
    return [os.path.expanduser(it) if it.startswith("~/") else it for it in shlex.split(line)]


def _option_args(command: str, name: str, value: Option) -> Iterator[str]:
    flag = f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"
    if value is None:
        return
    if name == "cache" and isinstance(value, bool):
        yield from [] if value else ["--no-cache-dir"]
    elif name in _COUNTED and isinstance(value, int):
        yield from [flag] * value
    elif isinstance(value, bool):
        yield from _boolean_flags(command, name, flag, value)
    else:
        for text in _values(name, value):
            yield from [flag, text] if len(name) == 1 else [f"{flag}={text}"]


def _boolean_flags(command: str, name: str, flag: str, is_on: bool) -> list[str]:
    # Passed without a value, such an option would consume the first package as its value.
    if is_on and name in _SHORT_WITH_VALUE:
        raise TypeError(f"`{name}` takes a value, not True.")
    if len(name) == 1:
        return [flag] if is_on else []
    if is_on and flag.startswith("--no-") and flag != "--no-binary":
        return [flag]
    known, opposite = _long_options(command), f"--no-{flag[2:]}"
    if is_on and f"{flag}=" in known:
        raise TypeError(f"`{name}` takes a value, not True.")
    if is_on:
        return [] if opposite in known and flag not in known else [flag]
    if f"{opposite}=" in known:
        raise TypeError(f"`{name}` cannot be False. Give `no_{name}` a value instead.")
    if opposite in known:
        return [opposite]
    # Accept False for an option that only `install` has, since `provide` behaves that way already.
    if command == "provide" and not {flag, f"{flag}="} & known:
        known = _long_options("install")
    # An unknown name is passed on, so that the program reports it.
    return [] if {flag, f"{flag}="} & known else [opposite]


def _values(name: str, value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={text}" for key, item in value.items() for text in _values(name, item)]
    if isinstance(value, (int, float)):
        return [str(value)]
    is_many = isinstance(value, Iterable) and not isinstance(value, (str, bytes, os.PathLike))
    items = value if is_many and isinstance(value, Iterable) else [value]
    return [_to_str(item, f"A value of `{name}`") for item in items]


def _to_str(value: object, role: str) -> str:
    if not isinstance(value, (str, os.PathLike)):
        raise TypeError(f"{role} must be a string or a path, not {type(value).__name__}.")
    return os.fsdecode(value)


@lru_cache(maxsize=None)
def _long_options(command: str) -> frozenset[str]:
    """Query the long options through shell completion. Those that take a value end in `=`."""
    env = {"PIP_AUTO_COMPLETE": "1", "COMP_WORDS": f"pipjet {command} --", "COMP_CWORD": "2"}
    output = subprocess.check_output([program_path()], env={**os.environ, **env}, text=True)
    return frozenset(output.split())
