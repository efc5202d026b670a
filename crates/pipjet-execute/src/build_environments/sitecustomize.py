"""Replaces the target environment's packages with a build's requirements.

This module is on PYTHONPATH, so every Python that the build starts imports it, whatever its
version. A call of `isolate` is appended to it.
"""

import os
import site
import sys


def isolate(prefix: str, libraries: "list[str]") -> None:
    """Hides the packages of the Python in `prefix`, and adds those in `libraries`."""
    if os.path.realpath(sys.prefix) == os.path.realpath(prefix) and not runs_installed_script():
        site_dirs = [os.path.abspath(path) for path in site.getsitepackages()]
        remove_paths(site_dirs)
        remove_modules(site_dirs)
    for path in libraries:
        site.addsitedir(path)


def runs_installed_script() -> bool:
    """Whether this is one of the target's own programs, such as cmake, which needs its packages."""
    script: str = getattr(sys, "argv", [""])[0]
    return os.path.dirname(script) == os.path.dirname(sys.executable)


def remove_paths(site_dirs: "list[str]") -> None:
    """Removes the site directories from sys.path, with all that their .pth files added."""
    # The entries up to the standard library are from PYTHONPATH, which the build may have set.
    stdlib = os.path.dirname(os.__file__)
    start = sys.path.index(stdlib) if stdlib in sys.path else 0
    for index in range(start, len(sys.path)):
        if sys.path[index] in site_dirs:
            del sys.path[index:]
            break


def remove_modules(site_dirs: "list[str]") -> None:
    """Removes the modules that .pth files imported, and the import hooks that those installed."""
    prefixes = tuple(os.path.join(path, "") for path in site_dirs)
    removed = set()
    for name, module in list(sys.modules.items()):
        attributes = getattr(module, "__dict__", {})
        paths = [attributes.get("__file__") or "", *(attributes.get("__path__") or [])]
        if any(path.startswith(prefixes) for path in paths):
            removed.add(name)
    for name in removed:
        del sys.modules[name]
    sys.meta_path[:] = [it for it in sys.meta_path if module_of(it) not in removed]
    sys.path_hooks[:] = [it for it in sys.path_hooks if module_of(it) not in removed]


def module_of(hook: object) -> object:
    """The name of the module that defines `hook`."""
    return getattr(hook, "__module__", None)
