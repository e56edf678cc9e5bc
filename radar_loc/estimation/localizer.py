"""The whole estimator behind one door: sequenced measurements in, poses and plain words about them out."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from radar_loc.errors import InputError
from radar_loc.estimate import Estimate, Status
from radar_loc.estimation.base import BaseLocalizer
from radar_loc.estimation.free_motion import FreeMotion
from radar_loc.estimation.fusion import Fusion
from radar_loc.estimation.given_pose import given_covariance
from radar_loc.estimation.phase_fusion import PhaseFusion
from radar_loc.estimation.planar_motion import PlanarMotion
from radar_loc.estimation.thesis import thesis_site
from radar_loc.geometry import Array, Pose
from radar_loc.measurements import Motion, Sequenced
from radar_loc.site import Site
from radar_loc.walls.grid import Grid

_FUSIONS: dict[str, type[Fusion]] = {"ekf": Fusion, "thesis": Fusion, "phase": PhaseFusion}
KALMAN_ESTIMATORS = tuple(_FUSIONS)
PHASE_ESTIMATORS = tuple(name for name, fusion in _FUSIONS.items() if issubclass(fusion, PhaseFusion))
_RATES = slice(6, 12)  # in the state of a free body


class Localizer(BaseLocalizer):
    def __init__(self, site: Site, estimator: str = "ekf") -> None:
        if estimator not in _FUSIONS:
            raise InputError(f"unknown estimator {estimator!r}; expected one of: {', '.join(_FUSIONS)}")
        super().__init__(thesis_site(site) if estimator == "thesis" else site)
        self._estimator = estimator
        self._keeps_history = False
        self._grid: Grid | None = None
        self._start()

    def _start(self) -> None:
        fusion = _FUSIONS[self._estimator]
        self._fusion = fusion(self._site, self._estimator == "thesis", self._roster, self._rejections, self)
        self.filter, self._supervisor = self._fusion.filter, self._fusion.supervisor
        self.filter.history = [] if self._keeps_history else None
        self.set_map(self._grid)
        self._settled = True
        self._waiting: deque[Sequenced] = deque()  # for the odometry of their time
        self._given: tuple[Sequence[float], Array] | None = None
        if self._site.initial_pose:
            self.set_pose(self._site.initial_pose)

    @property
    def status(self) -> Status:
        return self._supervisor.status

    def keep_history(self) -> None:
        """Keep the filter's whole tape, for a backward pass. Memory then grows with time."""
        self._keeps_history, self.filter.history = True, []

    def set_map(self, grid: Grid | None) -> None:
        """With a map, a search on a floor keeps to free cells, and a pose inside a wall sets one off."""
        self._grid = grid if self._site.motion == "planar" else None
        self._fusion.set_map(self._grid)

    def forget(self) -> None:
        """Drop the pose and search for it anew. Calibration is kept."""
        self._given = None
        self._supervisor.forget()

    def set_pose(self, pose: Pose, covariance: Sequence[float] = (0.0,) * 36) -> None:
        """Take the user's word for the pose. Only the axes that are estimated are read; zero means unspecified."""
        matrix = given_covariance(pose, covariance, self.filter.motion.POSE_AXES)
        self._given = self.filter.motion.pose_of(pose), matrix
        if self._fusion.blind_spots:
            self._fusion.blind_spots.take_side(pose)
        if self._t > -math.inf:
            self._take_given()

    def _fuse(self, measurement: Sequenced) -> None:
        if measurement.t > self._t:
            self._settle()
            self._t = measurement.t
        self._settled = False
        if self._given:
            self._take_given()
        motion = self.filter.motion
        if type(measurement) in self._fusion.handlers:
            self._waiting.append(measurement)
            self._drain()
        elif isinstance(measurement, Motion) and isinstance(motion, PlanarMotion):
            guessed = self._fusion.track.add(measurement)
            if self._supervisor.status is not Status.UNLOCALIZED:
                motion.on_odometry(guessed)
                if self._waiting:
                    self._drain()
                motion.catch_up()

    def estimate(self) -> Estimate | None:
        """The pose at the newest stamp that was processed; None until there is one."""
        self._settle()
        status = self._supervisor.status
        if status is Status.UNLOCALIZED:
            return None
        return self._fusion.finish(self.filter.motion.estimate(self._t, status))

    def carry(self, motion: Motion) -> Estimate | None:
        """The pose carried forward to the newest odometry, which has not been through the delay window yet."""
        model = self.filter.motion
        if not isinstance(model, PlanarMotion) or not self._look_ahead(motion):
            return None
        if self._given:  # nothing has come through the window yet, but the pose is known
            model.place(motion.t, *self._given)
            return model.estimate(motion.t, Status.TRACKING, self._newest)
        self._settle()
        if self.status is Status.UNLOCALIZED or motion.t <= self._t - self._fusion.track.patience:
            return None
        return model.estimate(motion.t, self.status, self._newest)

    def rates(self) -> tuple[Array, Array] | None:
        """A free body's velocity in the map and its turn rate, six numbers, with their covariance. None on a floor."""
        kalman = self.filter.kalman
        return (kalman.x[_RATES], kalman.P[_RATES, _RATES]) if self._site.motion == "free" else None

    def particles(self, most: int) -> Array:
        """Up to `most` rows of x, y, z and yaw, for display. A Kalman filter has none."""
        return np.zeros((0, 4))

    def summary(self) -> dict[str, Any]:
        """The state of things as plain data, for diagnostics and reports."""
        blind_spots = self._fusion.blind_spots
        return {
            "estimator": self._estimator,
            "status": self.status.value,
            "anchors": self._fusion.health.summary(),
            "walls": dict(self._fusion.wall_counts),
            "unknown": blind_spots.unknown if blind_spots else [],
            "mirror": bool(blind_spots and blind_spots.mirror),
            "unknown_ids": dict(self._roster.unknown),
            "calibration": {name: {"value": v, "sigma": s} for name, (v, s) in self.filter.terms.values().items()},
            "noise_factors": self.filter.noise.factors(),
        } | ({"phase": dict(self._fusion.counts)} if isinstance(self._fusion, PhaseFusion) else {})

    def _settle(self) -> None:
        if self._settled:
            return
        self._settled = True
        if isinstance(self._fusion, PhaseFusion):
            self._fusion.flush()
        self.filter.review(self._t)
        self._supervisor.check(self._t)
        if self._fusion.blind_spots and isinstance(self.filter.motion, FreeMotion):
            self._fusion.blind_spots.keep_side(self.filter.motion, self.filter.kalman)

    def _take_given(self) -> None:
        if self._given:
            self._supervisor.forget()
            self._supervisor.place(self._t, *self._given)
            self._given = None

    def _drain(self) -> None:
        waiting, awaits = self._waiting, self.filter.motion.awaits
        while waiting and not (self._supervisor.filtering and awaits(waiting[0].t, self._t)):
            measurement = waiting.popleft()
            self._fusion.handlers[type(measurement)](measurement)
