"""`use`: packages that are importable for a while, without being installed."""

from __future__ import annotations

import importlib
import threading
from types import ModuleType
from typing import NamedTuple

from pipjet._environment import Environment, provide
from pipjet._errors import Error
from pipjet._imports import extensions, hooks, scopes
from pipjet._imports.names import top_of
from pipjet._imports.scopes import Entry, Scope
from pipjet._options import Argument, Option
from pipjet._search_path import Stay


def use(
    *requirements: Argument, cache: bool = True, catch_output: bool = False, **options: Option
) -> Context:
    """Get packages and their dependencies, and return a context in which they can be imported.

    The arguments are as `install`'s, except those that choose a location or concern what is
    installed. With `cache=False`, nothing is left on disk once the `with` block ends.
    """
    return Context(provide(requirements, options, cache=cache, catch_output=catch_output))


class Context:
    """Some packages, which `with` makes visible to the current thread or task.

    It may be entered many times, and by many threads at once.
    """

    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self._latest: Scope | None = None
        self._blocks: set[_Block] = set()
        #: The version of each package, by name.
        self.packages: dict[str, str] = dict(environment.packages)
        #: What the program warned of, such as a stale lock.
        self.warnings: list[str] = environment.warnings

    def __enter__(self) -> Context:
        # As one step, or another thread's exit could remove uncached files in between.
        with _lock:
            scope = self._scope_in(scopes.current())
            block = _Block(self, Stay(self._environment.scripts))
            self._blocks.add(block)
        scopes.entries.set((Entry(scope, block, scopes.caller()), *scopes.entries.get()))
        return self

    def __exit__(self, *_: object) -> None:
        entry = self._entry()
        # Fixtures and generators may end a block out of order, or in another task than began it.
        scopes.entries.set(tuple(it for it in scopes.entries.get() if it is not entry))
        with _lock:
            own = [block for block in self._blocks if entry and block is entry.block]
            block = (own or list(self._blocks))[0]
            self._blocks.remove(block)
            block.stay.end()
            if self._environment.is_temporary and not self._blocks:
                extensions.before_removal(self._environment.prefix)
                self._environment.release()

    def import_here(self, name: str) -> ModuleType:
        """Import a module of this context's packages, whichever context is current.

        Raises `ModuleNotFoundError` if they lack it, even if the host or another context has it.
        """
        entry = self._entry()
        scope = entry.scope if entry else self._latest or self._scope_in(scopes.current())
        if top_of(name) not in scope.provided:
            raise ModuleNotFoundError(f"No module named {name!r} in {self!r}", name=name)
        return scope.call(importlib.import_module, name)

    def __repr__(self) -> str:
        pins = ", ".join(f"{name}=={version}" for name, version in self.packages.items())
        return f"<pipjet.Context {pins or 'without packages'}>"

    def _entry(self) -> Entry | None:
        """Return the innermost block on this context that the thread or task is in."""
        for entry in scopes.entries.get():
            if isinstance(entry.block, _Block) and entry.block.context is self:
                return entry
        return None

    def _scope_in(self, parent: Scope) -> Scope:
        environment = self._environment
        if not environment.release.alive:
            raise Error(
                f"The files of {self!r} were not cached, and went when its `with` block ended. "
                "Call pipjet.use() again."
            )
        with _lock:
            known = _scopes.setdefault(environment.identity, _Known(environment, {}))
            scope = parent if parent in known.scopes.values() else known.scopes.get(parent)
            if scope is None:
                twins = [it for it in parent.lineage if it in known.scopes.values()]
                twin = twins[-1] if twins else None
                scope = hooks.open_scope(environment.site_packages, parent, twin)
                known.scopes[parent] = scope
        self._latest = scope
        return scope


class _Block(NamedTuple):
    context: Context
    stay: Stay


class _Known(NamedTuple):
    """An environment that this process has imported from."""

    #: Held for its lease, since its modules may import more at any time.
    environment: Environment
    #: By parent. Modules bind to what they import, so they are reused only in the same setting.
    scopes: dict[Scope, Scope]


# Reentrant, because `.pth` files run under it.
_lock = threading.RLock()
_scopes: dict[object, _Known] = {}
