"""Creates import scopes, and connects them to `sys` and `importlib`.

The hooks are never uninstalled, since a scope's code may import long after its block has ended.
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

from pipjet._imports import extensions, module_table
from pipjet._imports.names import is_process_wide, top_level_name, top_level_names_in
from pipjet._imports.scopes import HOST, ImportScope, ListOverlay, visible_scope


def create_scope(
    directories: Sequence[str], parent: ImportScope, same_outer: ImportScope | None
) -> ImportScope:
    """Return a new scope for these `site-packages`, with their `.pth` files applied.

    `same_outer` is an enclosing scope of the same directories, whose modules the new one reuses.
    """
    _install_hooks()
    scope = ImportScope(parent)
    scope.lists["path"] = ListOverlay(list(directories))
    # Drop the import hooks of packages that this scope shadows, or they would load the shadowed
    # version's modules.
    scope.lists["meta_path"] = ListOverlay([], lambda it: _package_of(it) not in scope.provided)
    _add_provided_names(scope, set().union(*map(top_level_names_in, directories)), same_outer)

    before = list(scope.sys_list("path"))
    for directory in directories:
        # From Python 3.15 on, the `.pth` files of a directory that is already known are skipped.
        scope.call(site.addsitedir, directory, set(directories) - {directory})
    path = scope.sys_list("path")
    added = [entry for entry in path[len(before) :] if entry not in directories]
    path[len(directories) :] = [*added, *path[len(directories) : len(before)]]
    names = set().union(*map(top_level_names_in, added), *map(_editable_names, directories))
    _add_provided_names(scope, names - scope.provided, same_outer)
    return scope


def _add_provided_names(
    scope: ImportScope, names: set[str], same_outer: ImportScope | None
) -> None:
    if "_distutils_hack" in names:
        names.add("distutils")
    names = {name for name in names if not is_process_wide(name)}
    scope.provided |= names
    module_table.assign_names(names, scope, same_outer)


def _editable_names(directory: str) -> set[str]:
    """Return the top-level names of editable projects, which an import hook may serve."""
    files = os.listdir(directory)
    names: set[str] = set()
    if any(file.endswith(".pth") for file in files):
        for top_level in (os.path.join(directory, file, "top_level.txt") for file in files):
            if os.path.isfile(top_level):
                with open(top_level, encoding="utf-8", errors="replace") as lines:
                    names.update(lines.read().split())
    return names


def _package_of(finder: object) -> str:
    return top_level_name(getattr(finder, "__module__", None) or "")


class _ScopedFinder:
    """Runs before `PathFinder`, to search the scope's path and to check extension modules."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        scope = module_table.owning_scope(name)
        # A standard library module is searched for on the host's path, so that an old backport in
        # a scope cannot replace it.
        spec = PathFinder.find_spec(name, scope.sys_list("path") if path is None else path, target)
        if spec is None or not spec.has_location or target is not None or is_process_wide(name):
            return spec
        # Only a namespace package has a `__path__` that is not a list.
        return extensions.guard_spec(spec, scope, is_outermost=not isinstance(path, list))

    @staticmethod
    def find_distributions(*arguments: Any, **keywords: Any) -> Iterator[object]:
        """Find distributions in scopes that the `importlib_metadata` backport left with no finder.

        The backport disables the standard finder process-wide, but adds its own to one scope only.
        """
        has_backport = any(type(it).__name__ == "MetadataPathFinder" for it in sys.meta_path)
        if has_backport or hasattr(PathFinder, "find_distributions"):
            return iter(())
        from importlib.metadata import MetadataPathFinder

        return iter(MetadataPathFinder.find_distributions(*arguments, **keywords))


def _scoped_list(name: str) -> property:
    def get(_: object) -> list[Any]:
        return visible_scope().sys_list(name)

    def set_(_: object, items: list[Any]) -> None:
        scope = visible_scope()
        if scope is HOST:
            vars(sys)[name] = items
        elif items is vars(sys)[name]:
            # `mock.patch` restores what it found in `vars(sys)`, which is the host's.
            scope.lists[name].reset()
        else:
            scope.lists[name].replace(items)

    return property(get, set_)


class _ModuleTypeMeta(type):
    """Makes `type(sys)` act as `ModuleType`, which much code assumes, `importlib` included."""

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        return (ModuleType if cls is _ScopedSys else super().__call__)(*arguments, **keywords)

    def __instancecheck__(cls, instance: object) -> bool:
        return type.__instancecheck__(ModuleType if cls is _ScopedSys else cls, instance)


class _ScopedSys(ModuleType, metaclass=_ModuleTypeMeta):
    """The class of `sys`, so that three of its attributes can depend on the caller's scope."""

    path = _scoped_list("path")
    meta_path = _scoped_list("meta_path")

    @property
    def modules(self) -> Any:
        modules = vars(self)["modules"]
        return module_table.MODULES if modules is module_table.REAL_MODULES else modules

    @modules.setter
    def modules(self, modules: Any) -> None:
        vars(self)["modules"] = (
            module_table.REAL_MODULES if modules is module_table.MODULES else modules
        )

    def __getattr__(self, name: str) -> Any:
        # Defining this disables the interpreter's fast path for module attributes, which would
        # bypass the properties above.
        raise AttributeError(f"module 'sys' has no attribute {name!r}")


def _install_hooks() -> None:
    _imp.acquire_lock()
    try:
        finders = HOST.sys_list("meta_path")
        if _ScopedFinder not in finders:
            finders.insert(finders.index(PathFinder) if PathFinder in finders else 0, _ScopedFinder)
        if type(sys) is not _ScopedSys:
            extensions.record_loaded(module_table.REAL_MODULES.copy().values())
            _scope_module_locks()
            sys.__class__ = _ScopedSys
    finally:
        _imp.release_lock()


def _scope_module_locks() -> None:
    """Give each scope its own lock for a module's name.

    Otherwise two threads could deadlock over modules that have only their names in common.
    """
    bootstrap = vars(importlib)["_bootstrap"]
    lock_for = bootstrap._get_module_lock

    def scoped_lock_for(name: str) -> object:
        scope = module_table.owning_scope(name)
        return lock_for(name if scope is HOST else f"{name} in {id(scope):#x}")

    bootstrap._get_module_lock = scoped_lock_for
