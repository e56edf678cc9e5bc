"""The baseline: a textbook EKF, run with every setting of a grid at once, of which the best against the truth counts.

With odometry its state is the pose, and the ranges' scale and offset where they help. Without, it is a position and a
velocity. It uses no IMU, and takes several tags as one point.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, Pose2, wrap_all
from radar_loc.core.measurements import Odometry, Radio, Reading
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.site import Site

START_SIGMA = 0.1  # m and rad
CREEP = 0.01  # m/s counted as travel, so that a standstill adds a little noise too
SCALE_SIGMA, OFFSET_SIGMA = 0.05, 0.2
GATES = 10.83, math.inf  # chi-squared with one degree of freedom at 99.9 %, and none


class Settings(NamedTuple):
    """The defaults are an ordinary first guess."""

    q_position: float = 0.05  # m after 1 m; with no odometry, m/s after 1 s
    q_yaw: float = 0.05  # rad after 1 m or 1 rad
    noise_factor: float = 1.0  # on the site's sigmas
    gate: float = GATES[0]
    range_states: bool = False

    def step_variances(self, step: Pose2, dt: float) -> Array:
        travel = math.hypot(step.x, step.y) + CREEP * dt
        along = self.q_position**2 * travel
        return np.array([along, along, self.q_yaw**2 * (travel + abs(step.yaw))])


_STEPS = 0.01, 0.03, 0.05, 0.1, 0.3
WITH_ODOMETRY = [Settings(*row) for row in itertools.product(_STEPS, _STEPS, (1, 2, 3, 4), GATES, (False, True))]
WITHOUT = [Settings(q, 0.0, factor, gate) for q in (0.1, 0.3, 1, 3) for factor in (1, 2, 4) for gate in GATES]


class _Bank:
    """One filter for each setting. Each field of `grid` is a column."""

    def __init__(self, grid: Sequence[Settings], state: Sequence[float], sigmas: Sequence[float]) -> None:
        self.grid = Settings(*np.transpose(grid))
        self.x, self.P = np.tile(state, (len(grid), 1)), np.tile(np.diag(np.square(sigmas)), (len(grid), 1, 1))

    def correct(self, innovation: Array, slope: Array, sigma: float) -> None:
        cross = np.einsum("kij,kj->ki", self.P, slope)
        variance = (cross * slope).sum(axis=1) + (sigma * self.grid.noise_factor) ** 2
        gain = cross * ((innovation**2 <= self.grid.gate * variance) / variance)[:, None]
        self.x += gain * innovation[:, None]
        self.P -= gain[:, :, None] * cross[:, None, :]


def _usable(reading: Reading, site: Site) -> bool:
    if isinstance(reading, Radio):
        return bool({*reading.ends} & {*site.anchors} and {*reading.ends} & {*site.radios} and (reading.range or 0) > 0)
    return isinstance(reading, TimeDifference)


def _anchor(radio: Radio, site: Site) -> Array:
    return np.array(site.anchors[radio.target if radio.target in site.anchors else radio.observer].pose.position)


def _with_odometry(readings: Sequence[Reading], site: Site) -> Iterator[tuple[float, Array]]:
    assert site.initial_pose, "the baseline cannot find the robot itself"
    bank = _Bank(WITH_ODOMETRY, [*site.initial_pose.planar, 0.0, 0.0], [START_SIGMA] * 3 + [SCALE_SIGMA, OFFSET_SIGMA])
    bank.P[:, 3:, 3:] *= bank.grid.range_states[:, None, None]
    x, y, yaw, scale, offset = bank.x.T
    last, ones, axes = None, np.ones_like(x), np.arange(3)
    for reading in readings:
        if isinstance(reading, Odometry):
            if last:
                step = Pose2(*last[1:]).step_to(Pose2(*reading[1:]))
                move = complex(step.x, step.y) * np.exp(1j * yaw)
                jacobian = np.tile(np.eye(5), (len(x), 1, 1))
                jacobian[:, 0, 2], jacobian[:, 1, 2] = -move.imag, move.real
                bank.P = jacobian @ bank.P @ jacobian.transpose(0, 2, 1)
                bank.P[:, axes, axes] += bank.grid.step_variances(step, reading.t - last.t).T
                bank.x[:, :3] += np.column_stack([move.real, move.imag, step.yaw * ones])
            last = reading
        elif isinstance(reading, Radio) and reading.observer in site.radios and _usable(reading, site):
            mount, anchor = site.radios[reading.observer].pose, _anchor(reading, site)
            for kind in ("range", "azimuth")[: 1 + (reading.azimuth is not None)]:
                arm = complex(*mount.position[:2]) * np.exp(1j * yaw)
                way = complex(*anchor[:2]) - x - 1j * y - arm
                by_pose = np.column_stack([-ones, -1j * ones, -1j * arm])  # the change of `way`
                if kind == "range":
                    distance = np.hypot(abs(way), anchor[2] - mount.position[2])
                    slope = (by_pose * (way.conj() * (1 + scale) / distance)[:, None]).real
                    innovation = reading.range - distance * (1 + scale) - offset
                    bank.correct(innovation, np.column_stack([slope, distance, ones]), site.sigma(kind))
                else:
                    slope = (by_pose / way[:, None]).imag - (0, 0, 1)
                    innovation = wrap_all(reading.azimuth + yaw + mount.rpy[2] - np.angle(way))
                    bank.correct(innovation, np.column_stack([slope, 0 * ones, 0 * ones]), site.sigma(kind))
        else:
            continue
        yield reading.t, np.column_stack([x, y, 0 * ones])


def _constant_velocity(readings: Sequence[Reading], site: Site) -> Iterator[tuple[float, Array]]:
    assert site.initial_pose, "the baseline cannot find the robot itself"
    mount = np.mean([radio.pose.position for radio in site.radios.values()], axis=0) * (0, 0, site.motion == "planar")
    moves = np.array([1.0, 1.0, site.motion == "free"])
    bank = _Bank(WITHOUT, [*site.initial_pose.position, 0.0, 0.0, 0.0], [*START_SIGMA * moves, *moves])
    last = None

    def sight(anchor: Sequence[float]) -> tuple[Array, Array]:
        way = bank.x[:, :3] + mount - anchor
        distance = np.linalg.norm(way, axis=1)
        return distance, np.column_stack([way / distance[:, None], 0 * way])

    for reading in (reading for reading in readings if _usable(reading, site)):
        dt, last = reading.t - (reading.t if last is None else last), reading.t
        if dt:
            jacobian = np.kron([[1, dt], [0, 1]], np.eye(3))
            noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.diag(moves))
            bank.x = bank.x @ jacobian.T
            bank.P = jacobian @ bank.P @ jacobian.T + noise * bank.grid.q_position[:, None, None] ** 2
        if isinstance(reading, Radio):
            distance, slope = sight(_anchor(reading, site))
            bank.correct(reading.range - distance, slope, site.sigma("range"))
        elif isinstance(reading, TimeDifference):
            (near, first), (far, second) = (sight(site.anchors[name].pose.position) for name in reading[2:4])
            bank.correct(reading.difference - far + near, second - first, site.sigma("tdoa"))
        yield reading.t, bank.x[:, :3].copy()


def best_baseline(
    readings: Sequence[Reading], site: Site, rmse: Callable[[Array, Array], float]
) -> tuple[float, Settings]:
    """The least error and its settings. `rmse` takes stamps, and a position for each."""
    has_odometry = any(isinstance(reading, Odometry) for reading in readings)
    grid, run = (WITH_ODOMETRY, _with_odometry) if has_odometry else (WITHOUT, _constant_velocity)
    rows = dict(run(readings, site))
    t, paths = np.array(list(rows)), np.array(list(rows.values()))
    return min((rmse(t, paths[:, index]), settings) for index, settings in enumerate(grid))
