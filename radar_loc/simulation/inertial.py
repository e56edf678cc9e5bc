"""An IMU on a level body, which may be a walker's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.core.measurements import Imu
from radar_loc.simulation.route import GroundTrack
from radar_loc.simulation.sampling import stream, ticks
from radar_loc.site import Site

_GRAVITY = 9.80665  # m/s²
_SURGE = 0.4  # the forward swing of a step, over its upward one
_FULL_STRIDE = 0.3  # m/s, below which the swing fades


@dataclass(frozen=True)
class ImuSettings:
    """Errors are one sigma. Steps are felt where the site has `steps`."""

    rate: float = 50.0
    gyro_noise: float = 2e-4  # rad after one second
    gyro_bias: float = 1e-3  # rad/s at the start, which the seed draws
    gyro_drift: float = 1e-5  # rad/s by which the bias has wandered after one second
    acceleration_noise: float = 0.2  # m/s² of each reading
    step_sigma: float = 0.05  # m of a step's true length about the site's
    bounce: float = 2.0  # m/s², the amplitude of a step's upward swing
    # For an IMU that the localizer itself fuses:
    fused: bool = False
    acceleration_bias: float = 0.05  # m/s²
    latency: float = 0.0  # s
    end: float = math.inf  # s at which it falls silent


class InertialUnit:
    """Each turn rate is the mean since the reading before. It feels gravity, steps and bends, but no braking."""

    def __init__(self, settings: ImuSettings, site: Site, track: GroundTrack, seed: int) -> None:
        self._settings, self._track, self._steps = settings, track, site.steps
        self._white, self._strides = stream(seed, "imu"), stream(seed, "strides")
        self._bias = settings.gyro_bias * stream(seed, "gyro bias").normal(size=3)
        self._t, self._footfalls = 0.0, [0.0]  # the footfalls are in metres from where the walker is at `_t`

    def read(self, start: float, end: float) -> Iterator[Imu]:
        settings, stamps = self._settings, ticks(start, end, self._settings.rate)
        if not len(stamps):
            return
        times = np.concatenate(([self._t], stamps))
        forward, turn = self._track.advances(times)
        period, noise = np.diff(times), self._white.normal(size=(len(stamps), 3, 3)).swapaxes(0, 1)
        root = np.sqrt(period)[:, None]
        bias = self._bias + settings.gyro_drift * np.cumsum(root * noise[0], axis=0)
        rates = bias + settings.gyro_noise / root * noise[1]
        rates[:, 2] += turn / period
        felt = settings.acceleration_noise * noise[2] + [0.0, 0.0, _GRAVITY]
        felt[:, 1] += forward * turn / period**2
        if self._steps:
            swing = settings.bounce * np.minimum(np.abs(forward) / period / _FULL_STRIDE, 1)
            gait = self._gait(np.cumsum(np.abs(forward)), self._steps.length)
            felt[:, 0] += _SURGE * swing * np.cos(gait)
            felt[:, 2] += swing * np.sin(gait)
        self._t, self._bias = float(stamps[-1]), bias[-1]
        for t, rate, acceleration in zip(stamps.tolist(), rates.tolist(), felt.tolist(), strict=True):
            yield Imu(t, tuple(rate), tuple(acceleration))

    def _gait(self, walked: Array, length: float) -> Array:
        """The angle within the step: one turn from each footfall to the next."""
        falls = self._footfalls
        while falls[-1] <= walked[-1]:
            falls.append(falls[-1] + max(self._strides.normal(length, self._settings.step_sigma), length / 4))
        count = np.interp(walked, falls, np.arange(len(falls)))
        self._footfalls = [fall - walked[-1] for fall in falls[-2:]]
        return math.tau * count
