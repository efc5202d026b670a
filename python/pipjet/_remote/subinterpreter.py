"""Runs in a sub-interpreter: hides the host's packages, and then evaluates code."""

from __future__ import annotations

import _imp
import ast
import json
import os
import site
import sys
import traceback
from contextlib import suppress
from importlib.machinery import (
    BuiltinImporter,
    ExtensionFileLoader,
    FrozenImporter,
    ModuleSpec,
    PathFinder,
)
from types import ModuleType


def isolate(directories: str) -> None:
    """Reduce the import path to the standard library and `directories`, which is a JSON list."""
    library = os.path.dirname(os.__file__)
    stdlib_entries = ("lib-dynload", "python{}{}.zip".format(*sys.version_info))
    sys.path[:] = [it for it in sys.path if it == library or os.path.basename(it) in stdlib_entries]
    # Undo the host's `.pth` files, which ran at start-up and may have added hooks and modules.
    sys.meta_path[:] = [BuiltinImporter, FrozenImporter, PathFinder]
    sys.path_hooks[:] = [it for it in sys.path_hooks if _is_stdlib(it.__module__)]
    sys.path_importer_cache.clear()
    for name in [name for name in sys.modules if not _is_stdlib(name)]:
        del sys.modules[name]
    if sys.version_info < (3, 13):
        _check_extensions()
    for directory in json.loads(directories):
        site.addsitedir(directory)


def eval_to_file(code: str, response_file: str) -> None:
    """Run `code` in `__main__`, and write the outcome to an existing file as JSON."""
    try:
        response = json.dumps({"value": _evaluate(code)})
    except BaseException as error:
        error_type = type(error)
        module = "" if error_type.__module__ == "builtins" else f"{error_type.__module__}."
        text = [module + error_type.__qualname__, str(error), traceback.format_exc()]
        response = json.dumps({"error": text})
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    # The file is gone if the host has stopped waiting.
    with suppress(FileNotFoundError), open(response_file, "r+b") as file:
        file.write(response.encode())


def _check_extensions() -> None:
    """Refuse extension modules that do not support sub-interpreters, as later Pythons do."""
    create_module = ExtensionFileLoader.create_module
    override = vars(_imp)["_override_multi_interp_extensions_check"]

    def checked(loader: ExtensionFileLoader, spec: ModuleSpec) -> ModuleType:
        before = override(0 if _is_stdlib(spec.name) else 1)
        try:
            return create_module(loader, spec)
        finally:
            override(before)

    ExtensionFileLoader.create_module = checked  # type: ignore[method-assign,assignment]


def _evaluate(code: str) -> object:
    """Run statements, and return the value of the last if it is an expression."""
    namespace, file = vars(sys.modules["__main__"]), "<eval_json>"
    tree = ast.parse(code, file)
    last = tree.body[-1] if tree.body else None
    if not isinstance(last, ast.Expr):
        exec(compile(tree, file, "exec", dont_inherit=True), namespace)
        return None
    tree.body.pop()
    exec(compile(tree, file, "exec", dont_inherit=True), namespace)
    return eval(compile(ast.Expression(last.value), file, "eval", dont_inherit=True), namespace)


def _is_stdlib(module: str) -> bool:
    return module == "__main__" or module.partition(".")[0] in vars(sys)["stdlib_module_names"]
