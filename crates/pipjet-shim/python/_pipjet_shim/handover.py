"""Runs pipjet with the arguments that were meant for pip."""

from __future__ import annotations

import os
import sys

from _pipjet_shim import PIPJET

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import FrameType

SCRIPTS = os.path.join(sys.prefix, "bin")


def replace_script(script: str) -> None:
    """Replace this process with pipjet if `script` is one of this environment's pip scripts."""
    directory, name = os.path.split(os.path.realpath(script))
    is_pip = name.rstrip("0123456789.") == "pip" and directory == os.path.realpath(SCRIPTS)
    if is_pip and is_available():
        os.execve(PIPJET, arguments(), env_vars())


def spec_for_pip(importer: FrameType | None) -> ModuleSpec | None:
    """Redirect pip if runpy is looking it up. `importer` is the frame that called the finder."""
    call_stack = []
    while importer is not None:
        call_stack.append(importer.f_code.co_name)
        importer = importer.f_back
    if call_stack[1:3] != ["find_spec", "_get_module_details"] or not is_available():
        return None
    if call_stack[3:] == ["_run_module_as_main"]:
        os.execve(PIPJET, arguments(), env_vars())
    # A caller of `runpy.run_module` expects it to return, so run this file, which starts pipjet as
    # a subprocess, instead of replacing the process.
    from importlib.util import spec_from_file_location

    return spec_from_file_location("pip", __file__)


def is_available() -> bool:
    """Whether the pipjet binary still exists. If it does not, the real pip runs."""
    if os.access(PIPJET, os.X_OK):
        return True
    sys.stderr.write(f"WARNING: This environment's pip is a shim, but {PIPJET} leads nowhere.\n")
    return False


def arguments() -> list[str]:
    """Return pipjet's arguments. pipjet finds the target environment from the first."""
    return [os.path.join(SCRIPTS, "pip"), *sys.argv[1:]]


def env_vars() -> dict[str, str]:
    """Return pipjet's environment variables, adjusted for Python's -E, -I and -s."""
    read_by_pipjet = ("PYTHONHOME", "PYTHONOPTIMIZE", "PYTHONPATH", "PYTHONPYCACHEPREFIX")
    ignored = read_by_pipjet if sys.flags.ignore_environment else ()
    kept = {name: value for name, value in os.environ.items() if name not in ignored}
    return {**kept, "PYTHONNOUSERSITE": "1"} if sys.flags.no_user_site else kept


if __name__ == "__main__":
    import subprocess

    sys.exit(subprocess.call(arguments(), executable=PIPJET, env=env_vars()))
