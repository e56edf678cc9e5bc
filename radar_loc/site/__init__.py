"""The description of a site and a robot, which the nodes and the offline commands share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from radar_loc.core.geometry import SPEED_OF_LIGHT, Pose, Vector
from radar_loc.kinds import builtin
from radar_loc.kinds.table import KINDS, QUANTITIES
from radar_loc.site.inputs import Input
from radar_loc.site.tuning import Tuning

# One sigma, for the kinds that a site's `noise` does not name.
DEFAULT_NOISE = {
    "range": 0.1,
    "azimuth": 0.035,
    "elevation": 0.035,
    "wall_distance": 0.02,
    "wall_angle": 0.044,
    "tilt": 0.005,
    "phase": 0.2,
    "tower_phase": 0.02,
    "tdoa": 0.15,
    "position": 0.15,
    **{quantity.name: quantity.sigma for quantity in QUANTITIES},
}


@dataclass(frozen=True)
class Station:
    """A radio: an anchor in the map frame, or one on the robot in the base frame."""

    pose: Pose = field(default_factory=Pose)
    noise: Mapping[str, float] = field(default_factory=dict)
    array: tuple[Vector, ...] = ()  # antenna elements, in its own frame
    surveyed: bool = True
    latency: float = 0.0  # of what it observes, on top of the site's radio latency
    array_calibration: Path | None = None
    frequency: float | None = None  # of a tower's carrier; if None, that of the site's `fingerprints`
    topic: str = ""  # of a moving anchor: where its robot's pose is published


@dataclass(frozen=True)
class Laser:
    pose: Pose = field(default_factory=Pose)
    angle_min: float | None = None
    angle_max: float | None = None


@dataclass(frozen=True)
class Radar:
    """The FMCW sweep."""

    start_frequency: float = 24.0e9
    bandwidth: float = 250.0e6
    sweep_time: float = 1.024e-3
    sample_rate: float = 8.0e6
    offset_frequency: float = 1.0e6

    @property
    def wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.start_frequency

    @property
    def centre_wavelength(self) -> float:
        """At the middle of the sweep, to which the phases of a ramp's spectrum refer."""
        return SPEED_OF_LIGHT / (self.start_frequency + self.bandwidth / 2)


DIRECTION_METHODS = ("leading_edge", "resolve", "delay_and_sum", "track")
RANGE_METHODS = ("holo", "sumabs", "mean", "single")


@dataclass(frozen=True)
class Beamforming:
    """How raw data becomes a range and a direction."""

    direction: str = DIRECTION_METHODS[0]
    ranging: str = RANGE_METHODS[0]


@dataclass(frozen=True)
class DopplerRadar:
    """A radar that measures the robot's speed along its own x axis."""

    frequency: float = 24.125e9
    rpy: Vector = (0.0, 0.0, 0.0)  # in the base frame


@dataclass(frozen=True)
class Steps:
    """Odometry from the steps that an IMU feels."""

    length: float = 0.7


FINGERPRINT_METHODS = ("steps", "particles", "weighted", "range_difference")


@dataclass(frozen=True)
class Fingerprints:
    """How the phases of towers become a position."""

    database: Path | None = None
    method: str = FINGERPRINT_METHODS[0]
    frequency: float = 1.0e6  # of the towers that state none


@dataclass(frozen=True)
class Topics:
    """Where the inputs are, in bags and live."""

    # By stream, for those that the site names. The default topic of a stream is in `DEFAULT_TOPICS`.
    names: Mapping[str, str] = field(default_factory=dict)
    # The (observer, target) of each sensor_msgs/Range topic.
    ranges: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    def name(self, stream: str) -> str:
        return self.names.get(stream, DEFAULT_TOPICS[stream])


ODOMETRY_SOURCES = ("auto", "pose", "twist", "tf")
FRAMES = ("global", "odom", "base")
DEFAULT_TOPICS = {kind.stream: kind.topic or kind.stream for kind in KINDS.values()}
LATENCY_STREAMS = ("odometry", *dict.fromkeys(k.latency or k.stream for k in KINDS.values() if k.is_sequenced))
LASER = builtin.LASER


