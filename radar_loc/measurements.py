"""What sensors report. Stamps `t` are seconds; `None` means not measured."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_loc.geometry import Array, Pose, Pose2, Vector

MAX_COORDINATE = 1e8  # m
MAX_RANGE = 1e6  # m
MAX_STAMP = 1e10  # s
MAX_INERTIAL = 1e4  # rad/s or m/s^2
MAX_ANGLE = math.tau + 0.01
SPEED_OF_SOUND = 343.0  # m/s, in air at 20 degrees Celsius


class Odometry(NamedTuple):
    """The base in the odometry frame, whose origin is arbitrary."""

    t: float
    x: float
    y: float
    yaw: float


class Motion(NamedTuple):
    """Checked odometry. It has run without a jump from the stamp `since`.

    It carries the pose, not the step, so that a lost message loses no distance.
    """

    t: float
    pose: Pose2
    since: float


class Radio(NamedTuple):
    """What `observer` measured of `target`, in the observer's own frame.

    A front end that knows its own errors gives the sigmas, a `quality` from 0 to 1, and the `power` in dBm.
    """

    t: float
    observer: str
    target: str
    range: float | None = None
    azimuth: float | None = None
    elevation: float | None = None
    range_sigma: float | None = None
    azimuth_sigma: float | None = None
    elevation_sigma: float | None = None
    quality: float | None = None
    power: float | None = None


class Wall(NamedTuple):
    """The distance and direction to the nearest point of a wall, in the sensor's frame.

    A sensor that sees a whole stretch says where it starts and ends: in metres along the wall, leftward of that point.
    """

    t: float
    sensor: str
    distance: float
    angle: float | None = None
    start: float | None = None
    end: float | None = None


class WallTag(NamedTuple):
    """A `Wall` matched with the map: the wall's face passes through (x, y), and `normal` points into it."""

    t: float
    sensor: str
    distance: float
    angle: float | None
    x: float
    y: float
    normal: float
    sigma: float = 0.0  # how well the map places the face
    normal_sigma: float = 0.0


class Scan(NamedTuple):
    """Laser ranges, evenly spread from `angle_min` to `angle_max`, or over the site's angles where those are None.

    A beam with no return is NaN. `mount` is where the static transforms put the laser, if they do.
    """

    t: float
    ranges: Array
    angle_min: float | None = None
    angle_max: float | None = None
    mount: Pose | None = None


class Echoes(NamedTuple):
    """The echo envelopes of an ultrasonic array: one row of `samples` per transducer, in any unit of amplitude.

    Three transducers lie on the sensor's y axis, at -`spacing`, 0 and +`spacing`, and look along its x axis. Each
    hears its own pulse. Sample k is k / `sample_rate` after the pulse, so a reflector at distance d peaks at
    2 d / SPEED_OF_SOUND.
    """

    t: float
    sensor: str
    samples: Array
    sample_rate: float = 20e3  # Hz
    spacing: float = 0.1  # m


class Tilt(NamedTuple):
    """How far the base's x and y axes point above the horizontal."""

    t: float
    tilt_x: float | None = None
    tilt_y: float | None = None
    still: bool | None = None  # an IMU's word on whether the body stands


class Phases(NamedTuple):
    """Per element, 2 pi distance / wavelength plus an unknown common offset, wrapped. NaN where not measured.

    Raw phases are at the start frequency, and still hold the array's coupling. Those that a beamformer took
    `from_ramps` are at the sweep's centre frequency, with the calibrated coupling undone. Pass the flag on.
    """

    t: float
    observer: str
    target: str
    phases: Array
    from_ramps: bool = False


class Ramps(NamedTuple):
    """The real samples of one FMCW exchange, channel by sample. In primary mode the observer is its own target."""

    t: float
    observer: str
    target: str
    up: Array
    down: Array

    @property
    def is_primary(self) -> bool:
        return self.observer == self.target


class Doppler(NamedTuple):
    """One block of a Doppler radar's I + jQ samples, which ends at `t`. A positive frequency means approach."""

    t: float
    samples: NDArray[np.complexfloating]
    sample_rate: float  # Hz


class Imu(NamedTuple):
    """What an IMU feels, along the base's axes. At rest, `acceleration` is 9.8 m/s^2 upward."""

    t: float
    turn_rate: Vector | None = None
    acceleration: Vector | None = None


