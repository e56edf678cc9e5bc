"""Wheel odometry, with the errors of real wheels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radar_loc.core.geometry import Pose2, wrap_all
from radar_loc.core.measurements import Odometry
from radar_loc.simulation.route import GroundTrack
from radar_loc.simulation.sampling import stream, ticks


@dataclass(frozen=True)
class Slip:
    """From `start` to `end` the wheels report `scale` times the motion, plus `speed`: they spin, or they stall."""

    start: float
    end: float
    speed: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class OdometrySettings:
    """Noise is one sigma after one metre or one radian. Its variance grows in proportion, whatever the rate."""

    rate: float = 20.0
    distance_noise: float = 0.02  # m along the way, per metre
    lateral_noise: float = 0.005  # m across it, per metre
    heading_noise: float = 0.005  # rad, per metre
    turn_noise: float = 0.016  # rad, per radian
    distance_scale: float = 1.0  # reported over true
    turn_scale: float = 1.0
    heading_drift: float = 0.0  # rad per metre forward, as from unequal wheels
    gyro_bias: float = 0.0  # rad/s
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # the first reported pose
    resets: tuple[float, ...] = ()  # times at which the reported pose restarts at zero
    latency: float = 0.0
    slips: tuple[Slip, ...] = ()
    mirrored: bool = False  # it turns the wrong way, as with the wheels exchanged


class Odometer:
    """Integrates the steps that the robot drove, each with its errors."""

    def __init__(self, settings: OdometrySettings, track: GroundTrack, seed: int, latency: float) -> None:
        self._settings, self._track, self._latency = settings, track, latency + settings.latency
        self._random = stream(seed, "odometry")
        self._t, self._pose = 0.0, Pose2(*settings.origin)

    def read(self, start: float, end: float) -> Iterator[Odometry]:
        settings = self._settings
        stamps = ticks(start, end, settings.rate)
        if not len(stamps):
            return
        times = np.concatenate(([self._t], stamps))
        x, y, yaw = self._track.driven(times - self._latency)
        turn = wrap_all(np.diff(yaw))
        step = np.diff(x + 1j * y) * np.exp(-1j * (yaw[:-1] + turn / 2))  # forward + j left, halfway through the turn
        for slip in settings.slips:
            during = (stamps > slip.start) & (stamps <= slip.end)
            step[during] = slip.scale * step[during] + slip.speed * np.diff(times)[during]
            turn[during] *= slip.scale
        if settings.mirrored:
            step, turn = step.conj(), -turn
        noise, root = self._random.normal(size=(len(stamps), 4)).T, np.sqrt(np.abs(step))
        turn = (
            settings.turn_scale * turn
            + settings.heading_drift * step.real
            + settings.gyro_bias * np.diff(times)
            + settings.heading_noise * root * noise[0]
            + settings.turn_noise * np.sqrt(np.abs(turn)) * noise[1]
        )
        slip = settings.distance_noise * noise[2] + 1j * settings.lateral_noise * noise[3]
        heading = self._pose.yaw + np.cumsum(turn)
        step = (settings.distance_scale * step + root * slip) * np.exp(1j * (heading - turn / 2))
        place = complex(self._pose.x, self._pose.y) + np.cumsum(step)
        for first in np.searchsorted(stamps, [t for t in sorted(settings.resets) if self._t < t <= stamps[-1]]):
            place[first:] = (place[first:] - place[first]) * np.exp(-1j * heading[first])
            heading[first:] -= heading[first]
        rows = np.column_stack((stamps, place.real, place.imag, wrap_all(heading))).tolist()
        self._t, self._pose = rows[-1][0], Pose2(*rows[-1][1:])
        yield from map(Odometry._make, rows)
