"""Runs the pipjet program on this Python, and reads the result that it writes."""

from __future__ import annotations

import codecs
import json
import os
import re
import selectors
import shlex
import subprocess
import sys
import tempfile
from typing import IO, Any, NamedTuple, Sequence

from pipjet._errors import InstallError
from pipjet._program import program_path

_PROTOCOL = 1
#: How long the program gets to act on a Ctrl-C of its own, in seconds. A second signal kills it.
_GRACE = 1


class Change(NamedTuple):
    """One package that was installed, replaced or removed."""

    name: str
    #: The version before, or None if it was not installed.
    old: str | None
    #: The version now, or None if it was removed.
    new: str | None


class Result:
    """What a command did."""

    def __init__(self, reply: dict[str, Any], stdout: str, stderr: str) -> None:
        #: What changed or, in a dry run, would have.
        self.changes = [Change(it["name"], it["old"], it["new"]) for it in reply["changes"]]
        self.dry_run: bool = reply["dry_run"]
        self.warnings: list[str] = reply["warnings"]
        self.stdout = stdout
        self.stderr = stderr

    def __repr__(self) -> str:
        return f"Result(changes={self.changes!r}, dry_run={self.dry_run!r})"


def run(command: str, words: Sequence[str], *, catch_output: bool) -> tuple[Result, dict[str, Any]]:
    """Run a command. Return its result, and the whole of the program's reply."""
    if any(word.startswith("--result") for word in words):
        raise TypeError("--result-file cannot be given, since the result is returned instead.")
    # The user's own --python comes later on the line, so it wins.
    line = ["--python", sys.executable, command, *words]
    _log(line)
    with tempfile.TemporaryDirectory(prefix="pipjet-") as directory:
        file = os.path.join(directory, "result.json")
        status, stdout, stderr = _execute(["--result-file", file, *line], catch_output=catch_output)
        reply = _read(file)

    error = _failure(reply, status, stderr)
    if error is None:
        return Result(reply, stdout, stderr), reply
    raise InstallError(
        error.get("text", error["message"]).strip(),
        code=error["code"],
        status=status,
        stdout=stdout,
        stderr=stderr,
        hints=error.get("hints", ()),
    )


def _log(line: list[str]) -> None:
    # Until something imports `logging`, nobody listens. Importing it would cost more than the run.
    if "logging" in sys.modules:
        import logging

        shown = re.sub(r"(://|--proxy[= ]'?)[^/\s]+@", r"\1****@", shlex.join(line))
        logging.getLogger("pipjet").info("Running pipjet %s", shown)


def _read(file: str) -> dict[str, Any]:
    try:
        with open(file, "rb") as reply:
            return dict(json.load(reply))
    except (FileNotFoundError, ValueError):
        return {}


def _failure(reply: dict[str, Any], status: int, stderr: str) -> dict[str, Any] | None:
    if reply and reply.get("protocol") != _PROTOCOL:
        message = (
            f"{program_path()} speaks protocol {reply.get('protocol')}, but this package speaks "
            f"{_PROTOCOL}. If pipjet was just upgraded, restart Python. Else install it again."
        )
        return {"code": "protocol-mismatch", "message": message}
    if reply and (reply["error"] or status == 0):
        error: dict[str, Any] | None = reply["error"]
        return error
    message = f"pipjet ended with status {status}, and did not say why.\n{stderr}"
    return {"code": "no-result", "message": message}


def _execute(line: list[str], *, catch_output: bool) -> tuple[int, str, str]:
    variables = dict(os.environ)
    # It would win over --python.
    variables.pop("PIPJET_ENVIRONMENT", None)
    with subprocess.Popen(
        [program_path(), *line],
        env=variables,
        # Nobody would see a question.
        stdin=subprocess.DEVNULL if catch_output else None,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            stdout = _Stream(process.stdout, None if catch_output else sys.stdout)
            stderr = _Stream(process.stderr, None if catch_output else sys.stderr)
            _pump(stdout, stderr)
        except BaseException:
            _stop(process)
            raise
    return process.returncode, stdout.text(), stderr.text()


class _Stream:
    """Keeps one of the program's outputs, and passes it on.

    A notebook shows what is written to `sys.stdout`, rather than to the file descriptor.
    """

    def __init__(self, pipe: IO[bytes] | None, shown_on: IO[str] | None) -> None:
        assert pipe is not None
        self.descriptor = pipe.fileno()
        self._shown_on = shown_on
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._parts: list[str] = []

    def advance(self) -> bool:
        """Take what there is, and return whether more may come."""
        data = os.read(self.descriptor, 1 << 16)
        text = self._decoder.decode(data, final=not data)
        self._parts.append(text)
        if text and self._shown_on is not None:
            try:
                self._shown_on.write(text)
            except UnicodeEncodeError:
                self._shown_on.write(text.encode("ascii", "backslashreplace").decode())
            self._shown_on.flush()
        return bool(data)

    def text(self) -> str:
        return "".join(self._parts)


def _pump(*streams: _Stream) -> None:
    with selectors.DefaultSelector() as selector:
        for stream in streams:
            selector.register(stream.descriptor, selectors.EVENT_READ, stream)
        while selector.get_map():
            for key, _ in selector.select():
                if not key.data.advance():
                    selector.unregister(key.fd)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Let the program undo its work, and wait until it has."""
    try:
        process.communicate(timeout=_GRACE)
    except subprocess.TimeoutExpired:
        process.terminate()
        process.communicate()
