"""The Kalman localizers: sequenced measurements in; poses, a status and notices out."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import Imu, Motion, Phases, Sequenced
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.integrity.recovery import Learned
from radar_loc.estimation.methods.composition import METHODS
from radar_loc.estimation.methods.fusion import FUSIONS, BaseFusion, InertialFusion
from radar_loc.estimation.methods.given_pose import given_covariance
from radar_loc.estimation.methods.monitored import MonitoredLocalizer
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.kinds.table import KINDS
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Site
from radar_loc.site.scale import motion_scale

KALMAN_ESTIMATORS = tuple(METHODS)
PHASE_ESTIMATORS = KINDS[Phases].estimators
IMU_PATIENCE = 0.5  # s without a sample, after which the velocity is taken as constant again
IMU_TERMS = ("gyro_", "accelerometer_", "imu_")


class Localizer(MonitoredLocalizer):
    def __init__(self, site: Site, estimator: str = "ekf") -> None:
        if estimator not in METHODS:
            raise InputError(f"unknown estimator {estimator!r}; expected one of: {', '.join(METHODS)}")
        self._estimator, self._method = estimator, METHODS[estimator]
        super().__init__(self._method.prepare(site), self._method.recovers)
        self._keeps_history, self._takes_imu = False, self._method.inertial and site.motion == "free"
        self._reset()

    def _start(self) -> None:
        self._imu_t = -math.inf  # the newest sample that drove the filter
        self._compose(FUSIONS[self._site.motion])

    def _compose(self, make: type[BaseFusion[Any]]) -> None:
        self.fusion: BaseFusion[MotionModel] = make(self._site, self._method, self._links, self._rejections, self)
        self.filter, self._supervisor = self.fusion.filter, self.fusion.supervisor
        self.filter.history = [] if self._keeps_history else None
        self._settled = True
        self._waiting: deque[Sequenced] = deque()  # for the odometry of their time
        self._given: tuple[Sequence[float], Array] | None = None

    def _filter_status(self) -> Status:
        return self._supervisor.status

    def keep_history(self) -> None:
        """Keep the filter's whole history, for the smoother. Memory then grows with time."""
        self._keeps_history, self.filter.history = True, []

    def _set_map(self, grid: Grid | None) -> None:
        self.fusion.set_map(grid)

    def _forget(self) -> None:
        self._given = None
        self._supervisor.forget()

    def _set_pose(self, pose: Pose, covariance: Sequence[float]) -> None:
        matrix = given_covariance(pose, covariance, self.filter.motion.POSE_AXES, motion_scale(self._site))
        self._given = self.filter.motion.pose_of(pose), matrix
        self.fusion.observability.take_side(pose)
        if self._t > -math.inf:
            self._take_given()

    def _pass(self, t: float) -> None:
        if t > self._t:
            self._settle()
            self._t = t
        self._settled = False
        if self._given:
            self._take_given()

    def _fuse(self, measurement: Sequenced) -> None:
        t = measurement.t
        if self._takes_imu and isinstance(measurement, Imu) and measurement.turn_rate and measurement.acceleration:
            if self._imu_t == -math.inf:
                self._switch(InertialFusion)
            self._imu_t = t
        elif -math.inf < self._imu_t < t - IMU_PATIENCE:
            self._imu_t = -math.inf
            self._switch(FUSIONS[self._site.motion])
        self._pass(t)
        if type(measurement) in self.fusion.handlers:
            self._waiting.append(measurement)
            self._drain()
        elif isinstance(measurement, Motion) and self.fusion.add_odometry(measurement):
            if self._waiting:
                self._drain()
            self.fusion.catch_up()
        elif (kind := KINDS.get(type(measurement))) and not kind.optional and kind.estimators == ("ekf",):
            self.notify(f"unused {kind.stream}", f"{kind.stream} is not used: only the estimator 'ekf' fuses it")

    def _switch(self, make: type[BaseFusion[Any]]) -> None:
        """To another motion model, with the pose and what has been learned."""
        estimate, given, (calibration, _) = self._estimate(), self._given, self.learned()
        if self._t - self._supervisor.placed < IMU_PATIENCE:  # the attitude is still as well known as it was given
            estimate = self.unchecked_estimate()
        self._earlier = self.summary()["anchors"]
        if estimate and any(entry["accepted"] for entry in self._earlier.values()):
            site = self._site
            calibration = {name: entry for name, entry in calibration.items() if not name.startswith(IMU_TERMS)}
            self._site = replace(site, calibration={**site.calibration, **calibration})
        side = self.fusion.observability.side
        self._compose(make)
        self._given = given
        if side:
            self.fusion.observability.take_side(side)
        if estimate and estimate.status is Status.TRACKING and not given:
            covariance = np.reshape(estimate.covariance, (6, 6)) + np.eye(6) * 1e-6
            self._given = self.filter.motion.pose_of(Pose(estimate.position, estimate.rpy)), covariance

    def imu_fault(self) -> str:
        return self.fusion.imu_fault

    def _estimate(self) -> Estimate | None:
        estimate = self.unchecked_estimate()
        return estimate and self.fusion.finish(self._supervisor.doubt.apply(estimate))

    def unchecked_estimate(self) -> Estimate | None:
        self._settle()
        status = self._supervisor.status
        if status is Status.UNLOCALIZED:
            return None
        return self.filter.motion.estimate(self._t, status)

    def _carry(self, t: float, odometry: OdometryBuffer) -> Estimate | None:
        if not self._given:  # with one, nothing has come through the window yet, but the pose is known
            self._settle()
            if self._supervisor.status is Status.UNLOCALIZED or t <= self._t - self.fusion.odometry.patience:
                return None
        estimate = self.fusion.carry(t, odometry, self._given)
        return estimate and self._supervisor.doubt.apply(estimate)

    def rates(self) -> tuple[Array, Array] | None:
        """A free body's velocity in the map and its turn rate, six numbers, with their covariance. None on a floor."""
        return self.fusion.rates()

    def particles(self, most: int) -> Array:
        """Up to `most` rows of x, y, z and yaw, for display. A Kalman filter has none."""
        return np.zeros((0, 4))

    def learned(self) -> Learned:
        return Learned(self.filter.biases.as_priors(), self.filter.noise.factors())

    def _offset_alone(self) -> float | None:
        return self.filter.biases.offset_alone()

    def suspects(self) -> Mapping[str, bool]:
        return self.fusion.health.suspects(self._t)

    def _summary(self) -> dict[str, Any]:
        observability = self.fusion.observability
        return {
            "estimator": self._estimator,
            "anchors": self.fusion.health.summary(),
            "walls": {"accepted": 0, "rejected": 0},
            "unknown": list(observability.unknown),
            "mirror": bool(observability.mirror),
            "calibration": {name: {"value": v, "sigma": s} for name, (v, s) in self.filter.biases.values().items()},
            "noise_factors": self.filter.noise.factors(),
        } | self.fusion.summary()

    def _settle(self) -> None:
        if not self._settled:
            self._settled = True
            self.fusion.settle(self._t)

    def _take_given(self) -> None:
        if self._given:
            self._supervisor.forget()
            self._supervisor.place(self._t, *self._given)
            self._given = None

    def _drain(self) -> None:
        waiting, motion = self._waiting, self.filter.motion
        while waiting and not (motion.awaits_odometry(waiting[0].t, self._t) and self._supervisor.filtering):
            measurement = waiting.popleft()
            self.fusion.handlers[type(measurement)](measurement)
