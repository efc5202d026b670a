"""Scopes, and the rule for which of them the running code sees.

The nearest frame outside the standard library decides. Code that a scope supplied sees that scope,
whoever calls it and however late. Other code sees the scope that its thread or task has entered.
"""

from __future__ import annotations

import sys
from contextvars import ContextVar
from types import FrameType, FunctionType
from typing import Any, Callable, Generic, NamedTuple, TypeVar

from pipjet._imports.names import is_shared, top_of

T = TypeVar("T")


class Scope:
    """A set of modules over those of a parent. The host has no parent."""

    def __init__(self, parent: Scope | None) -> None:
        self.parent = parent
        self.lineage: tuple[Scope, ...] = (self, *parent.lineage) if parent else (self,)
        #: The top-level names in its own directories.
        self.provided: set[str] = set()
        #: Who holds each top-level name that it provides, or that was first imported within it.
        self.holders: dict[str, Scope] = {}
        #: Who holds each package that it shares because of extension modules.
        self.lenders: dict[str, Scope] = {}
        #: Its own `sys.path` and `sys.meta_path`. The host's are the real ones.
        self.lists: dict[str, Overlay[Any]] = {}
        namespace: dict[str, Any] = {}
        _owners[id(namespace)] = _Owner(self, None, namespace)
        self._call = FunctionType(_call.__code__, namespace)

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        """Call `function` as this scope's own code would, from within the scope."""
        token = entries.set((Entry(self, None, None), *entries.get()))
        try:
            result: T = self._call(function, arguments)
            return result
        finally:
            entries.reset(token)

    def sys_list(self, name: str) -> list[Any]:
        """Return `sys.path` or `sys.meta_path`, as seen from here."""
        inherited: list[Any] = self.parent.sys_list(name) if self.parent else vars(sys)[name]
        # Both are None while Python shuts down.
        if self.parent is None or inherited is None:
            return inherited
        return self.lists[name].over(inherited)

    def holder(self, top: str) -> Scope | None:
        """Return the scope that answers for a top-level name here, if any has taken it."""
        for scope in self.lineage:
            if top in scope.holders:
                return scope.holders[top]
        return None

    def provider(self, top: str) -> Scope | None:
        """Return the innermost scope here that has a top-level name in its own directories."""
        return next((scope for scope in self.lineage if top in scope.provided), None)

    def borrows_from(self, lender: Scope) -> bool:
        """Whether some package that is seen here is really one of `lender`'s."""
        return any(lender in scope.lenders.values() for scope in self.lineage)


class Overlay(Generic[T]):
    """A list that follows its parent's, and keeps its own changes to itself."""

    def __init__(self, own: list[T], inherits: Callable[[T], bool] = lambda _: True) -> None:
        self._inherits = inherits
        # One value, so that no thread sees the items with the wrong base.
        self._state: tuple[list[T], list[T]] = (own, [])
        self._replaced = self._state

    def over(self, inherited: list[T]) -> list[T]:
        """Return the list, given what the parent's is now."""
        items, base = self._state
        if inherited != base:
            first = next((at for at, item in enumerate(items) if item in base), len(items))
            kept = [it for it in inherited if it in items or it not in base]
            appended = [item for item in items[first:] if item not in base]
            items = [*items[:first], *filter(self._inherits, kept), *appended]
            self._state = (items, list(inherited))
        return items

    def replace(self, items: list[T]) -> None:
        """Take `items` as the list from now on."""
        self._replaced, self._state = self._state, (items, self._state[1])

    def reset(self) -> None:
        """Undo the last `replace`."""
        self._state = self._replaced


class Entry(NamedTuple):
    """One `with` block that a thread or task is inside."""

    scope: Scope
    #: Whatever its maker needs in order to end it.
    block: object
    #: The globals of the code that has the block, which sees the scope whoever supplied that code.
    caller: dict[str, Any] | None


class _Owner(NamedTuple):
    scope: Scope
    #: The module's top-level name, or None behind `Scope.call`.
    top: str | None
    #: Held so that its id is never reused.
    namespace: dict[str, Any]


def _call(function: Callable[..., T], arguments: tuple[object, ...]) -> T:
    return function(*arguments)


_owners: dict[int, _Owner] = {}
#: Innermost first.
entries: ContextVar[tuple[Entry, ...]] = ContextVar("pipjet.entries", default=())
HOST = Scope(None)


def current() -> Scope:
    """Return the scope that this thread or task has entered."""
    entered = entries.get()
    return entered[0].scope if entered else HOST


def viewer() -> Scope:
    """Return the scope that the running code sees."""
    entered = entries.get()
    scope, _, entered_by = entered[0] if entered else (HOST, None, None)
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_globals is not entered_by:
        owner = _owners.get(id(frame.f_globals))
        if owner is not None and _is_bound(owner, scope):
            return owner.scope
        if not _acts_for_its_caller(frame):
            break
        frame = frame.f_back
    return scope


def caller() -> dict[str, Any] | None:
    """Return the globals of the nearest code outside pipjet and the standard library."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and _is_neutral(frame.f_globals):
        frame = frame.f_back
    return frame.f_globals if frame else None


def register(namespace: dict[str, Any], name: str, scope: Scope) -> None:
    """Note that the module with these globals is `scope`'s, unless it has an owner already."""
    _owners.setdefault(id(namespace), _Owner(scope, top_of(name), namespace))


def _is_bound(owner: _Owner, entered: Scope) -> bool:
    """Whether a module must see its owner rather than the scope that was entered."""
    scope, top, _ = owner
    if top is None or top in scope.provided or scope not in entered.lineage:
        return True
    # It came from the host's directories. If another version hides it, the two must not mix.
    return entered.provider(top) is not scope.provider(top)


def _acts_for_its_caller(frame: FrameType) -> bool:
    namespace = frame.f_globals
    if _is_neutral(namespace):
        return True
    # A module that is being imported sees what its importer sees.
    is_body = frame.f_code.co_name == "<module>"
    return is_body and getattr(namespace["__spec__"], "_initializing", False)


def _is_neutral(namespace: dict[str, Any]) -> bool:
    """Whether these are the globals of the standard library, of pipjet or of generated code."""
    name = namespace.get("__name__")
    if "__spec__" not in namespace or not isinstance(name, str):
        return True
    return name != "__main__" and is_shared(name)
