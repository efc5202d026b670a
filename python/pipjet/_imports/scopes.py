"""Import scopes, and the rule for which of them the running code sees.

The nearest frame outside the standard library decides. Code that was imported from a scope sees
that scope, whoever calls it and whenever. Other code sees the scope that its thread or task has
entered.
"""

from __future__ import annotations

import sys
from contextvars import ContextVar
from types import FrameType, FunctionType
from typing import Any, Callable, Generic, NamedTuple, TypeVar

from pipjet._imports.names import is_process_wide, top_level_name

T = TypeVar("T")


class ImportScope:
    """A set of modules that shadow those of a parent scope. The host scope has no parent."""

    def __init__(self, parent: ImportScope | None) -> None:
        self.parent = parent
        #: This scope and its ancestors, innermost first.
        self.chain: tuple[ImportScope, ...] = (self, *parent.chain) if parent else (self,)
        #: The top-level names in its own directories.
        self.provided: set[str] = set()
        #: The scope that owns the modules of each top-level name that this one provides, or that
        #: was first imported within this one.
        self.owners: dict[str, ImportScope] = {}
        #: The scope that owns each package that this one shares because of extension modules.
        self.shared_packages: dict[str, ImportScope] = {}
        #: Its own `sys.path` and `sys.meta_path`. The host scope uses the real lists instead.
        self.lists: dict[str, ListOverlay[Any]] = {}
        namespace: dict[str, Any] = {}
        _module_owners[id(namespace)] = _ModuleOwner(self, None, namespace)
        self._call = FunctionType(_call.__code__, namespace)

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        """Call `function` as this scope's own code would, from within the scope."""
        token = entries.set((ScopeEntry(self, None, None), *entries.get()))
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
        return self.lists[name].merged_with(inherited)

    def owner(self, top: str) -> ImportScope | None:
        """Return the scope that owns a top-level name as seen from here, if one is assigned."""
        for scope in self.chain:
            if top in scope.owners:
                return scope.owners[top]
        return None

    def provider(self, top: str) -> ImportScope | None:
        """Return the innermost scope in the chain whose own directories have a top-level name."""
        return next((scope for scope in self.chain if top in scope.provided), None)

    def shares_package_of(self, other: ImportScope) -> bool:
        """Whether this scope or an ancestor shares a package that `other` owns."""
        return any(other in scope.shared_packages.values() for scope in self.chain)


class ListOverlay(Generic[T]):
    """A list that reflects changes to its parent's list, but whose own changes stay local."""

    def __init__(self, own: list[T], inherits: Callable[[T], bool] = lambda _: True) -> None:
        self._inherits = inherits
        # The items, and the parent's list that they were merged with. One tuple, so that another
        # thread never sees a mismatched pair.
        self._state: tuple[list[T], list[T]] = (own, [])
        self._replaced = self._state

    def merged_with(self, inherited: list[T]) -> list[T]:
        """Return the list, after merging in any changes to the parent's list."""
        items, base = self._state
        if inherited != base:
            first = next((index for index, item in enumerate(items) if item in base), len(items))
            kept = [it for it in inherited if it in items or it not in base]
            appended = [item for item in items[first:] if item not in base]
            items = [*items[:first], *filter(self._inherits, kept), *appended]
            self._state = (items, list(inherited))
        return items

    def replace(self, items: list[T]) -> None:
        """Use `items` as the list from now on."""
        self._replaced, self._state = self._state, (items, self._state[1])

    def reset(self) -> None:
        """Undo the last `replace`."""
        self._state = self._replaced


class ScopeEntry(NamedTuple):
    """One `with` block that a thread or task is inside."""

    scope: ImportScope
    #: An opaque value by which the code that entered the block identifies it on exit.
    block: object
    #: The globals of the code that contains the `with` statement. That code sees this scope, even
    #: if it was itself imported from another one.
    caller: dict[str, Any] | None


class _ModuleOwner(NamedTuple):
    scope: ImportScope
    #: The module's top-level name, or None for the frame that `ImportScope.call` adds.
    top: str | None
    #: Kept alive so that its id, the key in `_module_owners`, is never reused.
    namespace: dict[str, Any]


def _call(function: Callable[..., T], arguments: tuple[object, ...]) -> T:
    return function(*arguments)


_module_owners: dict[int, _ModuleOwner] = {}
#: The blocks that the current thread or task is inside, innermost first.
entries: ContextVar[tuple[ScopeEntry, ...]] = ContextVar("pipjet.entries", default=())
HOST = ImportScope(None)


def entered_scope() -> ImportScope:
    """Return the scope that this thread or task has entered."""
    entered = entries.get()
    return entered[0].scope if entered else HOST


def visible_scope() -> ImportScope:
    """Return the scope that the running code sees."""
    entered = entries.get()
    scope, _, entered_by = entered[0] if entered else (HOST, None, None)
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_globals is not entered_by:
        owner = _module_owners.get(id(frame.f_globals))
        if owner is not None and _must_see_owner(owner, scope):
            return owner.scope
        if not _inherits_callers_scope(frame):
            break
        frame = frame.f_back
    return scope


def caller_globals() -> dict[str, Any] | None:
    """Return the globals of the nearest code outside pipjet and the standard library."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and _has_no_scope(frame.f_globals):
        frame = frame.f_back
    return frame.f_globals if frame else None


def register_module(namespace: dict[str, Any], name: str, scope: ImportScope) -> None:
    """Record that `scope` owns the module with these globals, unless another does already."""
    _module_owners.setdefault(id(namespace), _ModuleOwner(scope, top_level_name(name), namespace))


def _must_see_owner(owner: _ModuleOwner, entered: ImportScope) -> bool:
    """Whether a module must see its owner rather than the scope that was entered."""
    scope, top, _ = owner
    if top is None or top in scope.provided or scope not in entered.chain:
        return True
    # The module came from the host's directories. If the entered scope shadows it with another
    # version, it must not import that version's submodules.
    return entered.provider(top) is not scope.provider(top)


def _inherits_callers_scope(frame: FrameType) -> bool:
    namespace = frame.f_globals
    if _has_no_scope(namespace):
        return True
    # A module that is being imported sees what its importer sees.
    is_body = frame.f_code.co_name == "<module>"
    return is_body and getattr(namespace["__spec__"], "_initializing", False)


def _has_no_scope(namespace: dict[str, Any]) -> bool:
    """Whether these are the globals of the standard library, of pipjet or of generated code."""
    name = namespace.get("__name__")
    if "__spec__" not in namespace or not isinstance(name, str):
        return True
    return name != "__main__" and is_process_wide(name)