class TwoWay(NamedTuple):
    """The timestamps of one double-sided two-way ranging, in the ticks of a DW1000's 40-bit counter.

    The observer's clock gives `poll_tx`, `reply_rx` and `final_tx`; the target's gives the others.
    """

    t: float
    observer: str
    target: str
    poll_tx: int
    poll_rx: int
    reply_tx: int
    reply_rx: int
    final_tx: int
    final_rx: int


class TowerPhase(NamedTuple):
    """The carrier phase of the anchor `target` at the robot's radio. Those with one stamp are one fingerprint."""

    t: float
    observer: str
    target: str
    phase: float


class Truth(NamedTuple):
    """A reference pose of the base in the map frame. Only evaluation reads it."""

    t: float
    x: float
    y: float
    z: float | None = None
    roll: float | None = None
    pitch: float | None = None
    yaw: float | None = None


class ClockReset(NamedTuple):
    """Time went back to `t`, as when a bag loops: what came before no longer applies."""

    t: float


# What a recording holds, the truth aside.
Reading = Odometry | Radio | Wall | Scan | Echoes | Tilt | Phases | Ramps | Doppler | Imu | TwoWay | TowerPhase
# What the sequencer puts in order, and a localizer takes.
Sequenced = Motion | Radio | Wall | WallTag | Tilt | Phases | TowerPhase | ClockReset

_COORDINATE, _ANGLE, _SIGMA = (-MAX_COORDINATE, MAX_COORDINATE), (-MAX_ANGLE, MAX_ANGLE), (0.0, MAX_RANGE)
_LIMITS = {
    "t": (-MAX_STAMP, MAX_STAMP),
    "x": _COORDINATE,
    "y": _COORDINATE,
    "yaw": _COORDINATE,  # some odometry never wraps
    "range": (-MAX_RANGE, MAX_RANGE),
    "distance": (0.0, MAX_RANGE),
    "start": (-MAX_RANGE, MAX_RANGE),
    "end": (-MAX_RANGE, MAX_RANGE),
    "azimuth": _ANGLE,
    "elevation": _ANGLE,
    "angle": _ANGLE,
    "normal": _ANGLE,
    "sigma": _SIGMA,
    "normal_sigma": _SIGMA,
    "tilt_x": _ANGLE,
    "tilt_y": _ANGLE,
    "range_sigma": _SIGMA,
    "azimuth_sigma": _SIGMA,
    "elevation_sigma": _SIGMA,
    "sample_rate": (1e2, 1e7),
    "spacing": (1e-3, 1.0),
    "phase": _COORDINATE,  # some receivers unwrap it
    **dict.fromkeys(TwoWay._fields[3:], (0, 2**40 - 1)),
    "quality": (0.0, 1.0),
    "power": (-1e3, 1e3),
}
_CHECKS: dict[type, list[tuple[int, str, float, float]]] = {}


def defect(reading: NamedTuple) -> str | None:
    """Why `reading` must be refused (a NaN, an infinity or an impossible value), or None if it is sound."""
    if isinstance(reading, Motion):
        t, (x, y, yaw), _ = reading
        sound = abs(t) <= MAX_STAMP and abs(x) + abs(y) + abs(yaw) <= MAX_COORDINATE
        return None if sound else defect(Odometry(t, x, y, yaw))
    if isinstance(reading, Imu):
        for name, vector in (("turn_rate", reading.turn_rate), ("acceleration", reading.acceleration)):
            if vector is not None and not sum(map(abs, vector)) <= MAX_INERTIAL:
                return f"{name} is {tuple(map(float, vector))}"
    checks = _CHECKS.get(type(reading))
    if checks is None:
        checks = [(index, name, *_LIMITS[name]) for index, name in enumerate(reading._fields) if name in _LIMITS]
        _CHECKS[type(reading)] = checks
    for index, name, low, high in checks:
        value = reading[index]
        if value is not None and not low <= value <= high:
            if not math.isfinite(value):
                return f"{name} is {value}"
            hint = "; angles are in radians" if high == MAX_ANGLE else ""
            return f"{name} is {value:g}, outside {low:.3g} to {high:.3g}{hint}"
    return None
