"""`--estimator fingerprint`: tower phases and odometry in, poses out, with the EKF's interface."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate, Rejection, Status
from radar_loc.core.geometry import Array, Pose, Pose2, Vector
from radar_loc.core.measurements import Motion, Sequenced, TowerPhase
from radar_loc.estimation.methods.fingerprints.clock import ReceiverClock
from radar_loc.estimation.methods.fingerprints.database import Database, load_database
from radar_loc.estimation.methods.fingerprints.field import PhaseField
from radar_loc.estimation.methods.fingerprints.fixes import range_difference, weighted_euclidean
from radar_loc.estimation.methods.fingerprints.tower_cloud import HEADING, POSITION, SPEED_SIGMA, TowerCloud
from radar_loc.estimation.methods.fingerprints.towers import Indices, Towers
from radar_loc.estimation.methods.given_pose import given_covariance
from radar_loc.estimation.methods.monitored import MonitoredLocalizer
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.kinds.compass import Compass
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Fingerprints, Site

PATIENCE = 3  # unexplained fingerprints in a row before the cloud is scattered
LAG_DOUBT, LAG_LIMIT = 3, 12  # fingerprints of lag from which the pose is ambiguous, and is given up
SILENCE = 10.0  # s without a usable fingerprint before the robot counts as lost
STRIDE = 0.5  # s: between fingerprints the cloud moves this often
COMPASS_PERIOD = 1.0  # s between the headings that are used, since their errors are slow
MAX_DRIFT = 0.1  # rad of doubt about a tower, from which the survey is too old
_LATTICE = np.mgrid[-1:1:25j, -1:1:25j].reshape(2, -1)
_FIXES = {"weighted": weighted_euclidean, "range_difference": range_difference}
_AXES = (0, 1, 5)


class FingerprintLocalizer(MonitoredLocalizer):
    def __init__(self, site: Site, database: Database | None = None, seed: int = 0) -> None:
        """With no `database`, the one that the site names is loaded."""
        super().__init__(site)
        settings = site.fingerprints or Fingerprints()
        if site.motion != "planar":
            raise InputError("fingerprints give a position on the ground: the site needs `motion: planar`")
        self._method, self._towers = settings.method, Towers(site)
        self._field = self._load(settings, database)
        self._fix = _FIXES.get(self._method)
        self._cloud = TowerCloud(site, self._field, np.random.default_rng(seed))
        self._accepted: Counter[str] = Counter()
        self._rejected: Counter[str] = Counter()
        self._reset()

    def _load(self, settings: Fingerprints, database: Database | None) -> PhaseField:
        if self._method == "range_difference":
            return PhaseField(self._towers)
        if database is None and settings.database is None:
            if self._method == "weighted":
                raise InputError("the method `weighted` needs `fingerprints: database`; see `radar-loc fingerprint`")
            self.notify("no database", "the site names no fingerprint database; taking the towers to be in free space")
        elif database is None and settings.database:
            database = load_database(settings.database)
        try:
            return PhaseField(self._towers, database)
        except InputError as error:
            raise InputError(f"{settings.database or 'fingerprint database'}: {error}") from None

    def _start(self) -> None:
        self._odometry = OdometryBuffer()
        self._clock = ReceiverClock(self._towers)
        self._moved = self._fused = self._steered = -math.inf
        self._pending: dict[str, Array] = {}  # by radio, the fingerprint of this stamp
        self._rows = self._usual_rows = 0  # at this stamp, and at the last that had any
        self._last_heard: dict[str, float] = {}
        self._forget()

    def _filter_status(self) -> Status:
        return self._status

    def _set_map(self, grid: Grid | None) -> None:
        """Fingerprints need no map."""

    def _forget(self) -> None:
        self._cloud.scatter()
        self._pose: tuple[Array, Array] | None = None
        self._status, self._unexplained = Status.UNLOCALIZED, 0

    def _set_pose(self, pose: Pose, covariance: Sequence[float]) -> None:
        matrix = given_covariance(pose, covariance, _AXES)
        self._pose = np.array(pose.planar), matrix
        self._cloud.gather(*self._pose)
        self._moved = self._fused = self._t
        self._status, self._unexplained = Status.TRACKING, 0

    def _fuse(self, measurement: Sequenced) -> None:
        """Of the sensors it uses tower phases, and odometry and a compass if the method is `steps`."""
        if measurement.t > self._t:
            self._settle()
            self._t, self._rows, self._usual_rows = measurement.t, 0, self._rows or self._usual_rows
        if self._moved == -math.inf:
            self._moved = self._fused = self._t
        if isinstance(measurement, TowerPhase):
            self._collect(measurement)
        elif isinstance(measurement, Motion) and self._method == "steps":
            if not self._has_odometry():  # the cloud coasts through the gap
                self._move()
                self._odometry = OdometryBuffer()
            self._odometry.add(measurement)
        elif isinstance(measurement, Compass) and self._t - self._steered >= COMPASS_PERIOD:
            self._steer(measurement.heading)
        if self._t - self._moved > STRIDE and not self._pending:
            self._move()
        if self._t - self._fused > SILENCE and self._pose and not self._pending:
            self._become(Status.LOST)

    def _estimate(self) -> Estimate | None:
        if self._rows >= self._usual_rows:  # otherwise more of this fingerprint may be on its way
            self._settle()
        return self._carry(self._t, self._odometry)

    def rates(self) -> tuple[Array, Array] | None:
        """None, as for any robot on the ground."""
        return None

    def particles(self, most: int = 1000) -> Array:
        """Up to `most` of them, as rows of x, y, z and yaw, for display."""
        if self._fix:
            return np.zeros((0, 4))
        states = self._cloud.cloud.states[:, :: math.ceil(len(self._cloud.cloud) / most)]
        c, s = states[HEADING]
        return np.column_stack((*states[POSITION], np.zeros(len(c)), np.arctan2(s, c)))

    def _summary(self) -> dict[str, Any]:
        return {
            "estimator": "fingerprint",
            "method": self._method,
            "anchors": {
                name: {"accepted": self._accepted[name], "rejected": self._rejected[name], "isolated": False}
                for name in self._last_heard
            },
            "calibration": {},
        }

    def _collect(self, row: TowerPhase) -> None:
        if row.observer not in self._site.radios or row.target not in self._site.anchors:
            for name in (row.observer, row.target):
                if not self._site.station(name):
                    self._links.count_unknown(name)
            return
        self._rows += 1
        self._last_heard[row.target], index = row.t, self._towers.index[row.target]
        if self._field.known[index]:
            self._pending.setdefault(row.observer, np.full(len(self._towers.names), np.nan))[index] = row.phase
        else:
            self.notify(f"tower {row.target} new", f"tower {row.target!r} is not in the database, so is not used")
            self._reject(row.observer, index, "not in the database")

    def _settle(self) -> None:
        pending, self._pending = self._pending, {}
        for radio, phases in pending.items():
            heard = np.flatnonzero(np.isfinite(phases))
            self._miss_towers()
            if self._towers.redundancy(heard) < (2 if self._fix else 1):
                self.notify("few towers", f"only {len(heard)} of the towers heard at {self._t:.1f} s: too few to use")
                used, reason = heard[:0], "too few towers"
            else:
                used, reason = self._update(phases, heard, self._site.radios[radio].pose.position), "unexplained"
            self._accepted.update(self._towers.names[index] for index in used)
            for index in sorted(set(heard.tolist()) - set(used.tolist())):
                self._reject(radio, index, reason)
            if self._pose and self._t - self._fused > SILENCE:
                self._become(Status.LOST)

    def _miss_towers(self) -> None:
        for name in self._towers.names:
            if self._t - self._last_heard.setdefault(name, self._t) > SILENCE:
                self.notify(f"tower {name} silent", f"tower {name!r} is not heard; going on with the others")

    def _update(self, phases: Array, heard: Indices, mount: Vector) -> Indices:
        self._follow_drift()
        if self._cloud.lagged >= LAG_LIMIT:  # one fingerprint can fit a wrong place with a wrong offset of the clock
            self.notify("relocalized", f"the towers do not fit the path; searching anew at {self._t:.1f} s")
            self._forget()
            self._clock = ReceiverClock(self._towers)
        phases = self._aligned(phases, heard, mount[2])
        if self._fix:
            point, spread = self._fix(self._field, phases, heard, mount[2])
            covariance = np.diag((0.0, 0.0, math.pi**2 / 3))
            covariance[:2, :2] = spread + np.eye(2) * (mount[0] ** 2 + mount[1] ** 2) / 2  # the arm points any way
            self._pose, self._moved = (np.array((*point, 0.0)), covariance), self._t
        else:
            self._move()
            used = self._cloud.weigh(phases, heard, mount)
            self._unexplained = self._unexplained + 1 if used is None else 0
            if self._unexplained >= PATIENCE:
                self.notify("relocalized", f"no particle explains the towers; searching anew at {self._t:.1f} s")
                self._cloud.scatter()
                self._unexplained, used = 0, self._cloud.weigh(phases, heard, mount)
            if used is None:
                if self._pose:
                    self._become(Status.LOST)
                return heard[:0]
            self._pose, heard = self._cloud.pose(), used
        self._fused = self._t
        vague = self._pose[1][:2, :2].trace() > (2 * self._site.tuning.lost_sigma) ** 2
        self._become(Status.AMBIGUOUS if vague or self._cloud.lagged >= LAG_DOUBT else Status.TRACKING)
        return heard

    def _steer(self, heading: float) -> None:
        if self._method == "steps" and self._pose and self._has_odometry():
            self._steered = self._t
            self._move()
            self._cloud.steer(heading)

    def _follow_drift(self) -> None:
        field = self._field
        field.set_time(self._t)
        if field.drifts.any():
            speed = float(np.ptp(field.drifts / self._towers.wavenumbers)) * 3600
            text = f"the towers drifted apart by up to {speed:.1f} m of path an hour in the survey; this is carried on"
            self.notify("tower drift", f"{text} by the stamps, so keep the survey's clock, and survey again often")
            if field.drift_doubt.max() > MAX_DRIFT**2:
                self.notify("old survey", "the towers have drifted too far since the survey; survey again")

    def _aligned(self, phases: Array, heard: Indices, height: float) -> Array:
        """Less the clock's offset, as it shows at the pose or, with none to go by, anywhere in the area."""
        if self._towers.frequencies[0] == self._towers.frequencies[-1]:
            return phases
        low, high = self._field.area
        if self._pose and (self._status is Status.TRACKING or self._cloud.lagged) and not self._fix:
            points, spread = self._pose[0][:2, None], self._pose[1][:2, :2].trace() / 2
        else:
            points = ((low + high) / 2)[:, None] + ((high - low) / 2)[:, None] * _LATTICE
            spread = float(np.sum((high - low) ** 2)) / 24**3
        variances = (
            self._field.variances + self._field.doubt(points.mean(axis=1)) + spread * self._towers.wavenumbers**2
        )
        return self._clock.aligned(self._t, phases, heard, self._field.phases(points, height), variances)

    def _reject(self, radio: str, index: int, reason: str) -> None:
        name = self._towers.names[index]
        self._rejected[name] += 1
        self._rejections.append(Rejection(self._t, radio, name, "tower_phase", reason))

    def _become(self, status: Status) -> None:
        if status is not self._status:
            self._status = status
            self.notify(f"status {status}", f"{status} at {self._t:.1f} s", status is Status.LOST)

    def _has_odometry(self) -> bool:
        return self._t < self._odometry.end + self._odometry.patience

    def _move(self) -> None:
        dt = self._t - self._moved
        if self._fix or dt <= 0:
            return
        if self._pose:
            if self._has_odometry():
                self._cloud.drive(self._odometry.step(self._moved, self._t), dt)
            else:
                self._cloud.coast(dt)
            self._pose = self._cloud.pose()
        self._moved = self._t

    def _carry(self, t: float, odometry: OdometryBuffer) -> Estimate | None:
        if self._pose is None:
            return None
        pose, covariance = Pose2(*self._pose[0].tolist()), np.zeros((6, 6))
        covariance[np.ix_(_AXES, _AXES)] = self._pose[1]
        age = abs(t - self._moved) if self._moved > -math.inf else 0.0
        if self._method == "steps" and t < odometry.end + odometry.patience:
            pose = pose.compose(odometry.at(self._moved if age else t).step_to(odometry.at(t)))
        else:
            covariance[(0, 1), (0, 1)] += (SPEED_SIGMA * age) ** 2
        return Estimate(
            t, (pose.x, pose.y, 0.0), (0.0, 0.0, pose.yaw), tuple(covariance.ravel().tolist()), self._status
        )
