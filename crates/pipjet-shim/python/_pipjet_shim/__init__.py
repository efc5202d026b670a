"""Sends this environment's pip to pipjet. `pipjet shim --remove` removes it.

Every Python of the environment imports this module as it starts, so it does next to nothing until
pip is run. Importing pip is left alone.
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


class Finder:
    """Answers runpy when it looks for pip, and virtualenv when it looks for plugins."""

    @staticmethod
    def find_spec(name: str, _path: object = None, _target: object = None) -> ModuleSpec | None:
        """Take the place of pip if it is about to be run."""
        if name != "pip":
            return None
        from . import handover

        return handover.spec_for_pip(sys._getframe(1))

    @staticmethod
    def find_distributions(context: DistributionFinder.Context | None = None) -> list[Distribution]:
        """Offer the plugin to virtualenv alone, so that no list of packages has it."""
        if "virtualenv" not in sys.modules or (context and any(vars(context).values())):
            return []
        from importlib.metadata import Distribution

        return [Distribution.at(os.path.join(HERE, "pipjet_shim.dist-info"))]


sys.meta_path.insert(0, Finder())

if sys.argv and os.path.basename(sys.argv[0]).startswith("pip"):
    from . import handover

    handover.replace_script(sys.argv[0])
