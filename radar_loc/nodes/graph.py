"""The one description of the live graph: its nodes, their parameters, and the sets in which they run.

It is free of ROS. The nodes, the launch files, `demo` and the manual's test all read it.
"""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from radar_loc.core.documents import suggestion
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Doppler, Echoes, Imu, Odometry, Phases, Ramps, Scan, TwoWay, Wall
from radar_loc.site import ODOMETRY_SOURCES, Site

Setting = bool | int | float | str

LAUNCHER = "RADAR_LOC_LAUNCHER"  # the environment variable with the id of the process that the nodes must not outlive
RESPAWN_DELAY = 0.1  # s
RECORDING_FOLDER = "recording"  # inside the recorder's output

_FLAGS = {"true": True, "false": False}


class Parameter(NamedTuple):
    """A node parameter. It has the type of its default; `limits` bound a number."""

    default: Setting
    meaning: str
    limits: tuple[float, float] | None = None
    required: bool = False
    choices: tuple[str, ...] = ()
    is_path: bool = False


PARAMETERS = {
    "site": Parameter("", "Path of the site file", required=True, is_path=True),
    "estimator": Parameter("ekf", "The estimator, as in `replay --estimator`"),
    "global_frame_id": Parameter("map", "The frame of the anchors and of the pose", required=True),
    "odom_frame_id": Parameter("odom", "The frame of the odometry", required=True),
    "base_frame_id": Parameter("base_link", "The frame of the robot", required=True),
    "tf_broadcast": Parameter(True, "Publish the transform from the global frame to the odometry frame"),
    "transform_tolerance": Parameter(1.0, "How far that transform is dated ahead, s", (0, 60)),
    "withhold_transform": Parameter(False, "Stop that transform while the status is `lost`, so that Nav2 stops"),
    "odometry_source": Parameter("auto", "Where the motion comes from", choices=ODOMETRY_SOURCES),
    "pose_file": Parameter("auto", "Where the pose is kept over a restart: a path, `auto` or `none`", is_path=True),
    "set_initial_pose": Parameter(False, "Start from the `initial_pose` parameters, not from the site file's"),
    "always_reset_initial_pose": Parameter(False, "Start from the initial pose even if a saved one fits"),
    **{f"initial_pose.{axis}": Parameter(0.0, f"The initial pose's {axis}, m", (-1e8, 1e8)) for axis in "xyz"},
    "initial_pose.yaw": Parameter(0.0, "The initial pose's yaw, rad", (-6.29, 6.29)),
    "use_odometry": Parameter(True, "If false, poses follow the measurements, and the transform goes to the base"),
    "odom_tf_broadcast": Parameter(True, "Publish the transform from the odometry frame to the base"),
    "autostart": Parameter(True, "Start active. If false, wait for the lifecycle services"),
    "mounts": Parameter("", "Sensors whose poses come from `tf_static`, as `SENSOR=FRAME`, separated by spaces"),
    "mount_timeout": Parameter(10.0, "How long to wait for those transforms, s", (0.1, 3600)),
    "input_timeout": Parameter(2.0, "An input that is silent for this long is reported, s", (0.1, 3600)),
    "recording": Parameter("", "Path of the recording to play", required=True, is_path=True),
    "loop": Parameter(False, "Start again at the end"),
    "scenario": Parameter("building_raw", "Name or path of the scenario", required=True, is_path=True),
    "seed": Parameter(0, "Seed of the simulated noise", (0, 2**31 - 1)),
    "duration": Parameter(0.0, "How long to simulate, s, or 0 for the whole scenario", (0, 86400)),
    "robot": Parameter("", "Which robot of the scenario's fleet to simulate, or empty for the first"),
    "start_time": Parameter(0.0, "The Unix time of the scenario's start, for a fleet's simulators, or 0", (0, 4e9)),
    "speed": Parameter(1.0, "Multiple of real time", (0.01, 1000)),
    "publish_clock": Parameter(True, "Publish `/clock`. If false, the stamps are moved to the present"),
    "wait_for": Parameter("", "Nodes of this package, separated by spaces, that must be connected before the start"),
    "output": Parameter("", "Folder for the recording and the trajectory", required=True, is_path=True),
    "record_raw": Parameter(
        False, "Record raw readings in place of what the nodes make of them. Ramps take 1 MiB each"
    ),
    "on_request": Parameter(False, "Measure only what the coordinator asks for"),
    "measurement_rate": Parameter(30.0, "Measurements a second; a bilateral exchange is two", (0.1, 1000)),
    "driver": Parameter("", "The kind of radio on the serial port", required=True),
    "port": Parameter("/dev/ttyUSB0", "The serial port", required=True),
    "observer": Parameter("", "That radio's id in the site file, unless the robot has only one"),
    "baud": Parameter(0, "The port's baud rate, or 0 for the driver's own", (0, 100_000_000)),
    "latency": Parameter(0.0, "How long a measurement takes to reach the port, s", (0, 10)),
    "azimuth_sign": Parameter(1.0, "-1 if the radio's azimuth turns clockwise", (-1, 1)),
    "azimuth_offset": Parameter(0.0, "Added to the azimuth after the sign, rad", (-6.29, 6.29)),
    "beacon": Parameter("", "The beacon to follow, or empty for the nearest"),
    "follow_distance": Parameter(1.2, "How far behind the beacon to stay, m", (0.1, 100)),
    "max_speed": Parameter(0.8, "The follower's top speed, m/s", (0.01, 10)),
    "max_turn_rate": Parameter(1.0, "The follower's top rate of turn, rad/s", (0.01, 10)),
    "escort_mode": Parameter("follow", "Give Nav2 goals behind the beacon, or lead it", choices=("follow", "lead")),
    "wait_distance": Parameter(3.5, "How far behind a person may be before a leading robot waits, m", (0.2, 100)),
    "enable_stamped_cmd_vel": Parameter(False, "Command by `TwistStamped`, not `Twist`"),
}

