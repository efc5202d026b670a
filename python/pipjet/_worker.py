"""`worker`: calls that run in another process, with packages of their own."""

from __future__ import annotations

import fcntl
import os
import pickle
import signal
import site
import socket
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from typing import IO, Any, Callable, TypeVar, overload

from pipjet import _shipping
from pipjet._environment import Environment, provide
from pipjet._errors import RemoteError, WorkerCrashError, WorkerError, WorkerTimeoutError
from pipjet._guests import worker as guest
from pipjet._imports.names import names_in
from pipjet._imports.scopes import HOST
from pipjet._options import Argument, Option

T = TypeVar("T")

#: How often to look whether the process lives, in seconds. A child of its may keep the socket open.
_POLL = 0.25
#: How long a process that is told to end gets to run its exit handlers, in seconds.
_GRACE = 5


def worker(
    *requirements: Argument, cache: bool = True, catch_output: bool = False, **options: Option
) -> Worker:
    """Start a Python that has these packages, and none of the host's. It takes what `use` takes."""
    return Worker(provide(requirements, options, cache=cache, catch_output=catch_output))


class Worker:
    """A subprocess that makes one call at a time, and keeps its state between them."""

    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self._modules = set().union(*map(names_in, environment.site_packages))
        self._lock = threading.Lock()
        self._process = _Process(environment)
        #: The version of each package, by name.
        self.packages: dict[str, str] = dict(environment.packages)
        #: What the program warned of, such as a stale lock.
        self.warnings: list[str] = environment.warnings

    @overload
    def call(
        self,
        function: Callable[..., T],
        /,
        *args: object,
        timeout: float | None = None,
        **kwargs: object,
    ) -> T: ...

    @overload
    def call(
        self, function: str, /, *args: object, timeout: float | None = None, **kwargs: object
    ) -> Any: ...

    def call(
        self,
        function: Callable[..., object] | str,
        /,
        *args: object,
        timeout: float | None = None,
        **kwargs: object,
    ) -> Any:
        """Return `function(*args, **kwargs)` as the worker computes it, or raise what it raises.

        `function` may be a name, such as `"numpy.linalg.det"`. After a `WorkerCrashError`, or a
        `WorkerTimeoutError` when `timeout` seconds have passed, the next call gets a new process.
        """
        if timeout is not None and not timeout > 0:
            raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r}.")
        request = _shipping.dumps((function, args, kwargs), self._modules)
        with self._lock:
            if not self._environment.release.alive:
                raise WorkerError("This worker is closed. Call pipjet.worker() for another.")
            # A forked child that used its parent's process would mix up their answers.
            if not self._process.end.alive or self._process.owner != os.getpid():
                self._process = _Process(self._environment)
            reply = self._process.exchange(request, timeout)
        return _unpack(*pickle.loads(reply))

    def close(self) -> None:
        """End the process, once any call that is under way has returned."""
        with self._lock:
            self._process.end()
            self._environment.release()

    def __enter__(self) -> Worker:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _unpack(outcome: str, pickled: bytes | None, text: tuple[str, str, str]) -> object:
    remote = RemoteError(*text)
    if outcome == guest.UNREADABLE:
        raise WorkerError(
            f"The worker cannot rebuild the call: {remote.message}. It has only its own packages "
            "and the modules beside your script."
        ) from remote
    if outcome == guest.RAISED:
        try:
            error = pickle.loads(pickled or b"")
        except Exception:
            raise remote from None
        # The worker's wish to exit is not the host's.
        if not isinstance(error, Exception):
            raise remote
        raise error from remote
    hint = "Return plain data instead, such as `array.tolist()`."
    if pickled is None:
        raise WorkerError(f"The result cannot be pickled: {remote.message}. {hint}") from remote
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise WorkerError(f"The result cannot be rebuilt here: {error}. {hint}") from error


class _Process:
    def __init__(self, environment: Environment) -> None:
        variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        path = variables.get("PATH", os.defpath)
        variables.update(
            VIRTUAL_ENV=environment.prefix, PATH=environment.scripts + os.pathsep + path
        )
        self._socket, theirs = socket.socketpair()
        # `socket.setdefaulttimeout` would make the worker take a pause for the end.
        theirs.setblocking(True)
        watched, held = os.pipe()
        lifeline = open(held, "wb", buffering=0)  # noqa: SIM115
        with theirs, open(watched, "rb", buffering=0):
            self._child = subprocess.Popen(
                [environment.python, guest.__file__, str(theirs.fileno()), *_own_directories()],
                env=variables,
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), watched],
            )
            # If this process is killed, the pipe closes and SIGIO ends even a busy worker.
            fcntl.fcntl(watched, fcntl.F_SETOWN, self._child.pid)
            fcntl.fcntl(watched, fcntl.F_SETFL, os.O_ASYNC)
        self.owner = os.getpid()
        self.end = weakref.finalize(self, _end, self._socket, lifeline, self._child, self.owner)

    def exchange(self, request: bytes, timeout: float | None) -> bytes:
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        try:
            unsent = memoryview(guest.HEADER.pack(len(request)) + request)
            while unsent:
                unsent = unsent[self._patiently(self._socket.send, unsent, deadline) :]
            (length,) = guest.HEADER.unpack(self._receive(guest.HEADER.size, deadline))
            return self._receive(length, deadline)
        except ConnectionError:
            self.end()
            status = self._child.returncode
            raise WorkerCrashError(f"The worker {_describe(status)}.", status=status) from None
        except BaseException as error:
            # Its answer would be taken for that of the next call.
            self._child.kill()
            self.end()
            if isinstance(error, socket.timeout):
                message = f"The call took more than {timeout} seconds, so the worker was killed."
                raise WorkerTimeoutError(message) from None
            raise

    def _receive(self, length: int, deadline: float) -> bytes:
        data = bytearray(length)
        rest = memoryview(data)
        while rest:
            rest = rest[self._patiently(self._socket.recv_into, rest, deadline) :]
        return bytes(data)

    def _patiently(self, move: Callable[[memoryview], int], data: memoryview, until: float) -> int:
        while (left := until - time.monotonic()) > 0:
            has_ended = self._child.poll() is not None
            self._socket.settimeout(min(left, _POLL))
            try:
                count = move(data)
            except socket.timeout:
                if not has_ended:
                    continue
                count = 0
            if count == 0:
                raise ConnectionError
            return count
        raise socket.timeout


def _own_directories() -> list[str]:
    """Return the directories of the user's own modules, but none where packages are installed."""
    path = HOST.sys_list("path")
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    # A notebook has the working directory further back, as has a script that adds to `sys.path`.
    beside = os.path.dirname(os.path.realpath(script)) if script else ""
    own = [os.path.abspath(it) for it in path if it in (path[0], "", beside)]
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    return [directory for directory in own if directory not in installed]


def _end(
    connection: socket.socket, lifeline: IO[bytes], child: subprocess.Popen[bytes], owner: int
) -> None:
    with connection, lifeline:
        if os.getpid() != owner:
            return
        # Closing alone would not reach the worker if a fork of the host has the socket too.
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        try:
            child.wait(_GRACE)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()


def _describe(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
