"""What it means for pipjet's result to match pip's."""

from __future__ import annotations

import configparser
import difflib
import json
import re
from typing import NamedTuple

import tools

# Commands that print progress messages. All other output must be pip's, byte for byte.
WITH_PROGRESS = {"install", "download", "wheel", "lock", "uninstall"}

# pip's messages about steps that pipjet does differently, in another order, or not at all because
# of its cache.
PROGRESS = re.compile(
    r"\s*($|Downloading |Using cached |Installing build dep"
    r"|Getting requirements to build|Preparing (editable )?metadata|Checking if build backend"
    r"|Building (wheel|editable)|Created wheel|Stored in directory|Successfully built"
    r"|Using pip )"
)

# pip's usage lines, its advice and its warnings about its own commands, which pipjet replaces or
# omits, and its underlining of a syntax error, which may be a column shorter.
ABOUT_PIP = re.compile(
    r"\s*($|Usage:|pip .*[\[<]|pip cache \w+$|WARNING: pip lock is currently an experimental"
    r"|WARNING: This command is only meant for debugging|hint: |note: |│ +~+\^)"
)

# pip's references to its documentation.
DOC_REFERENCES = re.compile(
    r"\. Check your pip configuration files.*| If this is unexpected.*\s+http.*"
)

# pip claims this for every package in a conflict. It is true only of the project `absent`.
FALSE_CLAIM = re.compile(r"Additionally, some packages in these conflicts.*(\n    (?!absent).+)+")


class Result(NamedTuple):
    status: int
    stdout: str
    stderr: str
    files: dict[str, str]


def differences(arguments: list[str], pip: Result, ours: Result) -> dict[str, str]:
    """Describe each aspect that differs."""
    has_progress = WITH_PROGRESS & set(arguments) and not pip.stdout.startswith(
        ("{", "lock-version")
    )
    found = {
        "status": "" if pip.status == ours.status else f"{pip.status}, but ours is {ours.status}",
        "stdout": missing_messages(pip.stdout, ours.stdout, PROGRESS)
        if has_progress
        else diff(canonical(pip.stdout), canonical(ours.stdout)),
        "stderr": missing_messages(pip.stderr, ours.stderr, ABOUT_PIP),
        "files": diff(listed(pip.files), listed(ours.files)),
    }
    return {aspect: description for aspect, description in found.items() if description}


def missing_messages(pip: str, ours: str, skipped: re.Pattern[str]) -> str:
    """List pip's messages that pipjet lacks. If pip prints nothing, pipjet must not either."""
    if not pip:
        return diff(pip, ours)
    # pip wraps some messages, and pipjet may add text after the end of pip's.
    have = " ".join(ours.replace("pipjet", "pip").split())
    pip = FALSE_CLAIM.sub("", DOC_REFERENCES.sub("", pip))
    lines = pip.replace("\nHint: ", "\nhint: ").splitlines()
    wanted = (" ".join(line.split()) for line in lines if not skipped.match(line))
    missing = [f"-{line}\n" for line in wanted if line not in have]
    return "".join(missing) + f"ours:\n{ours}" if missing else ""


def listed(files: dict[str, str]) -> str:
    return "".join(f"{path}:\n{canonical(text, path)}\n" for path, text in files.items())


def canonical(text: str, path: str = "") -> str:
    """Normalize TOML and INI, whose whitespace may differ. The order of keys is kept."""
    if text.startswith("lock-version"):
        lock = tools.import_pip("pip._internal.utils.compat").tomllib.loads(text)
        return json.dumps({**lock, "created-by": "either"}, indent=1)
    if path.endswith(".conf") and text.startswith(("[", "#")):
        parser = configparser.RawConfigParser(strict=False, allow_no_value=True)
        parser.read_string(text)
        return str({name: dict(section) for name, section in parser.items() if section})
    return text


def diff(pip: str, ours: str) -> str:
    lines = difflib.unified_diff(pip.split("\n"), ours.split("\n"), n=1, lineterm="")
    return "\n".join(list(lines)[2:])
