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

from pipjet import _pickling
from pipjet._environment import Environment, provide
from pipjet._errors import RemoteError, WorkerCrashError, WorkerError, WorkerTimeoutError
from pipjet._imports.names import top_level_names_in
from pipjet._imports.scopes import HOST
from pipjet._options import Argument, Option
from pipjet._remote import worker as remote_worker

T = TypeVar("T")

#: How often to check that the worker is alive. End of file is not a reliable sign of its exit,
#: since one of its children may keep the socket open.
_POLL_SECONDS = 0.25
#: How long a closed worker gets to run its exit handlers before it is killed.
_EXIT_GRACE_SECONDS = 5


def worker(
    *requirements: Argument, cache: bool = True, catch_output: bool = False, **options: Option
) -> Worker:
    """Start a Python that has these packages, and none of the host's. See `use` for arguments."""
    return Worker(provide(requirements, options, cache=cache, catch_output=catch_output))


class Worker:
    """A subprocess that makes one call at a time, and keeps its state between them."""

    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self._modules = set().union(*map(top_level_names_in, environment.site_packages))
        self._lock = threading.Lock()
        self._process = _WorkerProcess(environment)
        #: The version of each package, by name.
        self.packages: dict[str, str] = dict(environment.packages)
        #: The program's warnings, such as one about a stale lock file.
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
        request = _pickling.dumps((function, args, kwargs), self._modules)
        with self._lock:
            if not self._environment.release.alive:
                raise WorkerError("This worker is closed. Call pipjet.worker() for another.")
            # A forked child needs its own worker, or it and its parent would read each other's
            # responses.
            if not self._process.shut_down.alive or self._process.owner_pid != os.getpid():
                self._process = _WorkerProcess(self._environment)
            response = self._process.exchange(request, timeout)
        return _decode_response(*pickle.loads(response))

    def close(self) -> None:
        """End the process, once any call that is under way has returned."""
        with self._lock:
            self._process.shut_down()
            self._environment.release()

    def __enter__(self) -> Worker:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _decode_response(outcome: str, pickled: bytes | None, text: tuple[str, str, str]) -> object:
    remote = RemoteError(*text)
    if outcome == remote_worker.UNREADABLE:
        raise WorkerError(
            f"The worker cannot rebuild the call: {remote.message}. It has only its own packages "
            "and the modules beside your script."
        ) from remote
    if outcome == remote_worker.RAISED:
        try:
            error = pickle.loads(pickled or b"")
        except Exception:
            raise remote from None
        # A `SystemExit` or `KeyboardInterrupt` in the worker must not end the host.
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


class _WorkerProcess:
    def __init__(self, environment: Environment) -> None:
        env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        path = env.get("PATH", os.defpath)
        env.update(VIRTUAL_ENV=environment.prefix, PATH=environment.scripts + os.pathsep + path)
        self._socket, worker_socket = socket.socketpair()
        # `socket.setdefaulttimeout` would make the socket non-blocking, and the worker would then
        # mistake an idle host for end of file.
        worker_socket.setblocking(True)
        read_end, write_end = os.pipe()
        liveness_pipe = open(write_end, "wb", buffering=0)  # noqa: SIM115
        with worker_socket, open(read_end, "rb", buffering=0):
            self._child = subprocess.Popen(
                [
                    environment.python,
                    remote_worker.__file__,
                    str(worker_socket.fileno()),
                    *_user_directories(),
                ],
                env=env,
                stdin=subprocess.DEVNULL,
                pass_fds=[worker_socket.fileno(), read_end],
            )
            # If this process is killed, the pipe closes and SIGIO ends even a busy worker.
            fcntl.fcntl(read_end, fcntl.F_SETOWN, self._child.pid)
            fcntl.fcntl(read_end, fcntl.F_SETFL, os.O_ASYNC)
        self.owner_pid = os.getpid()
        self.shut_down = weakref.finalize(
            self, _shut_down, self._socket, liveness_pipe, self._child, self.owner_pid
        )

    def exchange(self, request: bytes, timeout: float | None) -> bytes:
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        try:
            unsent = memoryview(remote_worker.HEADER.pack(len(request)) + request)
            while unsent:
                unsent = unsent[self._transfer_some(self._socket.send, unsent, deadline) :]
            (length,) = remote_worker.HEADER.unpack(
                self._receive(remote_worker.HEADER.size, deadline)
            )
            return self._receive(length, deadline)
        except ConnectionError:
            self.shut_down()
            status = self._child.returncode
            raise WorkerCrashError(f"The worker {_describe_exit(status)}.", status=status) from None
        except BaseException as error:
            # Kill the worker, or its late response would be read as the next call's.
            self._child.kill()
            self.shut_down()
            if isinstance(error, socket.timeout):
                message = f"The call took more than {timeout} seconds, so the worker was killed."
                raise WorkerTimeoutError(message) from None
            raise

    def _receive(self, length: int, deadline: float) -> bytes:
        data = bytearray(length)
        rest = memoryview(data)
        while rest:
            rest = rest[self._transfer_some(self._socket.recv_into, rest, deadline) :]
        return bytes(data)

    def _transfer_some(
        self, transfer: Callable[[memoryview], int], data: memoryview, deadline: float
    ) -> int:
        while (left := deadline - time.monotonic()) > 0:
            has_ended = self._child.poll() is not None
            self._socket.settimeout(min(left, _POLL_SECONDS))
            try:
                count = transfer(data)
            except socket.timeout:
                if not has_ended:
                    continue
                count = 0
            if count == 0:
                raise ConnectionError
            return count
        raise socket.timeout


def _user_directories() -> list[str]:
    """Return the directories of the user's own modules, excluding any `site-packages`."""
    path = HOST.sys_list("path")
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    # `path[0]` is not enough: the user's directory comes later in a notebook, and in a script that
    # prepends to `sys.path`.
    script_dir = os.path.dirname(os.path.realpath(script)) if script else ""
    own = [os.path.abspath(it) for it in path if it in (path[0], "", script_dir)]
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    return [directory for directory in own if directory not in installed]


def _shut_down(
    connection: socket.socket,
    liveness_pipe: IO[bytes],
    child: subprocess.Popen[bytes],
    owner_pid: int,
) -> None:
    with connection, liveness_pipe:
        if os.getpid() != owner_pid:
            return
        # `close` alone sends no end of file while a fork of the host also has the socket open.
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        try:
            child.wait(_EXIT_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()


def _describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
