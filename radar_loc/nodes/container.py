"""Runs several nodes in one process: `container odometry_model sequencer fusion --ros-args -p site:=site.yaml`."""

import sys
from itertools import takewhile

from radar_loc.nodes.graph import GRAPHS
from radar_loc.nodes.process import run_executable


def main() -> int:
    names = list(takewhile(lambda word: word != "--ros-args", sys.argv[1:]))
    return run_executable("container", list(dict.fromkeys(names)) or GRAPHS["robot"])
