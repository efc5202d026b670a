"""Redirects this environment's pip to pipjet. `pipjet shim --remove` removes it.

Every Python process in the environment imports this module at start-up, so it does almost nothing
until pip is run as a program. `import pip` is not affected.
"""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from importlib.metadata import Distribution, DistributionFinder

HERE = os.path.dirname(__file__)
PIPJET = os.path.join(HERE, "pipjet")


class PipFinder:
    """Intercepts runpy's lookup of pip, and virtualenv's search for plugins."""

    @staticmethod
    def find_spec(name: str, _path: object = None, _target: object = None) -> ModuleSpec | None:
        """Redirect pip if it is about to be run as a program."""
        if name != "pip":
            return None
        from . import handover

        return handover.spec_for_pip(sys._getframe(1))

    @staticmethod
    def find_distributions(context: DistributionFinder.Context | None = None) -> list[Distribution]:
        """Expose the plugin only to virtualenv, so that it is never listed as installed."""
        if "virtualenv" not in sys.modules or (context and any(vars(context).values())):
            return []
        from importlib.metadata import Distribution

        return [Distribution.at(os.path.join(HERE, "pipjet_shim.dist-info"))]


sys.meta_path.insert(0, PipFinder())

if sys.argv and os.path.basename(sys.argv[0]).startswith("pip"):
    from . import handover

    handover.replace_script(sys.argv[0])
