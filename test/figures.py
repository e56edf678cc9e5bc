"""Figures of eight in a room, on the floor and in the air, whose readings' errors a test chooses."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Imu, Odometry, Radio
from radar_loc.kinds.imu import GRAVITY
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.pipeline.replay import Replay
from radar_loc.site import Site, Station

CEILING = {"A": (0, 0, 2.3), "B": (12, 0, 2.6), "C": (12, 8, 2.2), "D": (0, 8, 2.5), "E": (6, -1, 2.4)}
CORNERS = {"A": (0, 0, 0.2), "B": (12, 0, 3), "C": (12, 8, 0.2), "D": (0, 8, 3), "E": (0, 0, 3), "F": (12, 8, 3)}
NOISE = {"range": 0.1, "tdoa": 0.15, "azimuth": 0.03, "position": 0.15}
STEP = 0.02  # s


def eight(t):
    return np.array([6 + 4 * math.sin(0.12 * t), 4 + 2.5 * math.sin(0.24 * t), 0.0])


def heading(path, t):
    x, y, _ = path(t + 1e-4) - path(t - 1e-4)
    return math.atan2(y, x)


def no_error(t, anchor):
    return 0.0


class Figure:
    """`error(t, anchor)` is added to that anchor's path or angle, or to a fix's x. `path` is in units of `scale`."""

    def __init__(
        self, kind="range", error=no_error, *, path=eight, anchors=CEILING, wheels=True, scale=1.0, seconds=40, seed=0
    ):
        self.path, self.scale, self.kind = path, scale, kind
        self.site = Site(
            {name: Station(Pose(tuple(scale * value for value in place))) for name, place in anchors.items()},
            {"tag": Station()},
            noise={kind: NOISE[kind] * (1 if kind == "azimuth" else scale)},
            initial_pose=Pose(tuple(scale * path(0)), (0.0, 0.0, heading(path, 0))),
        )
        rng = np.random.default_rng(seed)
        names = list(anchors)
        self.readings = []
        for step, t in enumerate(np.arange(0, seconds, STEP).tolist()):
            if wheels and step % 2 == 0:
                x, y, _ = 1.02 * scale * eight(t)
                self.readings.append(Odometry(t, x, y, heading(eight, t) + 0.001 * t))
            name = names[step % len(names)]
            noise = 0.7 * NOISE[kind] * rng.normal(size=2)
            offset = path(t) - anchors[name]
            length = np.linalg.norm(offset) + error(t, name) + noise[0]
            if kind == "range":
                self.readings.append(Radio(t, "tag", name, scale * length))
            elif kind == "azimuth":
                angle = math.atan2(offset[1], offset[0]) + error(t, name) + noise[0]
                self.readings.append(Radio(t, name, "tag", azimuth=math.remainder(angle, math.tau)))
            elif kind == "position" and name == names[0]:
                x, y = scale * (path(t)[:2] + noise + (error(t, name), 0))
                self.readings.append(PositionFix(t, "tag", x, y))
            elif kind == "tdoa" and name != names[0]:
                reference = math.dist(path(t), anchors[names[0]]) + error(t, names[0])
                self.readings.append(TimeDifference(t, "tag", names[0], name, scale * (length - reference)))

    def with_imu(self, yaw, gyro_bias=0.0, seed=0):
        """As a free body that stays level, and whose yaw is `yaw(t)`."""
        rng = np.random.default_rng(seed)
        samples = []
        for t in np.arange(0.01, self.readings[-1].t, STEP).tolist():
            acceleration = (self.path(t + 1e-3) - 2 * self.path(t) + self.path(t - 1e-3)) / 1e-6
            force = Rotation.from_euler("z", -yaw(t)).apply(np.add(acceleration, (0, 0, GRAVITY)))
            rate = np.array([0, 0, (yaw(t + 1e-4) - yaw(t - 1e-4)) / 2e-4 + gyro_bias])
            samples.append(Imu(t, tuple(rate + rng.normal(0, 0.005, 3)), tuple(force + rng.normal(0.03, 0.2, 3))))
        self.readings = sorted(self.readings + samples, key=lambda reading: reading.t)
        self.site = replace(self.site, motion="free", initial_pose=Pose(tuple(self.path(0)), (0.0, 0.0, yaw(0))))
        return self

    def run(self, kind=Replay, **site_changes):
        self.replay = kind(self.readings, replace(self.site, **site_changes))
        self.estimates = list(self.replay)
        self.t = np.array([estimate.t for estimate in self.estimates])
        self.misses = np.array([np.divide(e.position, self.scale) - self.path(e.t) for e in self.estimates])
        self.errors = np.linalg.norm(self.misses, axis=1)
        self.sigmas = np.sqrt([sum(estimate.position_variances) for estimate in self.estimates]) / self.scale
        self.tracking = np.array([estimate.status == "tracking" for estimate in self.estimates])
        return self

    def rmse(self, since=0.0):
        return math.sqrt(np.mean(self.errors[self.t >= since] ** 2))

    def said(self):
        return " ".join(notice.text for notice in self.replay.take_notices())
