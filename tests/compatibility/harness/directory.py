"""The fixture's directory: finds what a run changed in it, and restores it."""

from __future__ import annotations

import hashlib
import os
import shutil
import socket
from pathlib import Path

import tools

ROOT = os.getcwd()
PLACEHOLDERS = {"<ROOT>": ROOT, "<INDEX>": tools.INDEX, "<SEARCH>": tools.SEARCH}
PLACEHOLDERS["<HOST>"] = "/".join(tools.INDEX.split("/")[:3])

# A port that is bound and not listening refuses connections, and no other test can take it.
CLOSED_PORT = socket.socket()
CLOSED_PORT.bind(("127.0.0.1", 0))
PLACEHOLDERS["<CLOSED>"] = f"127.0.0.1:{CLOSED_PORT.getsockname()[1]}"

# The cache and temporary files differ between installers by design, and are not compared.
IGNORED = {"./tmp", "./home/.cache"}


class Directory:
    def __init__(self) -> None:
        self.start = read()

    def take_changes(self) -> dict[str, str]:
        """Return the new content of each file that changed, and restore the directory."""
        now, changes = read(), {}
        for path in sorted(now.keys() | self.start.keys()):
            new, old = now.get(path), self.start.get(path)
            if new != old:
                before, after = (describe(path, *it) if it else "(absent)" for it in (old, new))
                if after != before:
                    changes[path] = after
                restore(path, old)
        shutil.rmtree("home/.cache/pip", ignore_errors=True)
        return changes


def read() -> dict[str, tuple[int, bytes]]:
    files = {}
    for directory, subdirectories, names in os.walk("."):
        subdirectories[:] = [it for it in subdirectories if f"{directory}/{it}" not in IGNORED]
        for path in (f"{directory}/{name}" for name in names):
            if not os.path.islink(path):
                with open(path, "rb") as file:
                    files[path[2:]] = os.fstat(file.fileno()).st_mode & 0o777, file.read()
    return files


def restore(name: str, state: tuple[int, bytes] | None) -> None:
    path = Path(name)
    path.unlink(missing_ok=True)
    if state:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(state[1])
        path.chmod(state[0])
    else:
        for parent in path.parents:
            if any(parent.iterdir()):
                break
            parent.rmdir()


def describe(path: str, mode: int, content: bytes) -> str:
    # These hold the installer's name, its own launcher code, or a time.
    if path.endswith(("/RECORD", "/INSTALLER", ".pyc")) or "/bin/" in path:
        return f"(mode {mode:o})"
    try:
        return with_placeholders(content.decode())
    except UnicodeDecodeError:
        return hashlib.sha256(content).hexdigest()


def with_placeholders(text: str) -> str:
    """Replace the fixture's paths and URLs, which differ between runs, with placeholders."""
    for name, value in PLACEHOLDERS.items():
        text = text.replace(value, name)
    return text.replace(f"port={CLOSED_PORT.getsockname()[1]}", "port=<CLOSED>")


def without_placeholders(text: str) -> str:
    for name, value in PLACEHOLDERS.items():
        text = text.replace(name, value)
    return text
