"""`--estimator particle`: Qasem, Ament and Reindl's range particle filter, with the EKF's interface."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from radar_loc.core.estimate import Estimate, Rejection, Status
from radar_loc.core.geometry import Array, Pose, Pose2
from radar_loc.core.measurements import Motion, Radio, Sequenced
from radar_loc.estimation.integrity.health import AnchorHealth
from radar_loc.estimation.integrity.supervisor import MAX_START_SIGMA, MAX_START_YAW_SIGMA
from radar_loc.estimation.integrity.unobservable import Observability, UnobservableAxes
from radar_loc.estimation.methods.given_pose import given_covariance
from radar_loc.estimation.methods.monitored import MonitoredLocalizer
from radar_loc.estimation.methods.particles.cloud import Cloud
from radar_loc.estimation.methods.particles.robot_cloud import (
    OFFSET,
    OFFSET_VAR,
    SCALE,
    SCALE_VAR,
    VX,
    VY,
    VZ,
    YAW,
    RobotCloud,
)
from radar_loc.estimation.motion.free import UNKNOWN
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import STRIDE
from radar_loc.estimation.sensors.links import QUANTITIES
from radar_loc.estimation.sensors.radio import screen
from radar_loc.kinds.kind import Kind
from radar_loc.kinds.model import NO_LINK, SensorModel
from radar_loc.kinds.table import KINDS
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Site

SEARCHING = 10  # times as many particles while the robot is not found
MAX_SEARCHING = 100_000
MAX_REACH = 1e3  # m beyond the anchors
USUAL_REACH = 10.0  # m beyond the anchors, where no range says how far off the robot is: a room's width
PATIENCE = 0.5  # s of contradiction before the cloud is scattered
UNKNOWN_RATE = 1e6  # (rad/s)^2
_VELOCITY = [VX, VY, VZ]
_AXES = np.ix_((0, 1, 2, 5), (0, 1, 2, 5))


class ParticleLocalizer(MonitoredLocalizer):
    """Of the sensors it uses odometry, radios, and the kinds with a model of their own that allow it."""

    def __init__(self, site: Site, seed: int = 0) -> None:
        super().__init__(site)
        self._tilt_variance = UNKNOWN if site.motion == "free" else 0.0
        self._count = int(site.tuning.particles)
        self._rng = np.random.default_rng(seed)
        self._reset()

    def _start(self) -> None:
        self._robot = RobotCloud(self._site, self._rng)
        self._odometry = OdometryBuffer()
        self._observability = UnobservableAxes(self._site, self) if self._site.motion == "free" else Observability()
        self._health = AnchorHealth(self, self._site.tuning.isolation_share)
        self._moved = -math.inf  # the cloud's time
        self._forget()

    def _filter_status(self) -> Status:
        return self._status

    def _set_map(self, grid: Grid | None) -> None:
        self._robot.grid = grid if self._site.motion == "planar" else None

    def _forget(self) -> None:
        """The next measurement scatters the cloud over the site."""
        self._robot.cloud, self._status = None, Status.UNLOCALIZED

    def _set_pose(self, pose: Pose, covariance: Sequence[float]) -> None:
        axes = (0, 1, 2, 5) if self._site.motion == "free" else (0, 1, 5)
        matrix = np.zeros((6, 6))
        matrix[np.ix_(axes, axes)] = given_covariance(pose, covariance, axes)
        self._observability.take_side(pose)
        self._robot.mirror = self._observability.mirror
        self._robot.height = pose.position[2]
        self._robot.gather(self._count, np.array([*pose.position, pose.rpy[2]]), matrix[_AXES])
        self._health.start_over()
        self._moved, self._status = self._t, Status.TRACKING

    def _fuse(self, measurement: Sequenced) -> None:
        self._t = measurement.t
        if self._moved == -math.inf:
            self._moved = self._t
        if isinstance(measurement, Radio):
            self._update_radio(measurement)
        elif isinstance(measurement, Motion) and self._site.motion == "planar":
            if self._moved > self._odometry.end + self._odometry.patience:  # the cloud has coasted through the gap
                self._odometry, self._moved = OdometryBuffer(), self._t
            self._robot.expect_odometry()
            guessed, cloud = self._odometry.add(measurement), self._robot.cloud
            if cloud and guessed:
                self._robot.jolt(cloud, guessed)
            if self._t - self._moved >= STRIDE:
                self._move()
                if cloud:
                    self._review(cloud)
        elif type(measurement) in self._robot.sensors:
            kind = KINDS[type(measurement)]
            assert kind.model
            self._update_declared(measurement, kind, kind.model)

    def _estimate(self) -> Estimate | None:
        return self._carry(self._t, self._odometry)

    def rates(self) -> tuple[Array, Array] | None:
        """The turn rates are not estimated, which their variance says."""
        if self._site.motion != "free" or not self._robot.cloud:
            return None
        mean, covariance = self._robot.cloud.moments(VZ + 1)
        full = np.eye(6) * UNKNOWN_RATE
        full[:3, :3] = covariance[np.ix_(_VELOCITY, _VELOCITY)]
        return np.concatenate([mean[_VELOCITY], np.zeros(3)]), full

    def particles(self, most: int) -> Array:
        """Up to `most` of them, as rows of x, y, z and yaw, for display."""
        cloud = self._robot.cloud
        return cloud.states[: YAW + 1, :: math.ceil(len(cloud) / most)].T.copy() if cloud else np.zeros((0, 4))

    def suspects(self) -> Mapping[str, bool]:
        return self._health.suspects(self._t)

    def _summary(self) -> dict[str, Any]:
        cloud, calibration = self._robot.cloud, {}
        if cloud:
            mean, covariance = cloud.moments(SCALE_VAR + 1)
            for name, row, variance in (("range_offset", OFFSET, OFFSET_VAR), ("range_scale", SCALE, SCALE_VAR)):
                sigma = math.sqrt(max(covariance[row, row] + mean[variance], 0.0))
                calibration[name] = {"value": float(mean[row]), "sigma": sigma}
            for sensor in self._robot.sensors.values():
                calibration |= sensor.calibration(cloud.states, cloud.weights)
        return {
            "estimator": "particle",
            "anchors": self._health.summary(),
            "unknown": list(self._observability.unknown),
            "mirror": bool(self._observability.mirror),
            "calibration": calibration,
            "particles": len(cloud or ()),
        }

    def _has_odometry(self) -> bool:
        return self._t < self._odometry.end + self._odometry.patience

    def _move(self) -> None:
        cloud, dt = self._robot.cloud, self._t - self._moved
        if cloud and dt > 0:
            if self._has_odometry():
                self._robot.drive(cloud, self._odometry.step(self._moved, self._t), dt)
            else:
                self._robot.coast(cloud, dt)
        self._moved = self._t

    def _update_radio(self, radio: Radio) -> None:
        link = self._links.link(radio.observer, radio.target)
        if link is None:
            return
        radio, dropped = screen(radio, self._site.tuning)
        measured = [quantity for quantity in QUANTITIES if getattr(radio, quantity) is not None]
        if measured:
            self._observability.observe(radio, link)
            cloud = self._cloud_for(radio.range or USUAL_REACH)
            unexplained = self._robot.weigh(cloud, radio, link, fuse=not self._health.record(link.anchor).isolated)
            dropped += self._judge(link.anchor, measured, unexplained)
            self._review(cloud)
        self._health.record(link.anchor).rejected += len(dropped)
        self._rejections += [Rejection(radio.t, radio.observer, radio.target, *entry) for entry in dropped]

    def _update_declared(self, measurement: Any, kind: Kind, model: SensorModel) -> None:
        """A kind that cannot locate neither starts a cloud nor speaks for or against it."""
        ends = model.ends(measurement) if model.ends else (kind.stream, "")
        link = self._links.link(*ends) if model.ends else NO_LINK
        measured = model.measured(measurement)
        if link is None or not measured:
            return
        sensor = self._robot.sensors[kind.type]
        if kind.locates:
            self._observability.observe_lever(link.lever)
            cloud = self._cloud_for(USUAL_REACH)
            record = self._health.record(link.anchor)
            unexplained = self._robot.weigh_declared(cloud, sensor, ends, link, measured, fuse=not record.isolated)
            dropped = self._judge(link.anchor, [quantity.name for quantity, _ in measured], unexplained)
            record.rejected += len(dropped)
        elif self._robot.cloud:
            cloud = self._robot.cloud
            self._move()
            unexplained = self._robot.weigh_declared(cloud, sensor, ends, link, measured, fuse=True)
            dropped = [(quantity, "unexplained") for quantity in unexplained]
        else:
            return
        self._review(cloud)
        self._rejections += [Rejection(self._t, *ends, *entry) for entry in dropped]

    def _judge(self, anchor: str, measured: list[str], unexplained: list[str]) -> list[tuple[str, str]]:
        """Tell the anchors' health of a measurement. Returns the quantities that were of no use, with the reasons."""
        record = self._health.record(anchor)
        if record.isolated:
            unused = [(quantity, "isolated") for quantity in measured]
        else:
            unused = [(quantity, "unexplained") for quantity in unexplained]
        record.accepted += len(measured) - len(unused)
        self._health.observe(self._t, anchor, not unexplained)
        return unused

    def _cloud_for(self, reach: float) -> Cloud:
        """The present one, moved up to now, unless there is none or the radios keep contradicting it."""
        self._robot.mirror = self._observability.mirror
        self._move()
        contradicted_since = self._health.contradicted_since
        if contradicted_since is not None and self._t - contradicted_since > PATIENCE:
            self.notify("relocalized", f"the radios contradict the pose; searching anew at {self._t:.1f} s")
            self._robot.cloud = None
            self._health.start_over()
        count = max(min(SEARCHING * self._count, MAX_SEARCHING), self._count)
        return self._robot.cloud or self._robot.scatter(count, min(reach, MAX_REACH))

    def _review(self, cloud: Cloud) -> None:
        """Set the status by the cloud's width, and resample."""
        _, covariance = self._robot.pose = cloud.moments(YAW + 1)
        spread = float(covariance[:3, :3].trace())
        if spread > self._site.tuning.lost_sigma**2 or self._health.contradicted_since is not None:
            status = Status.UNLOCALIZED if self._status is Status.UNLOCALIZED else Status.LOST
        elif spread < MAX_START_SIGMA**2 and (
            covariance[YAW, YAW] < MAX_START_YAW_SIGMA**2 or not self._has_odometry()
        ):
            status = Status.TRACKING
        else:
            status = Status.AMBIGUOUS
        if status is not self._status:
            self._status = status
            self.notify(f"status {status}", f"{status} at {self._t:.1f} s", status is Status.LOST)
        cloud.resample(self._count if status is Status.TRACKING else None)

    def _carry(self, t: float, odometry: OdometryBuffer) -> Estimate | None:
        if not self._robot.cloud or self._status is Status.UNLOCALIZED:
            return None
        mean, covariance = self._robot.pose
        x, y, z, yaw = mean.tolist()
        if t < odometry.end + odometry.patience:
            x, y, yaw = Pose2(x, y, yaw).compose(
                odometry.at(self._moved if self._moved > -math.inf else t).step_to(odometry.at(t))
            )
        full = np.zeros((6, 6))
        full[_AXES] = covariance
        full[(0, 1), (0, 1)] += 1e-8
        full[(3, 4), (3, 4)] = self._tilt_variance
        estimate = Estimate(t, (x, y, z), (0.0, 0.0, yaw), tuple(full.ravel().tolist()), self._status)
        return self._observability.widen(estimate)
