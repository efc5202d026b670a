"""`use`: makes packages importable inside a `with` block, without installing them."""

from __future__ import annotations

import importlib
import threading
from types import ModuleType
from typing import NamedTuple

from pipjet._environment import Environment, provide
from pipjet._errors import Error
from pipjet._imports import extensions, hooks, scopes
from pipjet._imports.names import top_level_name
from pipjet._imports.scopes import ImportScope, ScopeEntry
from pipjet._options import Argument, Option
from pipjet._path_prefix import PathPrefix


def use(
    *requirements: Argument, cache: bool = True, catch_output: bool = False, **options: Option
) -> Context:
    """Get packages and their dependencies, and return a context in which they can be imported.

    It takes the arguments of `install`, except those that choose a location or concern installed
    packages. With `cache=False`, nothing is left on disk once the `with` block ends.
    """
    return Context(provide(requirements, options, cache=cache, catch_output=catch_output))


class Context:
    """A set of packages, which `with` makes visible to the current thread or task.

    It may be entered many times, and by many threads at once.
    """

    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self._latest_scope: ImportScope | None = None
        self._blocks: set[_Block] = set()
        #: The version of each package, by name.
        self.packages: dict[str, str] = dict(environment.packages)
        #: The program's warnings, such as one about a stale lock file.
        self.warnings: list[str] = environment.warnings

    def __enter__(self) -> Context:
        # Locked, or another thread's exit could delete a temporary environment between these steps.
        with _lock:
            scope = self._scope_under(scopes.entered_scope())
            block = _Block(self, PathPrefix(self._environment.scripts))
            self._blocks.add(block)
        entry = ScopeEntry(scope, block, scopes.caller_globals())
        scopes.entries.set((entry, *scopes.entries.get()))
        return self

    def __exit__(self, *_: object) -> None:
        entry = self._innermost_entry()
        # Fixtures and generators may end a block out of order, or in a different task.
        scopes.entries.set(tuple(it for it in scopes.entries.get() if it is not entry))
        with _lock:
            own = [block for block in self._blocks if entry and block is entry.block]
            block = (own or list(self._blocks))[0]
            self._blocks.remove(block)
            block.path_prefix.remove()
            if self._environment.is_temporary and not self._blocks:
                extensions.before_removal(self._environment.prefix)
                self._environment.release()

    def import_here(self, name: str) -> ModuleType:
        """Import a module of this context's packages, whichever context is current.

        Raises `ModuleNotFoundError` if they lack it, even if the host or another context has it.
        """
        entry = self._innermost_entry()
        if entry:
            scope = entry.scope
        else:
            scope = self._latest_scope or self._scope_under(scopes.entered_scope())
        if top_level_name(name) not in scope.provided:
            raise ModuleNotFoundError(f"No module named {name!r} in {self!r}", name=name)
        return scope.call(importlib.import_module, name)

    def __repr__(self) -> str:
        pins = ", ".join(f"{name}=={version}" for name, version in self.packages.items())
        return f"<pipjet.Context {pins or 'without packages'}>"

    def _innermost_entry(self) -> ScopeEntry | None:
        """Return the innermost block on this context that the thread or task is in."""
        for entry in scopes.entries.get():
            if isinstance(entry.block, _Block) and entry.block.context is self:
                return entry
        return None

    def _scope_under(self, parent: ImportScope) -> ImportScope:
        environment = self._environment
        if not environment.release.alive:
            raise Error(
                f"The files of {self!r} were not cached, and went when its `with` block ended. "
                "Call pipjet.use() again."
            )
        with _lock:
            imported = _imported_environments.setdefault(
                environment.identity, _ImportedEnvironment(environment, {})
            )
            scope = parent if parent in imported.scopes.values() else imported.scopes.get(parent)
            if scope is None:
                outer = [it for it in parent.chain if it in imported.scopes.values()]
                same_outer = outer[-1] if outer else None
                scope = hooks.create_scope(environment.site_packages, parent, same_outer)
                imported.scopes[parent] = scope
        self._latest_scope = scope
        return scope


class _Block(NamedTuple):
    context: Context
    path_prefix: PathPrefix


class _ImportedEnvironment(NamedTuple):
    """An environment that this process has imported from."""

    #: Kept so that its lease stays held, since its modules may import more at any time.
    environment: Environment
    #: By parent scope. A module keeps references to what it imported, so it can be reused only
    #: under the same parent.
    scopes: dict[ImportScope, ImportScope]


# Reentrant, because `.pth` files run under it.
_lock = threading.RLock()
_imported_environments: dict[object, _ImportedEnvironment] = {}
