"""Pickles a call for a worker.

pickle sends a function by name, and the worker cannot import one that was defined in a script, a
notebook or another function. Those are sent by value: their bytecode, with the globals that it
uses. The worker runs the same Python, so the bytecode is valid there.
"""

from __future__ import annotations

import dis
import importlib
import io
import marshal
import pickle
import sys
from contextlib import suppress
from functools import _lru_cache_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import AbstractSet, Any, Iterable, Iterator

from pipjet._errors import WorkerError
from pipjet._imports.names import is_process_wide, top_level_name
from pipjet._remote import worker as remote_worker

#: The global through which an `assert` that pytest has rewritten explains its failure.
_PYTEST_HELPERS = "@pytest_ar"


def dumps(call: object, worker_modules: AbstractSet[str]) -> bytes:
    """Pickle `call` for a worker that has these top-level modules."""
    buffer = io.BytesIO()
    try:
        _Pickler(buffer, worker_modules).dump(call)
    except Exception as error:
        raise WorkerError(f"The call cannot be sent to the worker: {error}.") from error
    return buffer.getvalue()


class _GlobalsPlaceholder:
    """Unpickles as a new module's globals, with only the original's name, package and file."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        self._identity = tuple(map(namespace.get, ("__name__", "__package__", "__file__")))

    def __reduce__(self) -> tuple[Any, ...]:
        return remote_worker.make_globals, self._identity


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, worker_modules: AbstractSet[str]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._worker_modules = worker_modules
        #: Placeholders for globals and cells, by id, so that functions which share one here also
        #: share it in the worker.
        self._placeholders: dict[int, Any] = {}

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, ModuleType):
            return importlib.import_module, (value.__name__,)
        if isinstance(value, FunctionType) and not self._is_importable_in_worker(value):
            return self._reduce_by_value(value)
        if isinstance(value, _lru_cache_wrapper) and not self._is_importable_in_worker(value):
            # Python 3.8 does not expose whether the cache is typed.
            typed = value.cache_parameters()["typed"] if sys.version_info >= (3, 9) else True
            return remote_worker.make_cached, (value.__wrapped__, value.cache_info().maxsize, typed)
        if isinstance(value, type) and value.__module__ == "__main__":
            raise pickle.PicklingError(
                f"it cannot import the class {value.__qualname__} from your script. Define that "
                "inside the function, or in a module beside the script"
            )
        return NotImplemented

    def _is_importable_in_worker(self, function: Any) -> bool:
        module = function.__module__ or "__main__"
        if module == "__main__" or "<" in getattr(function, "__qualname__", "<"):
            return False
        return is_process_wide(module) or top_level_name(module) in self._worker_modules

    def _reduce_by_value(self, function: FunctionType) -> tuple[object, ...]:
        code, namespace = function.__code__, function.__globals__
        globals_placeholder = self._placeholders.setdefault(
            id(namespace), _GlobalsPlaceholder(namespace)
        )
        cells = function.__closure__ or ()
        contents = {}
        for index, cell in enumerate(cells):
            with suppress(ValueError):
                contents[index] = cell.cell_contents
        attributes = {
            "__defaults__": function.__defaults__,
            "__kwdefaults__": function.__kwdefaults__,
            "__qualname__": function.__qualname__,
            "__dict__": vars(function),
        }
        used = {name: namespace[name] for name in _globals_of(code) if name in namespace}
        used.pop("__name__", None)
        if _PYTEST_HELPERS in used:
            used[_PYTEST_HELPERS] = remote_worker.PlainAssertions()
        cell_placeholders = [self._placeholders.setdefault(id(cell), []) for cell in cells]
        # The values that the function refers to are set in a second step, since they may include
        # the function itself.
        skeleton = (marshal.dumps(code), globals_placeholder, cell_placeholders)
        submodules = _submodules([*used.values(), *contents.values()], set(_names_of(code)))
        state = (used, contents, attributes, submodules)
        return remote_worker.make_function, skeleton, state, None, None, remote_worker.fill_function


def _globals_of(code: CodeType) -> Iterator[str]:
    pushed = None
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
            yield instruction.argval
        # A string annotation in a class may name globals, and a library may evaluate it.
        if isinstance(pushed, str) and _loads_annotations(instruction, code):
            with suppress(SyntaxError, ValueError):
                yield from _globals_of(compile(pushed, "<annotation>", "eval"))
        if instruction.opname != "EXTENDED_ARG":
            pushed = instruction.argval if instruction.opname == "LOAD_CONST" else None
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_of(constant)


def _loads_annotations(instruction: dis.Instruction, code: CodeType) -> bool:
    """Whether `instruction` loads the mapping that the value before it is then stored in."""
    # From Python 3.14 on, a function of its own builds that mapping, and keeps it on the stack.
    if code.co_name == "__annotate__":
        return instruction.opname == "COPY"
    return instruction.opname == "LOAD_NAME" and instruction.argval == "__annotations__"


def _names_of(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_of(constant)


def _submodules(values: Iterable[object], attributes: AbstractSet[str]) -> list[str]:
    """Return the submodules that code may reach as attributes, as after `import xml.dom`."""
    packages = [it.__name__ for it in values if isinstance(it, ModuleType)]
    found: list[str] = []
    while packages:
        names = (f"{package}.{attribute}" for package in packages for attribute in attributes)
        packages = sorted(name for name in names if name in sys.modules)
        found += packages
    return found
