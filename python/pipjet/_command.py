"""Runs the pipjet program on this Python, and reads its result file."""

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
#: Ctrl-C in a terminal reaches the program too, and a second signal would kill it in mid-rollback.
#: So it gets this long to exit before it is sent SIGTERM.
_INTERRUPT_GRACE_SECONDS = 1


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
        #: The packages that changed, or that would have changed in a dry run.
        self.changes = [Change(it["name"], it["old"], it["new"]) for it in reply["changes"]]
        self.dry_run: bool = reply["dry_run"]
        self.warnings: list[str] = reply["warnings"]
        self.stdout = stdout
        self.stderr = stderr

    def __repr__(self) -> str:
        return f"Result(changes={self.changes!r}, dry_run={self.dry_run!r})"


def run(command: str, args: Sequence[str], *, catch_output: bool) -> tuple[Result, dict[str, Any]]:
    """Run a command. Return its result, and the full contents of the result file."""
    if any(arg.startswith("--result") for arg in args):
        raise TypeError("--result-file cannot be given, since the result is returned instead.")
    # A --python from the user comes later on the command line, so it wins.
    argv = ["--python", sys.executable, command, *args]
    _log(argv)
    with tempfile.TemporaryDirectory(prefix="pipjet-") as directory:
        file = os.path.join(directory, "result.json")
        status, stdout, stderr = _execute(["--result-file", file, *argv], catch_output=catch_output)
        payload = _read_result_file(file)

    error = _find_error(payload, status, stderr)
    if error is None:
        return Result(payload, stdout, stderr), payload
    raise InstallError(
        error.get("text", error["message"]).strip(),
        code=error["code"],
        status=status,
        stdout=stdout,
        stderr=stderr,
        hints=error.get("hints", ()),
    )


def _log(argv: list[str]) -> None:
    # No handler can exist until `logging` is imported, and importing it can cost more than the run.
    if "logging" in sys.modules:
        import logging

        redacted = re.sub(r"(://|--proxy[= ]'?)[^/\s]+@", r"\1****@", shlex.join(argv))
        logging.getLogger("pipjet").info("Running pipjet %s", redacted)


def _read_result_file(file: str) -> dict[str, Any]:
    try:
        with open(file, "rb") as stream:
            return dict(json.load(stream))
    except (FileNotFoundError, ValueError):
        return {}


def _find_error(payload: dict[str, Any], status: int, stderr: str) -> dict[str, Any] | None:
    if payload and payload.get("protocol") != _PROTOCOL:
        message = (
            f"{program_path()} speaks protocol {payload.get('protocol')}, but this package speaks "
            f"{_PROTOCOL}. If pipjet was just upgraded, restart Python. Else install it again."
        )
        return {"code": "protocol-mismatch", "message": message}
    if payload and (payload["error"] or status == 0):
        error: dict[str, Any] | None = payload["error"]
        return error
    message = f"pipjet ended with status {status}, and did not say why.\n{stderr}"
    return {"code": "no-result", "message": message}


def _execute(argv: list[str], *, catch_output: bool) -> tuple[int, str, str]:
    env = dict(os.environ)
    # This environment variable would take precedence over --python.
    env.pop("PIPJET_ENVIRONMENT", None)
    with subprocess.Popen(
        [program_path(), *argv],
        env=env,
        # With captured output a prompt would be invisible, so the program must not wait for one.
        stdin=subprocess.DEVNULL if catch_output else None,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            stdout = _CapturedStream(process.stdout, None if catch_output else sys.stdout)
            stderr = _CapturedStream(process.stderr, None if catch_output else sys.stderr)
            _read_to_end(stdout, stderr)
        except BaseException:
            _interrupt(process)
            raise
    return process.returncode, stdout.text(), stderr.text()


class _CapturedStream:
    """Captures the program's stdout or stderr, and echoes it to a Python stream.

    The program cannot write directly: a notebook shows only what goes through `sys.stdout`.
    """

    def __init__(self, pipe: IO[bytes] | None, echo_to: IO[str] | None) -> None:
        assert pipe is not None
        self.descriptor = pipe.fileno()
        self._echo_to = echo_to
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._parts: list[str] = []

    def read_available(self) -> bool:
        """Read the available output. Return False at the end of the stream."""
        data = os.read(self.descriptor, 1 << 16)
        text = self._decoder.decode(data, final=not data)
        self._parts.append(text)
        if text and self._echo_to is not None:
            try:
                self._echo_to.write(text)
            except UnicodeEncodeError:
                self._echo_to.write(text.encode("ascii", "backslashreplace").decode())
            self._echo_to.flush()
        return bool(data)

    def text(self) -> str:
        return "".join(self._parts)


def _read_to_end(*streams: _CapturedStream) -> None:
    with selectors.DefaultSelector() as selector:
        for stream in streams:
            selector.register(stream.descriptor, selectors.EVENT_READ, stream)
        while selector.get_map():
            for key, _ in selector.select():
                if not key.data.read_available():
                    selector.unregister(key.fd)


def _interrupt(process: subprocess.Popen[bytes]) -> None:
    """Interrupt the program, and wait until it has rolled back."""
    try:
        process.communicate(timeout=_INTERRUPT_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        process.terminate()
        process.communicate()
