"""The one description of the live graph: its nodes, their parameters, and the sets in which they run.

It is free of ROS. The nodes, the launch files, `demo` and the manual's test all read it.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from radar_loc.documents import suggestion
from radar_loc.errors import InputError

Setting = bool | int | float | str

RECORDING_FOLDER = "recording"  # inside the recorder's output

_FLAGS = {"true": True, "false": False}


class Parameter(NamedTuple):
    """A node parameter. It has the type of its default; `limits` bound a number."""

    default: Setting
    meaning: str
    limits: tuple[float, float] | None = None
    required: bool = False


PARAMETERS = {
    "site": Parameter("", "Path of the site file", required=True),
    "estimator": Parameter("ekf", "The estimator, as in `replay --estimator`"),
    "global_frame_id": Parameter("map", "The frame of the anchors and of the pose", required=True),
    "odom_frame_id": Parameter("odom", "The frame of the odometry", required=True),
    "base_frame_id": Parameter("base_link", "The frame of the robot", required=True),
    "tf_broadcast": Parameter(True, "Publish the transform from the global frame to the odometry frame"),
    "transform_tolerance": Parameter(1.0, "How far that transform is dated ahead, s", (0, 60)),
    "input_timeout": Parameter(2.0, "An input that is silent for this long is reported, s", (0.1, 3600)),
    "recording": Parameter("", "Path of the recording to play", required=True),
    "loop": Parameter(False, "Start again at the end"),
    "scenario": Parameter("building", "Name or path of the scenario", required=True),
    "seed": Parameter(0, "Seed of the simulated noise", (0, 2**31 - 1)),
    "speed": Parameter(1.0, "Multiple of real time", (0.01, 1000)),
    "publish_clock": Parameter(True, "Publish `/clock`. If false, the stamps are moved to the present"),
    "wait_for": Parameter("", "Nodes of this package, separated by spaces, that must be connected before the start"),
    "output": Parameter("", "Folder for the recording and the trajectory", required=True),
}

_FRAMES = ("global_frame_id", "odom_frame_id", "base_frame_id")
_PLAYBACK = ("speed", "publish_clock", "wait_for", *_FRAMES)

# The parameters of each node. The node `some_name` is the class `SomeNameNode` in radar_loc/nodes/some_name.py.
NODES = {
    "radar_simulator": ("scenario", "seed", *_PLAYBACK),
    "player": ("recording", "site", "loop", *_PLAYBACK),
    "odometry_model": ("site", "input_timeout"),
    "sequencer": ("site", "input_timeout"),
    "fusion": ("site", "estimator", *_FRAMES, "tf_broadcast", "transform_tolerance", "input_timeout"),
    "recorder": ("site", "output", "input_timeout"),
}

_LOCALIZER = ("odometry_model", "sequencer", "fusion")

# Each has a launch file. The recorder joins any of them when `output` is set.
GRAPHS = {
    "robot": _LOCALIZER,
    "simulation": (*_LOCALIZER, "radar_simulator"),
    "replay": (*_LOCALIZER, "player"),
}


def checked(name: str, value: object) -> Setting:
    """`value` as the parameter's own type. Text is read as typed on a command line, and `1` serves for `1.0`."""
    parameter = PARAMETERS[name]
    if isinstance(parameter.default, bool):
        if str(value).lower() not in _FLAGS:
            raise InputError(f"parameter {name}: expected true or false, not {value!r}")
        return _FLAGS[str(value).lower()]
    if parameter.limits is None:
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise InputError(f"parameter {name}: expected text, not {value!r}; put it in quotes")
        if parameter.required and value == "":
            raise InputError(f"parameter {name}: must be set ({parameter.meaning[0].lower()}{parameter.meaning[1:]})")
        return str(value)
    low, high = parameter.limits
    whole = isinstance(parameter.default, int)
    try:
        number = float(str(value))
    except ValueError:
        number = float("nan")
    if not low <= number <= high or (whole and not number.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"parameter {name}: expected {kind} from {low} to {high}, not {value!r}")
    return int(number) if whole else number


def known_node(name: str) -> str:
    """`name`, if there is such a node."""
    if name not in NODES:
        raise InputError(f"there is no node {name!r}; {suggestion(name, NODES)}")
    return name


def plan(graph: str, given: Mapping[str, object]) -> tuple[tuple[str, ...], dict[str, Setting]]:
    """The nodes that run `graph` with the parameters `given`, and the checked parameters to hand to all of them."""
    nodes = (*GRAPHS[graph], *(["recorder"] if given.get("output") else []))
    settings = {name: checked(name, value) for name, value in given.items()}
    played, output = str(settings.get("recording", "")), str(settings.get("output", ""))
    if played and output and Path(played).resolve() == Path(output, RECORDING_FOLDER).resolve():
        raise InputError(f"{played}: would be replaced by its own replay; choose another output folder")
    sources = [node for node in nodes if "wait_for" in NODES[node]]
    if sources:
        settings["wait_for"] = " ".join(node for node in nodes if node not in sources)
    return nodes, settings
