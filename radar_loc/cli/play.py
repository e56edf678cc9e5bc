"""`radar-loc play`."""

import argparse

from radar_loc.cli.live import add_parameter, why_no_ros
from radar_loc.core.errors import InputError
from radar_loc.nodes import graph


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help="a CSV folder or a bag")
    parser.add_argument("--site", required=True, help="the site file, which names the topics")
    add_parameter(parser, "speed")
    parser.add_argument("--loop", action="store_true", help="start again at the end")


def run(args: argparse.Namespace) -> None:
    settings = {name: graph.checked(name, getattr(args, name)) for name in ("recording", "site", "speed", "loop")}
    if reason := why_no_ros():
        raise InputError(f"needs ROS 2 and this package's messages ({reason}); `replay` works without them")
    from radar_loc.nodes import process

    if not process.run(["player"], settings):
        raise KeyboardInterrupt
