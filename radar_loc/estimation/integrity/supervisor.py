"""Says how far the pose can be believed, and searches for it when it cannot."""

import math
from collections.abc import Sequence

import numpy as np

from radar_loc.core import dense
from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Array
from radar_loc.estimation.filter.ekf import Filter, MotionModel
from radar_loc.estimation.filter.gating import gate_limit
from radar_loc.estimation.integrity.health import AnchorHealth
from radar_loc.estimation.search.base import PoseFix
from radar_loc.estimation.search.global_search import GlobalSearch
from radar_loc.estimation.search.map_prior import confine, in_wall
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Site

MAX_START_SIGMA, MAX_START_YAW_SIGMA = 1.5, 0.35  # a fix vaguer than this is too far from linear for the filter
ADRIFT = 4 * MAX_START_YAW_SIGMA**2  # the variance of a heading that is searched for anew
FIRST_PAUSE, PAUSE, LONG_PAUSE = 0.05, 0.25, 1.0  # s between searches: with no pose, when contradicted, after PATIENCE
PATIENCE = 5.0  # s
FAR = 20.0  # m from the nearest anchor, beyond which the limits on sigma grow in proportion, with no odometry
IN_WALL = 0.4  # s
NEAR, NEAR_ANGLE = 1.0, 0.5  # m and rad: the filter can still linearize across an error of this size
PROOF = 25.0  # how much lower the cost of a new pose must be than that of the present one
# A search cannot say how its pose depends on the calibration. The filter gets that many times the variance on top,
# and works the dependence out from the next measurements.
HANDOVER, MAX_HANDOVER = 8.0, (0.5, 0.03)  # the most in m^2 and rad^2
_FILTERING = (Status.TRACKING, Status.LOST)
# So loose a filter would take an outlier for its calibration. Its first measurements must be within these sigmas.
PROBATION, PROBATION_SIGMAS = 6, 1.2
# A given pose that is a little wrong would pass for calibration errors. So many measurements test it, at this level,
# if they come within so many seconds.
TRIAL, TRIAL_PROBABILITY, TRIAL_TIME = 8, 0.99, 1.0


