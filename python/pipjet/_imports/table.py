"""The table of modules, with room for one module of each name in every scope.

The interpreter's C code looks modules up in the original `sys.modules`, whatever is put in its
place: for `import`, for circular imports, for pickle and for extension modules. So all modules stay
in that one dict. A name that scopes contest has one `_Key` for each of them, and a key equals its
name only for code that should see it. Other names keep their plain keys, and cost nothing more.

Python code gets `MODULES` instead, which files new modules under the right key and lists only
those that the caller sees.
"""

from __future__ import annotations

import _imp
import importlib
import sys
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Iterable, Iterator, MutableMapping

from pipjet._imports import origin
from pipjet._imports.names import is_shared, is_within, top_of
from pipjet._imports.scopes import HOST, Scope, current, register, viewer

REAL: dict[str, Any] = vars(sys)["modules"]
#: What `importlib` runs a module's body with.
_LOAD = vars(importlib)["_bootstrap"]._load_unlocked.__code__

#: The top-level names that have, or may get, a module outside the host.
_contested: set[str] = set()
_keys: dict[tuple[str, Scope], _Key] = {}
#: For each package whose extension modules are in the process, the scope that loaded them.
anchors: dict[str, Scope] = {}


class _Plain(str):
    """Finds a name's plain key, and never a `_Key`."""


class _Key(str):
    scope: Scope

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, str) or isinstance(other, (_Key, _Plain)):
            return self is other
        return str.__eq__(self, other) and home(other) is self.scope


def home(name: str, scope: Scope | None = None) -> Scope:
    """Return the scope that has, or would get, the module `name` for code that sees `scope`."""
    if is_shared(name):
        return HOST
    scope, top = scope or viewer(), top_of(name)
    holder = scope.holder(top) or (HOST if _host_has(top) else None)
    if holder is None:
        # A shared package finds its optional dependencies wherever it is being used.
        entered = current()
        is_lent = entered is not scope and entered.borrows_from(scope)
        holder = (entered.holder(top) if is_lent else None) or scope
    if top in anchors and held(top, holder) is None and origin.is_compiled_code():
        # As when `print(array)` makes numpy import its formatter, far from numpy's context.
        holder = anchors[top]
    for package, lender in tuple(holder.lenders.items()):
        if name.startswith(package + "."):
            return lender
    return holder


def held(name: str, scope: Scope) -> Any:
    """Return the module that `scope` itself holds under `name`, or None."""
    key = _keys.get((name, scope))
    if key is not None:
        return REAL.get(key)
    return REAL.get(_Plain(name)) if scope is HOST else None


def held_within(package: str, scope: Scope) -> list[Any]:
    """Return the modules that `scope` itself holds of a package."""
    keys = [key for (_, at), key in _keys.copy().items() if at is scope]
    return [REAL.get(key) for key in keys if is_within(str(key), package)]


def take(tops: Iterable[str], scope: Scope, holder: Scope | None = None) -> None:
    """Make `holder`, by default `scope` itself, answer for these top-level names in `scope`."""
    with _locked():
        tops = set(tops)
        fresh = tops - _contested
        _contested.update(fresh)
        if fresh:
            _rekey(fresh, HOST)
        scope.holders.update(dict.fromkeys(tops, holder or scope))


def adopt_strays(name: str, scope: Scope) -> None:
    """File what the extension module `name` has entered behind the back of `MODULES`."""
    with _locked():
        if top_of(name) in _contested:
            _rekey({top_of(name)}, scope)
        # C code may take `MODULES` for the dict that it claims to be.
        storage: Any = dict
        while storage.__len__(MODULES):
            MODULES.__setitem__(*storage.popitem(MODULES))


def namespace_of(module: object) -> dict[str, Any]:
    """Return a module's globals, without waking a lazy one."""
    try:
        namespace = object.__getattribute__(module, "__dict__")
    except AttributeError:
        return {}
    return namespace if isinstance(namespace, dict) else {}


if TYPE_CHECKING:
    _Dict = object
else:
    _Dict = dict


class _Modules(MutableMapping[str, Any], _Dict):
    """What `sys.modules` gives. It is a dict only for the sake of code that checks."""

    def __getitem__(self, name: str) -> Any:
        if _is_contested(name):
            return self._look_up(name)
        try:
            return REAL[name]
        except KeyError:
            # It may have become contested this very moment.
            if not _is_contested(name):
                raise
        return self._look_up(name)

    def __setitem__(self, name: str, module: Any) -> None:
        with _locked():
            scope = _prepare_change(name)
            if _is_contested(name):
                _file(name, module, scope)
            else:
                REAL[name] = module

    def __delitem__(self, name: str) -> None:
        with _locked():
            if name not in self:
                raise KeyError(name)
            scope = _prepare_change(name)
            REAL.pop(_keys.pop((name, scope), name), None)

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
        if sys._getframe(1).f_code is not _LOAD:
            return super().pop(name, *default)
        # `importlib` takes a finished module out and puts it back, lets other threads have it, and
        # only then binds it in its package. This table is slow enough for them to fall in between.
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
        scope = viewer()
        with _locked():
            entries = list(REAL.copy().items())
        return {
            str(key) if isinstance(key, _Key) else key: module
            for key, module in entries
            if not isinstance(key, _Key) or home(str(key), scope) is key.scope
        }

    def clear(self) -> None:
        # Packages go first, so that a scope hides the host's submodules instead of deleting them.
        for name in sorted(self, key=len):
            self.pop(name, None)

    @staticmethod
    def _look_up(name: str) -> Any:
        try:
            return REAL[_keys[name, home(name)]]
        except KeyError:
            # Either another thread is changing its key, or C code has entered it, or it is missing.
            with _locked():
                return REAL[name]


MODULES = _Modules()


def _is_contested(name: object) -> bool:
    return isinstance(name, str) and top_of(name) in _contested


def _host_has(top: str) -> bool:
    return (top, HOST) in _keys or _Plain(top) in REAL


def _prepare_change(name: str) -> Scope:
    """Return the scope whose entry for `name` the running code may change."""
    if not isinstance(name, str) or is_shared(name):
        return HOST
    scope = viewer()
    target = home(name, scope)
    if target is HOST and "." not in name:
        # The host's module is hidden rather than touched, so that it is back afterwards.
        target = scope
    if target is scope and scope is not HOST and scope.holder(top_of(name)) is not scope:
        take([top_of(name)], scope)
    return target


def _rekey(tops: set[str], scope: Scope) -> None:
    for name, module in REAL.copy().items():
        if type(name) is str and top_of(name) in tops:
            _file(name, module, scope)


def _file(name: str, module: object, scope: Scope) -> None:
    key = _keys.get((name, scope))
    if key is None:
        key = _Key(name)
        key.scope = scope
        _keys[name, scope] = key
    REAL.pop(_Plain(name), None)
    REAL[key] = module
    namespace = namespace_of(module)
    # Under any other name it is only an alias, perhaps of the standard library.
    if namespace.get("__name__") == name:
        register(namespace, name, scope)


@contextmanager
def _locked() -> Iterator[None]:
    """Hold the interpreter's import lock. One of our own could deadlock with it, or on a fork."""
    _imp.acquire_lock()
    try:
        yield
    finally:
        _imp.release_lock()