_FRAMES = ("global_frame_id", "odom_frame_id", "base_frame_id")
_MOUNTED = ("site", "mounts", "mount_timeout", *_FRAMES)  # of a node that needs to know where the sensors are
_ODOMETRY = ("odometry_source", "odom_frame_id", "base_frame_id")
_START = ("pose_file", "set_initial_pose", "always_reset_initial_pose", *(key for key in PARAMETERS if "." in key))
_PLAYBACK = ("speed", "publish_clock", "wait_for", *_FRAMES)
_PURSUIT = ("beacon", "follow_distance", "max_speed", "max_turn_rate")

# The parameters of each node. The node `some_name` is the class `SomeNameNode` in radar_loc/nodes/some_name.py.
NODES = {
    "radar_simulator": ("scenario", "seed", "duration", "robot", "start_time", "on_request", *_PLAYBACK),
    "player": ("recording", "site", "loop", *_PLAYBACK),
    "radar_driver": ("site", "driver", "port", "observer", "baud", "latency", "azimuth_sign", "azimuth_offset"),
    "beamformer": ("site", "estimator", "input_timeout"),
    "ranger": ("site", "input_timeout"),
    "odometer": ("site", "odom_frame_id", "base_frame_id", "odom_tf_broadcast", "input_timeout"),
    "coordinator": (*_MOUNTED, "measurement_rate", "input_timeout"),
    "odometry_model": ("site", *_ODOMETRY, "input_timeout"),
    "sequencer": ("site", "estimator", "use_odometry", "base_frame_id", "input_timeout"),
    "fusion": (
        *_MOUNTED,
        "estimator",
        "use_odometry",
        "tf_broadcast",
        "transform_tolerance",
        "withhold_transform",
        *_START,
        "autostart",
        "input_timeout",
    ),
    "wall_detector": (*_MOUNTED, "input_timeout"),
    "wall_tag": (*_MOUNTED, "input_timeout"),
    "follow_me": (*_MOUNTED, "input_timeout"),
    "follower": (*_PURSUIT, "enable_stamped_cmd_vel", "base_frame_id", "input_timeout"),
    "escort": ("beacon", "follow_distance", "max_speed", "escort_mode", "wait_distance", "input_timeout"),
    "viewer": _MOUNTED,
    "recorder": ("site", "output", "record_raw", "estimator", "use_odometry", *_ODOMETRY, "input_timeout"),
}
# Localization goes on without these.
DISPENSABLE = ("wall_detector", "wall_tag", "follow_me", "follower", "escort", "viewer", "recorder")

_LOCALIZER = ("odometry_model", "sequencer", "fusion")

# Each has a launch file.
GRAPHS = {
    "robot": _LOCALIZER,
    "nav2": _LOCALIZER,
    "simulation": (*_LOCALIZER, "radar_simulator"),
    "replay": (*_LOCALIZER, "player"),
}


class Preset(NamedTuple):
    """A launch file and an RViz view: the graph `robot` if it is given a site, or else `simulation` of `scenario`."""

    scenario: str
    estimator: str = "ekf"
    demo_duration: float = 0.0  # s of it that `demo` runs, if not all


