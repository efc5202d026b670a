"""Extension modules, which can be neither unloaded nor, in general, loaded twice.

If a package has extension modules, all scopes with the same release share one import of the whole
package, since its compiled code keeps references to its Python classes. Loading an extension
module of a different release is refused. The unit is the package rather than the module, because
releases rename and move their modules.
"""

from __future__ import annotations

import importlib
import os
from functools import cached_property
from importlib.machinery import ExtensionFileLoader, ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from types import ModuleType
from typing import Iterable

from pipjet._distributions import Distribution, find_distribution, import_root
from pipjet._errors import ExtensionConflictError
from pipjet._imports import module_table
from pipjet._imports.names import is_process_wide
from pipjet._imports.scopes import HOST, ImportScope


class _PackageCopy:
    """One scope's copy of the outermost regular (not namespace) package that holds a module."""

    def __init__(self, module: str, file: str, scope: ImportScope) -> None:
        self.file = file
        self.scope = scope
        self.root = import_root(module, file)
        parts = module.split(".")
        outer = (parts[:length] for length in range(1, len(parts)))
        regular = (
            it for it in outer if os.path.isfile(os.path.join(self.root, *it, "__init__.py"))
        )
        self.package = ".".join(next(regular, parts))

    @cached_property
    def distribution(self) -> Distribution | None:
        return find_distribution(self.root, self.file)

    def is_same_release(self, other: _PackageCopy) -> bool:
        if self.root == other.root:
            return True
        ours, theirs = self.distribution, other.distribution
        return ours is not None and theirs is not None and ours.label == theirs.label

    def has_extensions(self) -> bool:
        loaded = _loaded.get(self.package)
        if loaded is not None and loaded.root == self.root:
            return True
        return self.distribution is not None and self.distribution.has_extensions_in(self.package)

    def __str__(self) -> str:
        return self.distribution.label if self.distribution else f"{self.package} in {self.root}"


#: For each package, the copy whose extension modules are loaded.
_loaded: dict[str, _PackageCopy] = {}
#: For each package, the copies that scopes have started to import, earliest first.
_found: dict[str, list[_PackageCopy]] = {}


def guard_spec(spec: ModuleSpec, scope: ImportScope, *, is_outermost: bool) -> ModuleSpec:
    """Return `spec`, with a loader that shares or refuses extension modules where necessary.

    The caller holds the import lock.
    """
    is_extension = type(spec.loader) is ExtensionFileLoader
    if spec.origin is None or not (is_outermost or is_extension):
        return spec
    copy = _PackageCopy(spec.name, spec.origin, scope)
    shared = _find_shared_copy(copy) if is_outermost else None
    if shared is not None:
        spec.loader = _SharedPackageLoader(shared, copy, spec.loader)  # type: ignore[assignment]
    elif is_extension:
        # mypyc and Cython often ship the source beside the extension, and it can be used instead.
        directory, file = os.path.split(spec.origin)
        source = os.path.join(directory, file.partition(".")[0] + ".py")
        if _conflicting_copy(copy) and os.path.isfile(source):
            return spec_from_file_location(spec.name, source) or spec
        spec.loader = _ExtensionLoader(spec.name, copy)
    elif type(spec.loader) is SourceFileLoader and _conflicting_copy(copy):
        spec.loader = _ConflictReportingLoader(spec.name, spec.origin)
    return spec


def record_loaded(modules: Iterable[object]) -> None:
    """Record the extension modules that the host loaded without these hooks."""
    for module in modules:
        spec = module_table.namespace_of(module).get("__spec__")
        is_extension = isinstance(spec, ModuleSpec) and isinstance(spec.loader, ExtensionFileLoader)
        if spec and is_extension and spec.origin and not is_process_wide(spec.name):
            copy = _PackageCopy(spec.name, spec.origin, HOST)
            _loaded.setdefault(copy.package, copy)
            module_table.extension_scopes.setdefault(copy.package, HOST)


def before_environment_change() -> None:
    """Cache which releases are loaded, before a command replaces the host's metadata."""
    record_loaded(module_table.REAL_MODULES.copy().values())
    for package, loaded in _loaded.copy().items():
        for copy in (loaded, *_copies_of(package)):
            _ = copy.distribution


def before_removal(directory: str) -> None:
    """Cache the metadata of the packages in `directory`, which is about to be deleted."""
    for copies in list(_found.values()):
        for copy in [it for it in copies if it.root.startswith(directory + os.sep)]:
            if (
                module_table.get_module(copy.package, copy.scope) is None
                or not copy.has_extensions()
            ):
                copies.remove(copy)
    for copies in [list(_loaded.values()), *list(_found.values())]:
        for copy in copies:
            if copy.root.startswith(directory + os.sep):
                _ = copy.distribution


def _copies_of(package: str) -> list[_PackageCopy]:
    """Return the package's list in `_found`, with any copy that the host has imported."""
    found = _found.setdefault(package, [])
    host_file = module_table.namespace_of(module_table.get_module(package, HOST)).get("__file__")
    if host_file and all(other.file != host_file for other in found):
        found.append(_PackageCopy(package, host_file, HOST))
    return found


def _find_shared_copy(copy: _PackageCopy) -> _PackageCopy | None:
    """Return another scope's copy to share. If there is none, register this one for sharing."""
    found = _copies_of(copy.package)
    for other in found:
        if other.scope is copy.scope and other.root == copy.root:
            return None
        if other.scope is not copy.scope and other.is_same_release(copy) and other.has_extensions():
            return other
    found.append(copy)
    return None


def _conflicting_copy(copy: _PackageCopy) -> _PackageCopy | None:
    loaded = _loaded.get(copy.package)
    return None if loaded is None or loaded.is_same_release(copy) else loaded


class _ExtensionLoader(ExtensionFileLoader):
    """Refuses a second release with an `ImportError`, so that a pure Python fallback can run."""

    def __init__(self, name: str, copy: _PackageCopy) -> None:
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
        module_table.extension_scopes[copy.package] = loaded.scope
        return module

    def exec_module(self, module: ModuleType) -> None:
        try:
            super().exec_module(module)
        finally:
            module_table.claim_direct_writes(self.name, self._copy.scope)


class _ConflictReportingLoader(SourceFileLoader):
    """Re-raises an `ExtensionConflictError` that a package wrapped in its own `ImportError`."""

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


class _SharedPackageLoader:
    """Substitutes another scope's package for the module that is being imported."""

    def __init__(self, shared: _PackageCopy, copy: _PackageCopy, loader: object) -> None:
        self._shared = shared
        self._copy = copy
        self._loader = loader

    def __getattr__(self, name: str) -> object:
        # Delegate to the real loader, since source and resources may be read without an import.
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        shared, copy = self._shared, self._copy
        package = shared.scope.call(importlib.import_module, copy.package)
        if not os.path.exists(shared.file):
            self._redirect()
        copy.scope.shared_packages[copy.package] = shared.scope
        module_table.MODULES[copy.package] = package

    def _redirect(self) -> None:
        """Point the shared package's `__path__` at this copy, since its own files were deleted."""
        shared, copy = self._shared, self._copy
        for module in module_table.package_modules(copy.package, shared.scope):
            namespace = module_table.namespace_of(module)
            if isinstance(namespace.get("__path__"), list):
                namespace["__path__"][:] = [os.path.join(copy.root, *module.__name__.split("."))]
