"""Makes `radar_loc` the checkout's live source plus its messages and compiled modules, throughout the venv.

A plain path entry cannot: the source folder would hide `radar_loc.msg`, and launch/ would pass for ROS's `launch`.
"""

import os
import sys
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location

SOURCE = os.path.join(os.path.dirname(os.path.dirname(os.path.realpath(__file__))), "radar_loc")
GENERATED = os.path.join(sys.prefix, "messages", "python", "radar_loc")
COMPILED = os.path.join(sys.prefix, "compiled")


class CheckoutFinder:
    """Finds the top package alone; its folders then serve the submodules."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "radar_loc":
            return None
        init = os.path.join(SOURCE, "__init__.py")
        return spec_from_file_location(name, init, submodule_search_locations=[SOURCE, GENERATED, COMPILED])


if not os.environ.get("RADAR_LOC_INSTALLED"):  # set by check_install, which tests an installed copy
    sys.meta_path.insert(0, CheckoutFinder)
