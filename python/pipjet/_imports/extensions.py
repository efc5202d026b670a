"""Extension modules, which can be neither unloaded nor, in general, loaded twice.

Scopes with the same release of a package that has any share one copy of the whole package, since
its compiled code keeps hold of its Python classes. For another release, loading one is refused.
The unit is the package rather than the module, because releases move their modules about.
"""

from __future__ import annotations

import importlib
import os
from functools import cached_property
from importlib.machinery import ExtensionFileLoader, ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from types import ModuleType
from typing import Iterable

from pipjet._errors import ExtensionConflictError
from pipjet._imports import table
from pipjet._imports.names import is_shared
from pipjet._imports.scopes import HOST, Scope
from pipjet._releases import Release, release_of, root_of


class _Copy:
    """One place where a package lies. It is the outermost that is no namespace package."""

    def __init__(self, module: str, file: str, scope: Scope) -> None:
        self.file = file
        self.scope = scope
        self.root = root_of(module, file)
        parts = module.split(".")
        outer = (parts[:length] for length in range(1, len(parts)))
        regular = (
            it for it in outer if os.path.isfile(os.path.join(self.root, *it, "__init__.py"))
        )
        self.package = ".".join(next(regular, parts))

    @cached_property
    def release(self) -> Release | None:
        return release_of(self.root, self.file)

    def is_same_release(self, other: _Copy) -> bool:
        if self.root == other.root:
            return True
        ours, theirs = self.release, other.release
        return ours is not None and theirs is not None and ours.label == theirs.label

    def has_extensions(self) -> bool:
        loaded = _loaded.get(self.package)
        if loaded is not None and loaded.root == self.root:
            return True
        return self.release is not None and self.release.has_extensions_in(self.package)

    def __str__(self) -> str:
        return self.release.label if self.release else f"{self.package} in {self.root}"


#: For each package, the copy whose extension modules are in the process.
_loaded: dict[str, _Copy] = {}
#: For each package, the copies that scopes have set out to import, earliest first.
_found: dict[str, list[_Copy]] = {}


def guard(spec: ModuleSpec, scope: Scope, *, is_outermost: bool) -> ModuleSpec:
    """Return how `scope` may load `spec`. The import lock is held."""
    is_extension = type(spec.loader) is ExtensionFileLoader
    if spec.origin is None or not (is_outermost or is_extension):
        return spec
    copy = _Copy(spec.name, spec.origin, scope)
    lender = _find_lender(copy) if is_outermost else None
    if lender is not None:
        spec.loader = _Borrower(lender, copy, spec.loader)  # type: ignore[assignment]
    elif is_extension:
        # mypyc and Cython often leave the source beside what they made of it.
        directory, file = os.path.split(spec.origin)
        source = os.path.join(directory, file.partition(".")[0] + ".py")
        if _rival_of(copy) and os.path.isfile(source):
            return spec_from_file_location(spec.name, source) or spec
        spec.loader = _ExtensionLoader(spec.name, copy)
    elif type(spec.loader) is SourceFileLoader and _rival_of(copy):
        spec.loader = _RivalLoader(spec.name, spec.origin)
    return spec


def note_loaded(modules: Iterable[object]) -> None:
    """Take stock of what the host loaded before there was any scope."""
    for module in modules:
        spec = table.namespace_of(module).get("__spec__")
        is_extension = isinstance(spec, ModuleSpec) and isinstance(spec.loader, ExtensionFileLoader)
        if spec and is_extension and spec.origin and not is_shared(spec.name):
            copy = _Copy(spec.name, spec.origin, HOST)
            _loaded.setdefault(copy.package, copy)
            table.anchors.setdefault(copy.package, HOST)


def before_change() -> None:
    """Read which releases are loaded, while the host's directories still say so."""
    note_loaded(table.REAL.copy().values())
    for package, loaded in _loaded.copy().items():
        for copy in (loaded, *_copies_of(package)):
            _ = copy.release


