"""Decides whether the odometry may be fused, and on which clock."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Array, Pose, Pose2, Vector, wrap
from radar_loc.core.measurements import Motion
from radar_loc.estimation.integrity.epochs import Epoch
from radar_loc.estimation.integrity.odometry_check import (
    Alignment,
    Path,
    Sample,
    WheelSlip,
    align,
    antenna_at,
    find_slip,
    find_stall,
    heading_turn,
)
from radar_loc.estimation.integrity.range_fit import RangeModel, RangeProblem
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.site import Site

LAGS = (1.0, 2.5, 5.0)  # s over which slip is looked for
WINDOW = 25.0  # s of the path that are aligned
HEADING_SPANS = (2.5, 6.0)  # s of the path that give a heading
MAX_TURN_SIGMA = 0.15  # rad: with a vaguer heading, the odometry predicts too little to be judged


class OdometryMonitor:
    def __init__(self, site: Site) -> None:
        self._site, self.odometry = site, OdometryBuffer()
        self.travel = 0.0  # m in all
        self.is_excluded = False
        self._samples: deque[Sample] = deque()
        self._trusted_from = self._excluded_at = -math.inf
        self._last: Pose2 | None = None
        self._strikes = 0

    def add(self, motion: Motion) -> None:
        pose = motion.pose
        if self.odometry.add(motion):  # a jump, across which nothing can be compared
            self.forget()
        elif last := self._last:
            self.travel += math.hypot(pose.x - last.x, pose.y - last.y)
        self._last = pose

    def is_running(self, t: float) -> bool:
        return t < self.odometry.end + self.odometry.patience

    def forget(self) -> None:
        """The robot or its odometry has jumped."""
        self._samples.clear()

    def exclude(self, t: float) -> None:
        self.is_excluded, self._excluded_at = True, t

    def trust_from(self, t: float) -> None:
        """The estimator's earlier poses say nothing of the odometry."""
        self._trusted_from = t

    def observe(self, sample: Sample, model: RangeModel, delay: float) -> WheelSlip | None:
        """Slip that has shown twice in a row."""
        samples, epoch = self._samples, sample.epoch
        if epoch.t > self.odometry.end + 0.2:
            self.forget()
            return None
        samples.append(sample)
        while samples[0].epoch.t < epoch.t - WINDOW:
            samples.popleft()
        slip, older = None, reversed(samples)
        for lag in () if self.is_excluded else LAGS:
            old = _next_before(older, epoch.t - lag)
            if slip or not old or old.epoch.t <= epoch.t - lag - 1:
                continue
            if old.epoch.t >= self._trusted_from and old.turn_sigma < MAX_TURN_SIGMA:
                slip = find_slip(self._site, model, self.odometry, delay, old, epoch)
            elif lag < LAGS[-1]:
                slip = find_stall(self.odometry, old.epoch, epoch)
        self._strikes = self._strikes + 1 if slip else 0
        return slip if slip and self._strikes >= 2 else None

    def antenna(self, epoch: Epoch) -> complex:
        """In the odometry's frame. NaN if that is not known."""
        known = self.is_running(epoch.t) and not self.is_excluded
        return antenna_at(self.odometry, epoch.t, epoch.lever) if known else complex("nan")

    def heading_before(self, t: float) -> float | None:
        """The yaw now, by the odometry's turns since a pose from before `t`."""
        turn = next((s.turn for s in reversed(self._samples) if s.epoch.t <= t and s.turn is not None), None)
        return None if turn is None else wrap(turn + self.odometry.at(self.odometry.end).yaw)

    def align(self, model: RangeModel, estimate: Estimate | None) -> Alignment:
        path = self._path(model, estimate, WINDOW, 2)
        return align(path[0], path[1], self.odometry, path[2]) if path else Alignment()

    def pose(self, model: RangeModel, estimate: Estimate | None, t: float) -> tuple[Pose, float] | None:
        """The pose at `t` and the sigma of its yaw, from the ranges and the shape of the odometry's path alone."""
        for span in HEADING_SPANS:
            times, path, lever = self._path(model, estimate, span, 1) or (np.zeros(1), np.zeros(1, complex), (0, 0, 0))
            whole = times[-1] - times[0] > 0.7 * span and t - times[-1] < 1.5
            if whole and times[0] > self._excluded_at and (found := heading_turn(times, path, self.odometry, lever)):
                then, now, turn = (
                    self.odometry.at(times[-1]),
                    self.odometry.at(t),
                    complex(math.cos(found[0]), math.sin(found[0])),
                )
                arm = complex(lever[0], lever[1]) * complex(math.cos(then.yaw), math.sin(then.yaw))
                base = complex(path[-1]) + turn * (complex(now.x - then.x, now.y - then.y) - arm)
                return Pose((base.real, base.imag, model.floor), (0.0, 0.0, wrap(now.yaw + found[0]))), found[1]
        return None

    def _path(
        self, model: RangeModel, estimate: Estimate | None, span: float, stride: int
    ) -> tuple[Array, Path, Vector] | None:
        """The antenna by the ranges alone, wherever they all fit. A mirror tie goes to the estimate's side, if any."""
        if not self._samples:
            return None
        newest = self._samples[-1].epoch
        recent = [sample.epoch for sample in self._samples if sample.epoch.t >= newest.t - span][::-stride][::-1]
        epochs: list[Epoch] = [e for e in recent if e.lever == newest.lever and len(e.anchors) >= 2]
        if len(epochs) < 4:
            return None
        problem = RangeProblem(self._site, epochs)
        vector = problem.vector(model)
        sides, costs = problem.sides(vector)
        tied = (np.abs(costs[0] - costs[1]) < 4) & (np.linalg.norm(sides[0] - sides[1], axis=1) > 0.5)
        own = int(np.linalg.norm(sides[:, -1] - estimate.position[:2], axis=1).argmin()) if estimate else 0
        positions = sides[np.where(tied, own, costs.argmin(axis=0)), np.arange(len(epochs))]
        fits = (np.abs(problem.residuals(positions, vector)) < 0.7 * problem.limits).all(axis=1)
        fits &= ~tied | bool(estimate)
        if fits.sum() < 4:
            return None
        return np.array([epoch.t for epoch in epochs])[fits], positions[fits] @ np.array([1, 1j]), newest.lever


def _next_before(samples: Iterator[Sample], t: float) -> Sample | None:
    for sample in samples:
        if sample.epoch.t <= t:
            return sample
    return None
