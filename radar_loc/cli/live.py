"""What the commands that run nodes share."""

import argparse
import importlib

from radar_loc.nodes import graph


def why_no_ros() -> str | None:
    """Why the nodes cannot run here, or None if they can."""
    try:
        for module in ("rclpy", "radar_loc.msg", "tf2_msgs.msg"):
            importlib.import_module(module)
    except ImportError as error:
        return str(error)
    return None


def add_parameter(parser: argparse.ArgumentParser, name: str, default: graph.Setting = "") -> None:
    """An option for the node parameter `name`, with its default unless given one. `graph.checked` reads its text."""
    default, meaning = default or graph.PARAMETERS[name].default, graph.PARAMETERS[name].meaning
    parser.add_argument(f"--{name}", default=default, help=f"{meaning[0].lower()}{meaning[1:]} (default: {default})")
