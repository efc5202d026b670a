"""What a sub-interpreter runs: it forgets the host's packages, and then evaluates code."""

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
    """Leave only the standard library, and add the `site-packages` in a JSON list."""
    library = os.path.dirname(os.__file__)
    own = ("lib-dynload", "python{}{}.zip".format(*sys.version_info))
    sys.path[:] = [it for it in sys.path if it == library or os.path.basename(it) in own]
    # Starting up has run the host's `.pth` files, and whatever they import.
    sys.meta_path[:] = [BuiltinImporter, FrozenImporter, PathFinder]
    sys.path_hooks[:] = [it for it in sys.path_hooks if _is_standard(it.__module__)]
    sys.path_importer_cache.clear()
    for name in [name for name in sys.modules if not _is_standard(name)]:
        del sys.modules[name]
    if sys.version_info < (3, 13):
        _check_extensions()
    for directory in json.loads(directories):
        site.addsitedir(directory)


def answer(code: str, reply_file: str) -> None:
    """Run `code` in `__main__`, and write the outcome to an existing file as JSON."""
    try:
        reply = json.dumps({"value": _evaluate(code)})
    except BaseException as error:
        kind = type(error)
        module = "" if kind.__module__ == "builtins" else f"{kind.__module__}."
        text = [module + kind.__qualname__, str(error), traceback.format_exc()]
        reply = json.dumps({"error": text})
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    # The file is gone if the host has stopped waiting.
    with suppress(FileNotFoundError), open(reply_file, "r+b") as file:
        file.write(reply.encode())


def _check_extensions() -> None:
    """Refuse extension modules that are not made for sub-interpreters, as later Pythons do."""
    create_module = ExtensionFileLoader.create_module
    override = vars(_imp)["_override_multi_interp_extensions_check"]

    def checked(loader: ExtensionFileLoader, spec: ModuleSpec) -> ModuleType:
        before = override(0 if _is_standard(spec.name) else 1)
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


def _is_standard(module: str) -> bool:
    return module == "__main__" or module.partition(".")[0] in vars(sys)["stdlib_module_names"]
