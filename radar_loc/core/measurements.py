"""What sensors report. Stamps `t` are seconds; `None` means not measured."""

import functools
import math
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from radar_loc.core.geometry import Array, Pose, Pose2, Vector
from radar_loc.core.records import quick

MAX_COORDINATE = 1e8  # m
MAX_RANGE = 1e6  # m
MAX_STAMP = 1e10  # s
MAX_INERTIAL = 1e4  # rad/s or m/s^2
MAX_ANGLE = math.tau + 0.01
SPEED_OF_SOUND = 343.0  # m/s, in air at 20 degrees Celsius


class Limits(NamedTuple):
    """The values that a field may have. `defect` refuses others."""

    low: float
    high: float


Stamp = Annotated[float, Limits(-MAX_STAMP, MAX_STAMP)]
Coordinate = Annotated[float, Limits(-MAX_COORDINATE, MAX_COORDINATE)]
UnwrappedAngle = Coordinate  # some odometry and some receivers never wrap
Angle = Annotated[float, Limits(-MAX_ANGLE, MAX_ANGLE)]
Length = Annotated[float, Limits(-MAX_RANGE, MAX_RANGE)]
Magnitude = Annotated[float, Limits(0.0, MAX_RANGE)]
SampleRate = Annotated[float, Limits(1e2, 1e7)]
Ticks = Annotated[int, Limits(0, 2**40 - 1)]


@quick
class Odometry(NamedTuple):
    """The base in the odometry frame, whose origin is arbitrary."""

    t: Stamp
    x: Coordinate
    y: Coordinate
    yaw: UnwrappedAngle


@quick
class Motion(NamedTuple):
    """Checked odometry. It has run without a jump from the stamp `since`.

    It carries the pose, not the step, so that a lost message loses no distance.
    """

    t: Stamp
    pose: Pose2
    since: float


@quick
class Radio(NamedTuple):
    """What `observer` measured of `target`, in the observer's own frame.

    A front end that knows its own errors gives the sigmas, a `quality` from 0 to 1, and the `power` in dBm.
    """

    t: Stamp
    observer: str
    target: str
    range: Length | None = None
    azimuth: Angle | None = None
    elevation: Angle | None = None
    range_sigma: Magnitude | None = None
    azimuth_sigma: Magnitude | None = None
    elevation_sigma: Magnitude | None = None
    quality: Annotated[float, Limits(0.0, 1.0)] | None = None
    power: Annotated[float, Limits(-1e3, 1e3)] | None = None

    @property
    def ends(self) -> tuple[str, str]:
        return self.observer, self.target

    @property
    def values(self) -> tuple[float | None, float | None, float | None]:
        return self.range, self.azimuth, self.elevation

    @property
    def sigmas(self) -> tuple[float | None, float | None, float | None]:
        return self.range_sigma, self.azimuth_sigma, self.elevation_sigma

    @property
    def is_empty(self) -> bool:
        return self.range is None and self.azimuth is None and self.elevation is None


class Wall(NamedTuple):
    """The distance and direction to the nearest point of a wall, in the sensor's frame.

    A sensor that sees a whole stretch says where it starts and ends: in metres along the wall, leftward of that point.
    """

    t: Stamp
    sensor: str
    distance: Magnitude
    angle: Angle | None = None
    start: Length | None = None
    end: Length | None = None


class WallTag(NamedTuple):
    """A `Wall` matched with the map: the wall's face passes through (x, y), and `normal` points into it."""

    t: Stamp
    sensor: str
    distance: Magnitude
    angle: Angle | None
    x: Coordinate
    y: Coordinate
    normal: Angle
    sigma: Magnitude = 0.0  # how well the map places the face
    normal_sigma: Magnitude = 0.0


class Scan(NamedTuple):
    """Laser ranges, evenly spread from `angle_min` to `angle_max`, or over the site's angles where those are None.

    A beam with no return is NaN. `mount` is where the static transforms put the laser, if they do.
    """

    t: Stamp
    ranges: Array
    angle_min: float | None = None
    angle_max: float | None = None
    mount: Pose | None = None
    time_increment: float = 0.0  # s from one beam to the next; `t` is the first one's


class Echoes(NamedTuple):
    """The echo envelopes of an ultrasonic array: one row of `samples` per transducer, in any unit of amplitude.

    Three transducers lie on the sensor's y axis, at -`spacing`, 0 and +`spacing`, and look along its x axis. Each
    hears its own pulse. Sample k is k / `sample_rate` after the pulse, so the echo from the distance d starts at
    2 d / c. A sensor may also have moved its peak there.
    """

    t: Stamp
    sensor: str
    samples: Array
    sample_rate: SampleRate = 20e3  # Hz
    spacing: Annotated[float, Limits(1e-3, 1.0)] = 0.1  # m


class Tilt(NamedTuple):
    """How far the base's x and y axes point above the horizontal."""

    t: Stamp
    tilt_x: Angle | None = None
    tilt_y: Angle | None = None
    still: bool | None = None  # an IMU's word on whether the body stands


