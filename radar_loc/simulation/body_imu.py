"""An IMU on a rigid body that moves in any way."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from radar_loc.core.measurements import Imu
from radar_loc.kinds.imu import GRAVITY
from radar_loc.simulation.inertial import ImuSettings
from radar_loc.simulation.sampling import stream, ticks
from radar_loc.simulation.world import World
from radar_loc.site import Site

_FULL_SCALE = 16 * GRAVITY, math.radians(2000)


class BodyImu:
    """Each reading is the mean over one period around its time, at the site's `imu.position`."""

    def __init__(self, settings: ImuSettings, site: Site, world: World) -> None:
        self._settings, self._track, self._white = settings, world.track, stream(world.seed, "imu")
        self._lever = np.array(site.imu.position if site.imu else (0.0, 0.0, 0.0))
        self._latency = settings.latency + site.latency.get("imu", 0.0)
        self._gyro_bias = settings.gyro_bias * stream(world.seed, "gyro bias").normal(size=3)
        self._force_bias = settings.acceleration_bias * stream(world.seed, "accelerometer bias").normal(size=3)

    def read(self, start: float, end: float) -> Iterator[Imu]:
        settings, period = self._settings, 1 / self._settings.rate
        stamps = ticks(start, min(end, settings.end), settings.rate)
        if not len(stamps):
            return
        frames = [self._track.frames(stamps - self._latency + shift * period) for shift in (-1, 0, 1)]
        before, now, after = (frame.position + frame.rotation @ self._lever for frame in frames)
        force = (before - 2 * now + after) / period**2 + [0.0, 0.0, GRAVITY]
        force = (force[:, None] @ frames[1].rotation)[:, 0]
        rates = Rotation.from_matrix(frames[0].rotation.swapaxes(1, 2) @ frames[2].rotation).as_rotvec() / (2 * period)
        noise = self._white.normal(size=(len(stamps), 3, 3)).swapaxes(0, 1)
        bias = self._gyro_bias + settings.gyro_drift * math.sqrt(period) * np.cumsum(noise[0], axis=0)
        self._gyro_bias = bias[-1]
        rates = (rates + bias + settings.gyro_noise / math.sqrt(period) * noise[1]).clip(
            -_FULL_SCALE[1], _FULL_SCALE[1]
        )
        force = (force + self._force_bias + settings.acceleration_noise * noise[2]).clip(
            -_FULL_SCALE[0], _FULL_SCALE[0]
        )
        for t, rate, felt in zip(stamps.tolist(), rates.tolist(), force.tolist(), strict=True):
            yield Imu(t, tuple(rate), tuple(felt))
