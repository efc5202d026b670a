"""Lets `sys.modules` hold one module of each name for every scope.

The interpreter's C code looks modules up in the original `sys.modules`, even if that attribute is
replaced: for `import`, for circular imports, for pickle and for extension modules. So all modules
are kept in that one dict. A name that may differ between scopes has one `_ScopedKey` per scope,
and such a key equals the name only when the running code sees that scope. Other names keep their
plain keys, and their look-ups are no slower.

Python code gets the proxy `MODULES` instead, which stores new modules under the right key and lists
only those that the caller sees.
"""

from __future__ import annotations

import _imp
import importlib
import sys
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Iterable, Iterator, MutableMapping

from pipjet._imports import c_imports
from pipjet._imports.names import is_process_wide, is_within, top_level_name
from pipjet._imports.scopes import HOST, ImportScope, entered_scope, register_module, visible_scope

REAL_MODULES: dict[str, Any] = vars(sys)["modules"]
#: The code of the `importlib` function that executes a module's body.
_LOAD_UNLOCKED = vars(importlib)["_bootstrap"]._load_unlocked.__code__

#: The top-level names that have, or may get, a module outside the host.
_scoped_names: set[str] = set()
_keys: dict[tuple[str, ImportScope], _ScopedKey] = {}
#: For each package whose extension modules are loaded, the scope that loaded them.
extension_scopes: dict[str, ImportScope] = {}


class _PlainKey(str):
    """A name that matches only a plain `str` key, and never a `_ScopedKey`."""


class _ScopedKey(str):
    """A dict key that equals its name only for code that should get `scope`'s module."""

    scope: ImportScope

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, str) or isinstance(other, (_ScopedKey, _PlainKey)):
            return self is other
        return str.__eq__(self, other) and owning_scope(other) is self.scope


def owning_scope(name: str, scope: ImportScope | None = None) -> ImportScope:
    """Return the scope that owns, or would own, the module `name` for code that sees `scope`."""
    if is_process_wide(name):
        return HOST
    scope, top = scope or visible_scope(), top_level_name(name)
    owner = scope.owner(top) or (HOST if _host_has(top) else None)
    if owner is None:
        # A package that scopes share imports its optional dependencies from the entered scope.
        entered = entered_scope()
        is_shared_package = entered is not scope and entered.shares_package_of(scope)
        owner = (entered.owner(top) if is_shared_package else None) or scope
    if top in extension_scopes and get_module(top, owner) is None and c_imports.is_import_from_c():
        # An extension module may import its own package from outside the package's scope, as numpy
        # imports its formatter on `print(array)`.
        owner = extension_scopes[top]
    for package, source in tuple(owner.shared_packages.items()):
        if name.startswith(package + "."):
            return source
    return owner


def get_module(name: str, scope: ImportScope) -> Any:
    """Return the module that `scope` itself has under `name`, or None."""
    key = _keys.get((name, scope))
    if key is not None:
        return REAL_MODULES.get(key)
    return REAL_MODULES.get(_PlainKey(name)) if scope is HOST else None


def package_modules(package: str, scope: ImportScope) -> list[Any]:
    """Return the modules of `package` that `scope` itself has."""
    keys = [key for (_, owner), key in _keys.copy().items() if owner is scope]
    return [REAL_MODULES.get(key) for key in keys if is_within(str(key), package)]


def assign_names(tops: Iterable[str], scope: ImportScope, owner: ImportScope | None = None) -> None:
    """Make `owner`, by default `scope` itself, own these top-level names in `scope`."""
    with _import_lock():
        tops = set(tops)
        newly_scoped = tops - _scoped_names
        _scoped_names.update(newly_scoped)
        if newly_scoped:
            _rekey(newly_scoped, HOST)
        scope.owners.update(dict.fromkeys(tops, owner or scope))


def claim_direct_writes(name: str, scope: ImportScope) -> None:
    """Give `scope` the modules that the extension `name` added without going through `MODULES`."""
    with _import_lock():
        if top_level_name(name) in _scoped_names:
            _rekey({top_level_name(name)}, scope)
        # C code may treat `MODULES` as a real dict, and write to its otherwise unused storage.
        storage: Any = dict
        while storage.__len__(MODULES):
            MODULES.__setitem__(*storage.popitem(MODULES))


def namespace_of(module: object) -> dict[str, Any]:
    """Return a module's globals, without triggering a lazy module's import."""
    try:
        namespace = object.__getattribute__(module, "__dict__")
    except AttributeError:
        return {}
    return namespace if isinstance(namespace, dict) else {}


if TYPE_CHECKING:
    _Dict = object
else:
    _Dict = dict