def before_removal(directory: str) -> None:
    """Read what may be needed later about the packages in `directory`, which is about to go."""
    for copies in list(_found.values()):
        for copy in [it for it in copies if it.root.startswith(directory + os.sep)]:
            if table.held(copy.package, copy.scope) is None or not copy.has_extensions():
                copies.remove(copy)
    for copies in [list(_loaded.values()), *list(_found.values())]:
        for copy in copies:
            if copy.root.startswith(directory + os.sep):
                _ = copy.release


def _copies_of(package: str) -> list[_Copy]:
    """Return the package's list in `_found`, with any copy that the host has imported."""
    found = _found.setdefault(package, [])
    host_file = table.namespace_of(table.held(package, HOST)).get("__file__")
    if host_file and all(other.file != host_file for other in found):
        found.append(_Copy(package, host_file, HOST))
    return found


def _find_lender(copy: _Copy) -> _Copy | None:
    """Return the copy to use in the place of this one. If there is none, others may use this."""
    found = _copies_of(copy.package)
    for other in found:
        if other.scope is copy.scope and other.root == copy.root:
            return None
        if other.scope is not copy.scope and other.is_same_release(copy) and other.has_extensions():
            return other
    found.append(copy)
    return None


def _rival_of(copy: _Copy) -> _Copy | None:
    loaded = _loaded.get(copy.package)
    return None if loaded is None or loaded.is_same_release(copy) else loaded


class _ExtensionLoader(ExtensionFileLoader):
    """Refuses with an `ImportError`, so a package that can do without its speed-ups does so."""

    def __init__(self, name: str, copy: _Copy) -> None:
        super().__init__(name, copy.file)
        self._copy = copy

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        copy = self._copy
        loaded = _loaded.setdefault(copy.package, copy)
        if not loaded.is_same_release(copy):
            raise ExtensionConflictError(
                f"Cannot load the extension module {spec.name} of {copy}, because this process has "
                f"loaded those of {loaded}, and they cannot be unloaded. Run one of the two "
                "versions in a subprocess, with pipjet.worker().",
                name=spec.name,
                path=copy.file,
            )
        try:
            module = super().create_module(spec)
        except ImportError:
            if loaded is copy:
                del _loaded[copy.package]
            raise
        table.anchors[copy.package] = loaded.scope
        return module

    def exec_module(self, module: ModuleType) -> None:
        try:
            super().exec_module(module)
        finally:
            table.adopt_strays(self.name, self._copy.scope)


class _RivalLoader(SourceFileLoader):
    """Brings a refusal back out of a package that blames it on a broken installation."""

    def exec_module(self, module: ModuleType) -> None:
        try:
            super().exec_module(module)
        except ImportError as error:
            cause: BaseException | None = error
            while cause is not None and not isinstance(cause, ExtensionConflictError):
                cause = cause.__context__
            if cause is None:
                raise
            raise cause from None


class _Borrower:
    """Puts another scope's package in the place of the module that is being imported."""

    def __init__(self, lender: _Copy, copy: _Copy, loader: object) -> None:
        self._lender = lender
        self._copy = copy
        self._loader = loader

    def __getattr__(self, name: str) -> object:
        # Source and data may be read without an import.
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        lender, copy = self._lender, self._copy
        package = lender.scope.call(importlib.import_module, copy.package)
        if not os.path.exists(lender.file):
            self._redirect()
        copy.scope.lenders[copy.package] = lender.scope
        table.MODULES[copy.package] = package

    def _redirect(self) -> None:
        """Let a package whose files are gone find the rest of itself in the borrower's."""
        lender, copy = self._lender, self._copy
        for module in table.held_within(copy.package, lender.scope):
            namespace = table.namespace_of(module)
            if isinstance(namespace.get("__path__"), list):
                namespace["__path__"][:] = [os.path.join(copy.root, *module.__name__.split("."))]