@quick
class Phases(NamedTuple):
    """Per element, 2 pi distance / wavelength plus an unknown common offset, wrapped. NaN where not measured.

    Raw phases are at the start frequency, and still hold the array's coupling. Those that a beamformer took
    `from_ramps` are at the sweep's centre frequency, with the calibrated coupling undone. Pass the flag on.
    """

    t: Stamp
    observer: str
    target: str
    phases: Array
    from_ramps: bool = False

    @property
    def ends(self) -> tuple[str, str]:
        return self.observer, self.target


class Ramps(NamedTuple):
    """The real samples of one FMCW exchange, channel by sample. In primary mode the observer is its own target."""

    t: Stamp
    observer: str
    target: str
    up: Array
    down: Array

    @property
    def ends(self) -> tuple[str, str]:
        return self.observer, self.target

    @property
    def is_primary(self) -> bool:
        return self.observer == self.target


class Doppler(NamedTuple):
    """One block of a Doppler radar's I + jQ samples, which ends at `t`. A positive frequency means approach."""

    t: Stamp
    samples: NDArray[np.complexfloating]
    sample_rate: SampleRate  # Hz


@quick
class Imu(NamedTuple):
    """What an IMU feels, along the base's axes. At rest, `acceleration` is 9.8 m/s^2 upward."""

    t: Stamp
    turn_rate: Vector | None = None
    acceleration: Vector | None = None


class TwoWay(NamedTuple):
    """The timestamps of one double-sided two-way ranging, in the ticks of a DW1000's 40-bit counter.

    The observer's clock gives `poll_tx`, `reply_rx` and `final_tx`; the target's gives the others.
    """

    t: Stamp
    observer: str
    target: str
    poll_tx: Ticks
    poll_rx: Ticks
    reply_tx: Ticks
    reply_rx: Ticks
    final_tx: Ticks
    final_rx: Ticks

    @property
    def ticks(self) -> tuple[int, ...]:
        return self.poll_tx, self.poll_rx, self.reply_tx, self.reply_rx, self.final_tx, self.final_rx


class TowerPhase(NamedTuple):
    """The carrier phase of the anchor `target` at the robot's radio. Those with one stamp are one fingerprint."""

    t: Stamp
    observer: str
    target: str
    phase: UnwrappedAngle


class Truth(NamedTuple):
    """A reference pose of the base in the map frame. Only evaluation reads it."""

    t: Stamp
    x: Coordinate
    y: Coordinate
    z: float | None = None
    roll: float | None = None
    pitch: float | None = None
    yaw: UnwrappedAngle | None = None


class ClockReset(NamedTuple):
    """Time went back to `t`, as when a bag loops: what came before no longer applies."""

    t: Stamp


# For type checks. A kind that is declared in a file of its own passes wherever these do.
# What a recording holds, the truth aside.
Reading = Odometry | Radio | Wall | Scan | Echoes | Tilt | Phases | Ramps | Doppler | Imu | TwoWay | TowerPhase
# What the sequencer puts in order, and a localizer takes.
Sequenced = Motion | Radio | Wall | WallTag | Tilt | Phases | TowerPhase | Imu | ClockReset


class FieldType(NamedTuple):
    """What the annotation of a measurement's field says."""

    name: str
    base: Any  # float, int, str, bool, or another type
    limits: Limits | None


@functools.cache
def field_types(kind: type) -> tuple[FieldType, ...]:
    found = []
    for name, hint in get_type_hints(kind, include_extras=True).items():
        if type(None) in get_args(hint):
            hint = get_args(hint)[0]
        base, *marks = get_args(hint) if get_origin(hint) is Annotated else (hint,)
        found.append(FieldType(name, base, marks[0] if marks else None))
    return tuple(found)


_CHECKS: dict[type, list[tuple[int, str, float, float]]] = {}


def _checks(kind: type) -> list[tuple[int, str, float, float]]:
    if kind not in _CHECKS:
        fields = enumerate(field_types(kind))
        _CHECKS[kind] = [(index, name, *limits) for index, (name, _, limits) in fields if limits]
    return _CHECKS[kind]


def defect(reading: NamedTuple) -> str | None:
    """Why `reading` must be refused (a NaN, an infinity or an impossible value), or None if it is sound."""
    if isinstance(reading, Motion):
        t, x, y, yaw = reading.t, reading.pose.x, reading.pose.y, reading.pose.yaw
        sound = abs(t) <= MAX_STAMP and abs(x) + abs(y) + abs(yaw) <= MAX_COORDINATE
        return None if sound else defect(Odometry(t, x, y, yaw))
    if isinstance(reading, Imu):
        for name, vector in (("turn_rate", reading.turn_rate), ("acceleration", reading.acceleration)):
            if vector is not None and not sum(map(abs, vector)) <= MAX_INERTIAL:
                return f"{name} is {tuple(map(float, vector))}"
    values: tuple[Any, ...] = reading[:]  # a plain tuple, which is quicker to index
    for index, name, low, high in _checks(type(reading)):
        if values[index] is not None:
            value = values[index]
            if not low <= value <= high:
                return _outside(name, value, low, high)
    return None


def _outside(name: str, value: float, low: float, high: float) -> str:
    if not math.isfinite(value):
        return f"{name} is {value}"
    hint = "; angles are in radians" if high == MAX_ANGLE else ""
    return f"{name} is {value:g}, outside {low:.3g} to {high:.3g}{hint}"