class _ModulesProxy(MutableMapping[str, Any], _Dict):
    """The proxy that `sys.modules` returns. It subclasses dict only to pass type checks."""

    def __getitem__(self, name: str) -> Any:
        if _is_scoped(name):
            return self._look_up(name)
        try:
            return REAL_MODULES[name]
        except KeyError:
            # Another thread may have made the name scoped since the check above.
            if not _is_scoped(name):
                raise
        return self._look_up(name)

    def __setitem__(self, name: str, module: Any) -> None:
        with _import_lock():
            scope = _scope_for_write(name)
            if _is_scoped(name):
                _store(name, module, scope)
            else:
                REAL_MODULES[name] = module

    def __delitem__(self, name: str) -> None:
        with _import_lock():
            if name not in self:
                raise KeyError(name)
            scope = _scope_for_write(name)
            REAL_MODULES.pop(_keys.pop((name, scope), name), None)

    def __iter__(self) -> Iterator[str]:
        return iter(self.copy())

    def __reversed__(self) -> Iterator[str]:
        return reversed(self.copy())

    def __len__(self) -> int:
        return len(self.copy())

    def __repr__(self) -> str:
        return repr(self.copy())

    def __ne__(self, other: object) -> bool:
        return self.copy() != other

    def __or__(self, other: Any) -> Any:
        return {**self.copy(), **other}

    def __ior__(self, other: Any) -> Any:
        self.update(other)
        return self

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return dict, (self.copy(),)

    def pop(self, name: str, *default: Any) -> Any:
        if sys._getframe(1).f_code is not _LOAD_UNLOCKED:
            return super().pop(name, *default)
        # `importlib` pops and reinserts a finished module, releases it to other threads, and only
        # then sets it as an attribute of its package. This proxy is slow enough for those threads
        # to hit the gaps, so keep the module in the table and set the attribute now.
        module = self[name]
        package, _, child = name.rpartition(".")
        with suppress(KeyError, AttributeError):
            setattr(self[package], child, module)
        return module

    def keys(self) -> Any:
        return self.copy().keys()

    def values(self) -> Any:
        return self.copy().values()

    def items(self) -> Any:
        return self.copy().items()

    def copy(self) -> dict[str, Any]:
        scope = visible_scope()
        with _import_lock():
            entries = list(REAL_MODULES.copy().items())
        return {
            str(key) if isinstance(key, _ScopedKey) else key: module
            for key, module in entries
            if not isinstance(key, _ScopedKey) or owning_scope(str(key), scope) is key.scope
        }

    def clear(self) -> None:
        # Remove packages first, so that a scope hides the host's submodules and keeps them intact.
        for name in sorted(self, key=len):
            self.pop(name, None)

    @staticmethod
    def _look_up(name: str) -> Any:
        try:
            return REAL_MODULES[_keys[name, owning_scope(name)]]
        except KeyError:
            # Another thread is changing the key, C code stored a plain key, or the name is missing.
            with _import_lock():
                return REAL_MODULES[name]


MODULES = _ModulesProxy()


def _is_scoped(name: object) -> bool:
    return isinstance(name, str) and top_level_name(name) in _scoped_names


def _host_has(top: str) -> bool:
    return (top, HOST) in _keys or _PlainKey(top) in REAL_MODULES


def _scope_for_write(name: str) -> ImportScope:
    """Return the scope whose entry for `name` the running code may change."""
    if not isinstance(name, str) or is_process_wide(name):
        return HOST
    scope = visible_scope()
    target = owning_scope(name, scope)
    if target is HOST and "." not in name:
        # Shadow the host's module rather than change it, so that it is intact after the block.
        target = scope
    if target is scope and scope is not HOST and scope.owner(top_level_name(name)) is not scope:
        assign_names([top_level_name(name)], scope)
    return target


def _rekey(tops: set[str], scope: ImportScope) -> None:
    for name, module in REAL_MODULES.copy().items():
        if type(name) is str and top_level_name(name) in tops:
            _store(name, module, scope)


def _store(name: str, module: object, scope: ImportScope) -> None:
    key = _keys.get((name, scope))
    if key is None:
        key = _ScopedKey(name)
        key.scope = scope
        _keys[name, scope] = key
    REAL_MODULES.pop(_PlainKey(name), None)
    REAL_MODULES[key] = module
    namespace = namespace_of(module)
    # A module stored under another name is only an alias, perhaps of a standard library module, so
    # the scope does not own it.
    if namespace.get("__name__") == name:
        register_module(namespace, name, scope)


@contextmanager
def _import_lock() -> Iterator[None]:
    """Hold the interpreter's import lock. A separate lock could deadlock with it or on fork."""
    _imp.acquire_lock()
    try:
        yield
    finally:
        _imp.release_lock()
