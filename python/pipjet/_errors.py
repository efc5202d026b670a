"""The exceptions and warnings of the package."""

from __future__ import annotations

from typing import Any, Sequence


class Error(Exception):
    """The base of pipjet's exceptions."""

    def __reduce__(self) -> tuple[Any, ...]:
        # By default unpickling calls the class with `args`, which lacks the keyword arguments.
        return _rebuild, (type(self), self.args), vars(self)


class InstallError(Error):
    """The pipjet program failed."""

    def __init__(
        self,
        message: str,
        *,
        code: str,
        status: int,
        stdout: str,
        stderr: str,
        hints: Sequence[str] = (),
    ) -> None:
        super().__init__(message)
        #: The diagnostic's stable code, such as `no-matching-distribution`.
        self.code = code
        #: The program's exit status, or minus the signal that ended it.
        self.status = status
        self.stdout = stdout
        self.stderr = stderr
        #: Suggestions for fixing the failure.
        self.hints = tuple(hints)


class ExtensionConflictError(Error, ImportError):
    """The extension modules of another version of this package are loaded already."""

    def __init__(self, message: str, *, name: str, path: str) -> None:
        ImportError.__init__(self, message, name=name, path=path)


class RemoteError(Error):
    """An exception in a worker or a sub-interpreter, as text."""

    def __init__(self, type_name: str, message: str, traceback: str) -> None:
        super().__init__(f"{type_name}: {message}\n\n{traceback.rstrip()}")
        #: Such as `ValueError` or `numpy.linalg.LinAlgError`.
        self.type_name = type_name
        self.message = message
        self.traceback = traceback


class WorkerError(Error):
    """A call could not be sent to a worker, or its result could not be returned."""


class WorkerCrashError(WorkerError):
    """A worker's process ended in the middle of a call."""

    def __init__(self, message: str, *, status: int) -> None:
        super().__init__(message)
        #: Its exit status, or minus the signal that ended it.
        self.status = status


class WorkerTimeoutError(WorkerError, TimeoutError):
    """A call took too long, and the worker's process was killed."""


class SubinterpreterError(Error):
    """A sub-interpreter cannot be created or used."""


class AlreadyImportedWarning(UserWarning):
    """A package was changed on disk, but its old modules are still in use."""


class PipfileWarning(UserWarning):
    """The environment was changed without updating the project's Pipfile."""


def _rebuild(error_type: type[Error], args: tuple[object, ...]) -> Error:
    error = error_type.__new__(error_type)
    error.args = args
    return error
