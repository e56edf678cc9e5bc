"""What the commands that run nodes share."""

import argparse
import importlib

from radar_loc import graph


def why_no_ros() -> str | None:
    """Why the nodes cannot run here, or None if they can."""
    try:
        for module in ("rclpy", "radar_loc.msg", "tf2_msgs.msg"):
            importlib.import_module(module)
    except ImportError as error:
        return str(error)
    return None


def add_parameter(parser: argparse.ArgumentParser, name: str) -> None:
    """An option with the default and the meaning of the node parameter `name`. `graph.checked` reads its text."""
    default, meaning, *_ = graph.PARAMETERS[name]
    parser.add_argument(f"--{name}", default=default, help=f"{meaning[0].lower()}{meaning[1:]} (default: {default})")
