"""Install packages from Python, and use several versions of a package at once.

Every function runs the `pipjet` program that was installed with this package.
"""

# Each name is imported when it is first used, so that `python -m pipjet` starts quickly.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from pipjet._command import Change, Result
    from pipjet._errors import (
        AlreadyImportedWarning,
        Error,
        ExtensionConflictError,
        InstallError,
        PipfileWarning,
        RemoteError,
        SubinterpreterError,
        WorkerCrashError,
        WorkerError,
        WorkerTimeoutError,
    )
    from pipjet._install import freeze, install, uninstall
    from pipjet._program import find_program
    from pipjet._subinterpreter import Subinterpreter, subinterpreter
    from pipjet._threads import ContextExecutor, ContextThread
    from pipjet._use import Context, use
    from pipjet._worker import Worker, worker

__all__ = [
    "AlreadyImportedWarning",
    "Change",
    "Context",
    "ContextExecutor",
    "ContextThread",
    "Error",
    "ExtensionConflictError",
    "InstallError",
    "PipfileWarning",
    "RemoteError",
    "Result",
    "Subinterpreter",
    "SubinterpreterError",
    "Worker",
    "WorkerCrashError",
    "WorkerError",
    "WorkerTimeoutError",
    "find_program",
    "freeze",
    "install",
    "subinterpreter",
    "uninstall",
    "use",
    "worker",
]

_MODULES = {
    "_command": ("Change", "Result"),
    "_install": ("freeze", "install", "uninstall"),
    "_program": ("find_program",),
    "_subinterpreter": ("Subinterpreter", "subinterpreter"),
    "_threads": ("ContextExecutor", "ContextThread"),
    "_use": ("Context", "use"),
    "_worker": ("Worker", "worker"),
}

# Hidden from type checkers, which would otherwise accept any misspelt attribute.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = next((module for module, names in _MODULES.items() if name in names), "_errors")
        globals()[name] = getattr(__import__(f"{__name__}.{module}", fromlist=[name]), name)
        return globals()[name]

    def __dir__() -> "list[str]":
        return sorted({*globals(), *__all__})
