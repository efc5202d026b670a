"""Opens scopes, and connects them to `sys` and `importlib`.

The hooks stay once they are in, since a scope's code may import long after its block has ended.
"""

from __future__ import annotations

import _imp
import importlib
import os
import site
import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, Iterator, Sequence

from pipjet._imports import extensions, table
from pipjet._imports.names import is_shared, names_in, top_of
from pipjet._imports.scopes import HOST, Overlay, Scope, viewer


def open_scope(directories: Sequence[str], parent: Scope, twin: Scope | None) -> Scope:
    """Return a new scope for these `site-packages`, with their `.pth` files applied.

    `twin` is a scope of the same directories further out, whose modules the new one shows again.
    """
    _install()
    scope = Scope(parent)
    scope.lists["path"] = Overlay(list(directories))
    # The import hooks of a hidden package would answer with its modules.
    scope.lists["meta_path"] = Overlay([], lambda it: _package_of(it) not in scope.provided)
    _provide(scope, set().union(*map(names_in, directories)), twin)

    before = list(scope.sys_list("path"))
    for directory in directories:
        scope.call(site.addsitedir, directory, set(directories))
    path = scope.sys_list("path")
    added = [entry for entry in path[len(before) :] if entry not in directories]
    path[len(directories) :] = [*added, *path[len(directories) : len(before)]]
    names = set().union(*map(names_in, added), *map(_names_behind_hooks, directories))
    _provide(scope, names - scope.provided, twin)
    return scope


def _provide(scope: Scope, names: set[str], twin: Scope | None) -> None:
    if "_distutils_hack" in names:
        names.add("distutils")
    names = {name for name in names if not is_shared(name)}
    scope.provided |= names
    table.take(names, scope, twin)


def _names_behind_hooks(directory: str) -> set[str]:
    """Return the top-level names of editable projects, which an import hook may serve."""
    files = os.listdir(directory)
    names: set[str] = set()
    if any(file.endswith(".pth") for file in files):
        for listing in (os.path.join(directory, file, "top_level.txt") for file in files):
            if os.path.isfile(listing):
                with open(listing, encoding="utf-8", errors="replace") as lines:
                    names.update(lines.read().split())
    return names


def _package_of(finder: object) -> str:
    return top_of(getattr(finder, "__module__", None) or "")


class _Finder:
    """Stands before `PathFinder`, to choose the directories and to watch for extension modules."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        scope = table.home(name)
        # For the standard library these are the host's, so an old backport cannot replace it.
        spec = PathFinder.find_spec(name, scope.sys_list("path") if path is None else path, target)
        if spec is None or not spec.has_location or target is not None or is_shared(name):
            return spec
        # Only a namespace package has a `__path__` that is no list.
        return extensions.guard(spec, scope, is_outermost=not isinstance(path, list))

    @staticmethod
    def find_distributions(*arguments: Any, **keywords: Any) -> Iterator[object]:
        """Stand in for `PathFinder` wherever the `importlib_metadata` backport has left nothing.

        That disables the standard finder for the whole process, but adds its own to one scope only.
        """
        has_backport = any(type(it).__name__ == "MetadataPathFinder" for it in sys.meta_path)
        if has_backport or hasattr(PathFinder, "find_distributions"):
            return iter(())
        from importlib.metadata import MetadataPathFinder

        return iter(MetadataPathFinder.find_distributions(*arguments, **keywords))


def _scoped_list(name: str) -> property:
    def get(_: object) -> list[Any]:
        return viewer().sys_list(name)

    def put(_: object, items: list[Any]) -> None:
        scope = viewer()
        if scope is HOST:
            vars(sys)[name] = items
        elif items is vars(sys)[name]:
            # `mock.patch` restores what it found in `vars(sys)`, which is the host's.
            scope.lists[name].reset()
        else:
            scope.lists[name].replace(items)

    return property(get, put)


class _LikeModuleType(type):
    """Much code, `importlib` included, writes `type(sys)` for `ModuleType`."""

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        return (ModuleType if cls is _Sys else super().__call__)(*arguments, **keywords)

    def __instancecheck__(cls, instance: object) -> bool:
        return type.__instancecheck__(ModuleType if cls is _Sys else cls, instance)


class _Sys(ModuleType, metaclass=_LikeModuleType):
    """The class of `sys`, so that three of its attributes can depend on who asks."""

    path = _scoped_list("path")
    meta_path = _scoped_list("meta_path")

    @property
    def modules(self) -> Any:
        modules = vars(self)["modules"]
        return table.MODULES if modules is table.REAL else modules

    @modules.setter
    def modules(self, modules: Any) -> None:
        vars(self)["modules"] = table.REAL if modules is table.MODULES else modules

    def __getattr__(self, name: str) -> Any:
        # Having this keeps the interpreter from reading a module's attributes by a shortcut.
        raise AttributeError(f"module 'sys' has no attribute {name!r}")


def _install() -> None:
    _imp.acquire_lock()
    try:
        finders = HOST.sys_list("meta_path")
        if _Finder not in finders:
            finders.insert(finders.index(PathFinder) if PathFinder in finders else 0, _Finder)
        if type(sys) is not _Sys:
            extensions.note_loaded(table.REAL.copy().values())
            _separate_locks()
            sys.__class__ = _Sys
    finally:
        _imp.release_lock()


def _separate_locks() -> None:
    """Give each scope its own lock for a module's name.

    Otherwise two threads could deadlock over modules that have only their names in common.
    """
    bootstrap = vars(importlib)["_bootstrap"]
    lock_for = bootstrap._get_module_lock

    def scoped_lock_for(name: str) -> object:
        scope = table.home(name)
        return lock_for(name if scope is HOST else f"{name} in {id(scope):#x}")

    bootstrap._get_module_lock = scoped_lock_for