class Supervisor:
    def __init__(
        self,
        site: Site,
        ekf: Filter[MotionModel],
        search: GlobalSearch,
        health: AnchorHealth,
        notices: Notices,
        recovers: bool,
    ):
        self._site, self._filter, self._search, self._health, self._notices = site, ekf, search, health, notices
        self._recovers = recovers  # whether a filter that is running may be overruled
        self._moves = ekf.motion.POSITION_AXES
        self._lost_variance = site.tuning.lost_sigma**2
        self._least_limit = min(self._lost_variance, MAX_START_SIGMA**2)
        self._t = self._looked = self._inflated = self.placed = -math.inf
        self.grid: Grid | None = None
        self.probation = 0  # how many more measurements must fit closely
        self.trial = 0  # how many more measurements test a given pose
        self._objectors: set[str] = set()
        self.forget()

    @property
    def filtering(self) -> bool:
        """Whether the pose is good enough to linearize about."""
        return self.status in _FILTERING

    def forget(self) -> None:
        self.status = Status.UNLOCALIZED
        self._searched = self._search_from = -math.inf
        self._unsure_since: float | None = None
        self._in_wall_since: float | None = None
        self._search.clear()

    def place(self, t: float, pose: Sequence[float], covariance: Array, handover: float = 0.0) -> None:
        self._t, self.placed, sharp = t, t, self._sharp(t, pose, covariance)
        if sharp:
            most = np.where(np.arange(len(covariance)) < self._moves, *MAX_HANDOVER)
            covariance = covariance + np.diag(np.minimum(handover * covariance.diagonal(), most))
        self._filter.motion.place(t, pose, covariance)
        self._health.start_over()
        self._in_wall_since = None
        self.probation, self.trial, self._objectors = (PROBATION, 0, set()) if handover else (0, TRIAL, set())
        self._set_status(Status.TRACKING if sharp else Status.AMBIGUOUS)

    def objects(self, t: float, anchor: str, distance: float, dimension: int) -> bool:
        """Whether a measurement speaks against a given pose. Once two anchors have, the pose is inflated."""
        self.trial -= 1
        if t - self.placed > TRIAL_TIME or distance < gate_limit(TRIAL_PROBABILITY, dimension):
            return False
        self._objectors.add(anchor)
        if len(self._objectors) > 1:
            self.trial, motion = 0, self._filter.motion
            motion.inflate(np.eye(len(motion.POSE_AXES))[:, : self._moves] * NEAR / 2)
        return True

    def check(self, t: float) -> None:
        """Call between one stamp and the next."""
        self._t, contradicted_since = t, self._health.contradicted_since
        if self.filtering:
            covariance = self._filter.kalman.P
            vague = self._vague(self._filter.motion.position, covariance)
            walled = self._walled(t)
            if walled:
                self._set_status(Status.LOST, ": the pose is inside a wall")
            elif vague:
                self._set_status(Status.LOST, ": too long without a usable radio measurement")
            elif contradicted_since is None:
                self._set_status(Status.TRACKING)
            elif t - contradicted_since > 1:
                self._set_status(Status.LOST, ": the radios contradict the pose")
            adrift = dense.entry(covariance, 2, 2) > ADRIFT and self._filter.motion.has_odometry(t)
            if not (walled or (self._recovers and (vague or adrift or contradicted_since is not None))):
                self._unsure_since = None
                return
        if not self._search.has_new_data:
            return
        if self._unsure_since is None:
            self._unsure_since = t
        starting = self.status is Status.UNLOCALIZED or (not self.filtering and t - self._unsure_since < 0.5)
        pause = FIRST_PAUSE if starting else PAUSE
        if t - self._searched >= (pause if t - self._unsure_since < PATIENCE else LONG_PAUSE):
            self._searched = t
            self._relocalize(t, contradicted_since)

    def _relocalize(self, t: float, contradicted_since: float | None) -> None:
        motion = self._filter.motion
        search = self._search.search(t, self._search_from if contradicted_since is None else contradicted_since)
        if search is None:
            return
        fix = search.run(self._search.rng)
        if self.grid:
            anchors = self._site.anchors
            heard = [anchors[name].pose.position for name in self._search.latest_anchors(t) if name in anchors]
            fix = confine(fix, self.grid, heard, self._search.rng)
        if not self.filtering:
            # Among a few observations, one that does not fit may as well be the right one.
            if fix.agreeing > (0.6 if len(search) >= 8 else 0.99) and not self._vague(fix.pose, fix.covariance):
                self.place(t, fix.pose, fix.covariance, HANDOVER)
        elif (
            contradicted_since is not None
            and t - contradicted_since > 0.5
            and self._miscalibrated(t, contradicted_since, fix)
        ):
            self._notices.notify("recalibrated", f"the learned range calibration was wrong; dropped at {t:.1f} s")
            self._filter.biases.reopen(("range_", "anchor_range_"))
            self._health.start_over()
            motion.inflate(np.eye(len(fix.pose))[:, : self._moves] * NEAR / 2)
        elif contradicted_since is not None:
            pose = motion.output(t).pose
            present = float(search.cost(np.array([pose]))[0])
            alone = len(search.anchors) == 1 and len(self._site.anchors) != 1  # it may be the anchor that moved
            if present - fix.cost > PROOF and fix.agreeing > 0.75 and t - contradicted_since > (2.0 if alone else 0.3):
                self._search_from, self._unsure_since = contradicted_since, t
                self._overrule(t, fix, search.offset(pose, fix.pose))
        elif self._sharp(t, fix.pose, fix.covariance) and fix.agreeing > 0.75 and not self._in_wall(fix.pose):
            self.place(t, fix.pose, fix.covariance, HANDOVER)

    def _miscalibrated(self, t: float, since: float, fix: PoseFix) -> bool:
        """One early outlier from a far anchor can pass for a range scale, which then shuts the truth out for good."""
        search = self._search.search(t, since, fresh=True)
        return fix.cost > PROOF and search is not None and search.run(self._search.rng).cost < fix.cost - PROOF

    def _overrule(self, t: float, fix: PoseFix, offset: Array) -> None:
        """A pose that has only drifted is inflated, not replaced, so that a smoother can still correct the drift."""
        near = np.linalg.norm(offset[: self._moves]) < NEAR and np.linalg.norm(offset[self._moves :]) < NEAR_ANGLE
        if near and t - self._inflated > PATIENCE:
            self._inflated = t
            self._filter.motion.inflate(np.column_stack([offset, np.diag(offset) / 2]))
            self._health.start_over()
        else:
            self._notices.notify("relocalized", f"the pose was wrong; found anew at {t:.1f} s")
            self.place(t, fix.pose, fix.covariance, HANDOVER)

    def _walled(self, t: float) -> bool:
        """Whether the pose has been inside a wall for longer than clipping a corner takes."""
        if self.grid and t - self._looked >= IN_WALL / 2:
            self._looked = t
            if not self._in_wall(self._filter.motion.position):
                self._in_wall_since = None
            elif self._in_wall_since is None:
                self._in_wall_since = t
        return self._in_wall_since is not None and self._looked - self._in_wall_since >= IN_WALL

    def _in_wall(self, pose: Sequence[float]) -> bool:
        return self.grid is not None and in_wall(self.grid, pose[0], pose[1])

    def _sharp(self, t: float, pose: Sequence[float], covariance: Array) -> bool:
        """Whether the filter can go on from here. With no odometry the heading does not steer it."""
        position = self._spread(pose, covariance) < self._moves * MAX_START_SIGMA**2
        return bool(position and (covariance[2, 2] < MAX_START_YAW_SIGMA**2 or not self._filter.motion.has_odometry(t)))

    def _vague(self, pose: Sequence[float], covariance: Array) -> bool:
        return self._spread(pose, covariance) > self._lost_variance

    def _spread(self, pose: Sequence[float], covariance: Array) -> float:
        """The position's variance. Far out with no odometry it is scaled down: a degree is metres, and still linear."""
        axes, variance = self._moves, dense.entry(covariance, 0, 0) + dense.entry(covariance, 1, 1)
        if self._filter.motion.has_odometry(self._t):
            return variance
        variance += dense.entry(covariance, 2, 2) if axes == 3 else 0.0
        if variance < self._least_limit:  # so where the anchors are makes no difference
            return variance
        places = [anchor.pose.position[:axes] for anchor in self._site.anchors.values()]
        nearest = min([math.dist(pose[:axes], place) for place in places], default=0.0)
        return variance / max(nearest / FAR, 1.0) ** 2

    def _set_status(self, status: Status, why: str = "") -> None:
        if status is not self.status:
            self.status = status
            self._notices.notify(f"status {status}", f"{status} at {self._t:.1f} s{why}", status is Status.LOST)