PRESETS = {
    "rover": Preset("rover"),
    "drone": Preset("drone"),
    "phase": Preset("helix", "phase"),
    "particle": Preset("train", "particle", 30.0),
    "uwb_doppler": Preset("office_walk", "ekf", 45.0),
    "fingerprint": Preset("towers", "fingerprint", 45.0),
}

# The nodes that join a graph unasked, if `suited` finds work for them.
AUTOMATIC = ("beamformer", "ranger", "odometer", "wall_detector", "wall_tag", "follow_me", "viewer")
_ON_A_ROBOT = ("radar_driver", *AUTOMATIC, "coordinator", "follower", "escort", "recorder")

# The nodes that may join each graph. Those in `_JOINS_WITH` do so when that parameter is set.
OPTIONAL = {
    "robot": _ON_A_ROBOT,
    "nav2": _ON_A_ROBOT,
    "simulation": (*AUTOMATIC, "coordinator", "follower", "escort", "recorder"),
    "replay": (*AUTOMATIC, "recorder"),
}
_JOINS_WITH = {"radar_driver": "driver", "recorder": "output"}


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
        if parameter.choices and str(value) not in parameter.choices:
            raise InputError(f"parameter {name}: {value!r} is not known; {suggestion(str(value), parameter.choices)}")
        return os.path.expanduser(str(value)) if parameter.is_path else str(value)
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


def site_defaults(site: Site) -> dict[str, Setting]:
    """What the site file says of parameters. It holds for those that are left at their own defaults."""
    frames = {f"{frame}_frame_id": name for frame, name in site.frames.items()}
    return {**frames, "odometry_source": site.odometry_source}


def known_node(name: str) -> str:
    """`name`, if there is such a node."""
    if name not in NODES:
        raise InputError(f"there is no node {name!r}; {suggestion(name, NODES)}")
    return name


def suited(graph: str, site: Site, recording: str = "") -> list[str]:
    """Those of `AUTOMATIC` for which the site, and the recording if there is one, have what they need."""
    arrays = any(station.array for station in (*site.anchors.values(), *site.radios.values()))
    mapped = site.map or "radar_driver" in OPTIONAL[graph]  # on a robot, the map may come by its topic
    walls = mapped and site.motion == "planar" and (site.laser or site.wall_sensors)
    detector = walls and _holds(recording, site, Scan, Echoes)
    needed = {
        "beamformer": arrays and _holds(recording, site, Ramps, Phases),
        "ranger": (recording or site.doppler or "two_way" in site.topics.names) and _holds(recording, site, TwoWay),
        "odometer": site.makes_odometry and _holds(recording, site, Doppler if site.doppler else Imu),
        "wall_detector": detector,
        "wall_tag": detector or (walls and _holds(recording, site, Wall)),
        "follow_me": site.beacons,
        "viewer": True,
    }
    return [node for node in AUTOMATIC if needed[node]]


def holds_odometry(recording: str, site: Site) -> bool:
    """Whether playing the recording gives odometry, from its own or through the odometer."""
    return _holds(recording, site, Imu if site.makes_odometry else Odometry)


def _holds(recording: str, site: Site, *kinds: type) -> bool:
    """Whether such readings can come. With no recording, anything can."""
    if not recording:
        return True
    from radar_loc.recordings.reader import open_recording

    try:
        return next(open_recording(recording, site).readings(kinds), None) is not None
    except InputError:  # it has none, or a fault that the player will report
        return False


def plan(
    graph: str, given: Mapping[str, object], extras: Collection[str] = (), motion: str = "planar"
) -> tuple[tuple[str, ...], dict[str, Setting]]:
    """The nodes that run `graph` with its `extras` and the parameters `given`, and the checked parameters for all."""
    joined = (node for node in OPTIONAL[graph] if node in extras or given.get(_JOINS_WITH.get(node, "")))
    settings = {name: checked(name, value) for name, value in given.items()}
    odometry = motion == "planar" and settings.get("use_odometry", True)
    nodes = tuple(node for node in (*GRAPHS[graph], *joined) if odometry or node not in ("odometry_model", "odometer"))
    played, output = str(settings.get("recording", "")), str(settings.get("output", ""))
    if played and output and Path(played).resolve() == Path(output, RECORDING_FOLDER).resolve():
        raise InputError(f"{played}: would be replaced by its own replay; choose another output folder")
    sources = [node for node in nodes if "wait_for" in NODES[node]]
    if sources:
        settings["wait_for"] = " ".join(node for node in nodes if node not in sources)
        settings.setdefault("pose_file", "none")  # each run is another robot
    if "radar_simulator" in nodes and "coordinator" in nodes:
        settings["on_request"] = True
    return nodes, settings
