"""The kinds whose types the whole package knows, from `core.measurements`."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

from radar_loc.core import measurements as m
from radar_loc.kinds import messages
from radar_loc.kinds.imu import IMU_TYPE, ImuRow, imu_fields, imu_from_message
from radar_loc.kinds.kind import Kind, Layout, Message
from radar_loc.kinds.model import ModelParameter

LASER = "laser"  # its name as a wall sensor, and its frame
ODOMETRY_TYPE = "nav_msgs/msg/Odometry"


def _own(
    name: str,
    decode: Callable[[Any], Any],
    owner: str,
    fields: str,
    encode: Callable[[Any], Mapping[str, Any]] = messages.named_fields,
) -> Message:
    """One of the types in msg/. `fields` follow the ids, with commas between; tests keep them equal to its file."""
    ids = {"observer": "string observer, string target, ", "sensor": "string sensor, ", "": ""}[owner]
    frame = attrgetter(owner) if owner else lambda _: "base_link"
    return Message((f"radar_loc/msg/{name}",), decode, encode, frame, (ids + fields).replace(", ", "\n"))


def _fields(type_name: str, names: str) -> str:
    return ", ".join(f"{type_name} {name}" for name in names.split())


ODOMETRY = Kind(
    m.Odometry,
    "odometry",
    Layout(m.Odometry, "odometry.csv"),
    Message((ODOMETRY_TYPE,), messages.odometry_from_message, messages.odometry_fields, lambda _: "odom"),
    nodes=("odometry_model",),
    topic="odom",
    parameters=(
        ModelParameter("distance_scale", 0.03),
        ModelParameter("turn_scale", 0.03),
        ModelParameter("heading_drift", 0.003),  # rad/s while moving: a gyroscope's bias
        ModelParameter("turn_slip", 0.4),  # share of the speed lost per rad/s of turning
        ModelParameter("odometry_delay", 0.1),  # s: how much later than the motion its stamps are
    ),
    noise_sources=tuple(f"odometry_{part}" for part in ("forward", "sideways", "pivot", "veer", "turn")),
)
IMU = Kind(
    m.Imu,
    "imu",
    Layout(ImuRow, "imu.csv", one_of=tuple(ImuRow._field_defaults)),
    Message((IMU_TYPE,), imu_from_message, imu_fields),
    nodes=("odometer", "sequencer"),
    optional=True,
    rank=0,
    estimators=("ekf",),
    parameters=(
        *(ModelParameter(f"gyro_bias_{axis}", 0.01) for axis in "xyz"),  # rad/s
        *(ModelParameter(f"accelerometer_bias_{axis}", 0.15) for axis in "xy"),  # m/s^2
        ModelParameter("accelerometer_bias_z", 0.5),  # m/s^2, which also takes up its scale error
        ModelParameter("imu_delay", 0.06),  # s: how much later than the radios it stamps a moment
    ),
    noise_sources=("gyro", "accelerometer"),
)
DOPPLER = Kind(
    m.Doppler,
    "doppler",
    Layout(m.Doppler, "doppler.csv", array="samples", prefix="sample_", also=("sample_rate",), rows=2),
    _own(
        "Doppler",
        messages.doppler_from_message,
        "",
        "float64 sample_rate, float32[] i, float32[] q",
        messages.doppler_fields,
    ),
    nodes=("odometer",),
)
RADIO = Kind(
    m.Radio,
    "radio",
    Layout(m.Radio, "radio.csv", one_of=("range", "azimuth", "elevation")),
    _own(
        "Radio",
        messages.radio_from_message,
        "observer",
        _fields("bool", "has_range has_azimuth has_elevation has_quality has_power")
        + ", "
        + _fields("float64", "range azimuth elevation range_sigma azimuth_sigma elevation_sigma quality power"),
        messages.radio_fields,
    ),
    rank=2,
    parameters=(
        ModelParameter("range_scale", 0.04),
        ModelParameter("range_offset", 0.2),  # m
        ModelParameter("range_elevation", 0.12),  # m, times the square of the elevation's sine
        ModelParameter("range_front", 0.03, per="observer"),  # m, times the cosine of the anchor's bearing
        ModelParameter("range_side", 0.03, per="observer"),  # m, times its sine
        ModelParameter("anchor_range_offset", 0.025, per="anchor"),  # m, on top of the common one
        ModelParameter("azimuth_offset", 0.02, per="observer"),  # rad
        ModelParameter("elevation_offset", 0.02, per="observer"),  # rad
    ),
    noise_sources=(
        "range",
        "range_multipath",
        "hidden_range",
        "hidden_angle",
        # An angle has three: white, growing with distance, and slowly varying.
        *(
            angle + part
            for angle in ("azimuth", "elevation", "anchor_azimuth", "anchor_elevation")
            for part in ("", "_far", "_multipath")
        ),
    ),
    locates=True,
)
TWO_WAY = Kind(
    m.TwoWay,
    "two_way",
    Layout(m.TwoWay, "two_way.csv"),
    _own("TwoWay", messages.two_way_from_message, "observer", _fields("uint64", " ".join(messages.TICKS))),
    nodes=("ranger",),
)
TOWER_PHASE = Kind(
    m.TowerPhase,
    "tower_phases",
    Layout(m.TowerPhase, "tower_phases.csv"),
    _own("TowerPhase", messages.tower_phase_from_message, "observer", "float64 phase"),
    latency="radio",
    rank=3,
    estimators=("fingerprint",),
)
WALL = Kind(
    m.Wall,
    "walls",
    Layout(m.Wall, "walls.csv"),
    _own(
        "Wall",
        messages.wall_from_message,
        "sensor",
        "float64 distance, bool has_angle, " + _fields("float64", "angle start end"),
        messages.wall_fields,
    ),
    nodes=("wall_tag",),
    rank=4,
    parameters=(
        ModelParameter(
            "wall_scale", 0.015
        ),  # of the wall sensors' distances: the speed of sound changes by this in 9 K
    ),
    noise_sources=("wall_distance", "wall_distance_map", "wall_angle", "wall_angle_map"),
)
SCAN = Kind(
    m.Scan,
    "scan",
    Layout(m.Scan, "scan.csv", array="ranges", prefix="range_"),
    Message(
        ("sensor_msgs/msg/LaserScan",),
        messages.scan_from_message,
        lambda scan: {**messages.scan_fields(scan), "ranges": scan.ranges},
        lambda _: LASER,
    ),
    nodes=("wall_detector",),
)
ECHOES = Kind(
    m.Echoes,
    "echoes",
    Layout(m.Echoes, "echoes.csv", array="samples", prefix="sample_", also=("sample_rate", "spacing"), rows=3),
    _own("Echoes", messages.echoes_from_message, "sensor", "float64 sample_rate, float64 spacing, float32[] samples"),
    nodes=("wall_detector",),
)
TILT = Kind(
    m.Tilt,
    "tilt",
    Layout(m.Tilt, "tilt.csv", one_of=("tilt_x", "tilt_y", "still")),
    _own(
        "Tilt",
        messages.tilt_from_message,
        "",
        _fields("bool", "has_tilt_x has_tilt_y has_still") + ", float64 tilt_x, float64 tilt_y, bool still",
        messages.tilt_fields,
    ),
    optional=True,
    rank=6,
    motion="free",
    noise_sources=("tilt",),
)
PHASES = Kind(
    m.Phases,
    "phases",
    Layout(m.Phases, "phases.csv", array="phases", prefix="phase_"),
    _own("Phases", messages.phases_from_message, "observer", "float64[] phases, bool from_ramps"),
    nodes=("sequencer", "beamformer"),
    latency="radio",
    rank=1,
    estimators=("phase",),
)
RAMPS = Kind(
    m.Ramps,
    "ramps",
    None,  # ramps.npz
    _own(
        "Ramps",
        messages.ramps_from_message,
        "observer",
        "uint32 channels, float32[] up, float32[] down",
        messages.ramps_fields,
    ),
    nodes=("beamformer",),
)
_POSES = ("PoseStamped", "PoseWithCovarianceStamped", "TransformStamped", "PointStamped")
TRUTH = Kind(
    m.Truth,
    "truth",
    Layout(m.Truth, "truth.csv"),
    Message(
        (*(f"geometry_msgs/msg/{name}" for name in _POSES), ODOMETRY_TYPE),
        messages.truth_from_message,
        messages.truth_fields,
        lambda _: "map",
    ),
    nodes=(),
    topic="ground_truth",
)

KINDS = (ODOMETRY, IMU, DOPPLER, RADIO, TWO_WAY, TOWER_PHASE, WALL, SCAN, ECHOES, TILT, PHASES, RAMPS, TRUTH)