@dataclass(frozen=True)
class Site:
    """Everything in a site file; see `radar_loc.site.file`."""

    anchors: Mapping[str, Station]
    radios: Mapping[str, Station]
    motion: str = "planar"
    map: Path | None = None
    wall_sensors: Mapping[str, Pose] = field(default_factory=dict)
    laser: Laser | None = None
    beacons: tuple[str, ...] = ()
    noise: Mapping[str, float] = field(default_factory=dict)  # only the kinds that the file names
    radar: Radar = field(default_factory=Radar)
    initial_pose: Pose | None = None
    topics: Topics = field(default_factory=Topics)
    latency: Mapping[str, float] = field(default_factory=dict)  # by stream: its stamp minus the true time
    tuning: Tuning = field(default_factory=Tuning)
    calibration: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # value and sigma, by term
    noise_factors: Mapping[str, float] = field(default_factory=dict)  # by noise source, on its nominal sigma
    beamforming: Beamforming = field(default_factory=Beamforming)
    imu: Pose | None = None  # in the base frame; if None, the static transforms say
    doppler: DopplerRadar | None = None
    steps: Steps | None = None
    fingerprints: Fingerprints | None = None
    frames: Mapping[str, str] = field(default_factory=dict)  # the names of those of `FRAMES` that the file gives
    odometry_source: str = ODOMETRY_SOURCES[0]
    inputs: tuple[Input, ...] = ()
    message_definitions: tuple[Path, ...] = ()  # .msg files or folders of them, for bags that hold none
    air_temperature: float | None = None  # degrees Celsius, for the speed of sound
    moving_anchors: Mapping[str, Station] = field(default_factory=dict)  # each in its own robot's base frame

    @property
    def makes_odometry(self) -> bool:
        """Whether the odometry comes from an IMU, with a Doppler radar or by its steps."""
        return bool(self.doppler or self.steps)

    @property
    def names_imu(self) -> bool:
        return self.imu is not None or "imu" in self.topics.names

    def fuses_imu(self, has_odometry: bool) -> bool:
        """On a floor its gyroscope serves where there is no odometry, or if the site names the IMU."""
        return not self.makes_odometry and (self.motion == "free" or self.names_imu or not has_odometry)

    def radio_named(self, name: str) -> str | None:
        """That of the robot's radios, or its only one."""
        return name if name in self.radios else next(iter(self.radios)) if len(self.radios) == 1 else None

    @cached_property
    def angle_reach(self) -> float:
        """The distance beyond which angles count for ever less."""
        return self.tuning.free_angle_reach if self.motion == "free" else self.tuning.angle_reach

    @property
    def ids(self) -> list[str]:
        return [*self.anchors, *self.moving_anchors, *self.radios, *self.beacons]

    def station(self, name: str) -> Station | None:
        """The anchor or the robot's radio with this id."""
        return self.anchors.get(name) or self.radios.get(name) or self.moving_anchors.get(name)

    def wall_sensor(self, name: str) -> Pose | None:
        """Where a sensor that sees walls is: one of `wall_sensors`, the `laser`, or a radio in primary mode."""
        if name in self.wall_sensors:
            return self.wall_sensors[name]
        if name == LASER and self.laser:
            return self.laser.pose
        return self.radios[name].pose if name in self.radios else None

    def sigma(self, kind: str, observer: str = "", target: str = "") -> float:
        """The noise of one measurement. Angles take the observer's override; a range takes the larger of both ends'."""
        if kind == "tdoa" and kind not in self.noise and "range" in self.noise:  # of two arrivals
            return math.sqrt(2) * self.sigma("range", observer, target)
        sigma = None
        for name in (observer, target) if target and kind in ("range", "tdoa") else (observer,):
            if (end := self.station(name)) and kind in end.noise:
                sigma = max(end.noise[kind], sigma or 0.0)
        return self.noise.get(kind, DEFAULT_NOISE[kind]) if sigma is None else sigma
