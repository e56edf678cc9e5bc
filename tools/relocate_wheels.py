"""Points the ROS wheels' CMake files at this Python's headers: they name their builder's, which CMake refuses."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

BUILDERS_FOLDER = re.compile(r'/opt/python/[^;"]*include[^;"]*')


def local_folder(match: re.Match[str]) -> str:
    return np.get_include() if "numpy" in match[0] else sysconfig.get_path("include")


for path in Path(sys.prefix, "share").glob("*/cmake/*Export.cmake"):
    text, count = BUILDERS_FOLDER.subn(local_folder, path.read_text())
    if count:
        path.write_text(text)
