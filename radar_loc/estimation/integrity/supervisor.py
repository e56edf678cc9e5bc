"""Says how far the pose can be believed, and searches for it when it cannot."""

import math
from collections.abc import Sequence

import numpy as np

from radar_loc.core import dense
from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Array
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.ekf import Filter, MotionModel
from radar_loc.estimation.filter.gating import gate_limit
from radar_loc.estimation.integrity.health import AnchorHealth
from radar_loc.estimation.integrity.qualifier import Qualifier
from radar_loc.estimation.integrity.rival import Rival
from radar_loc.estimation.search.base import PoseFix, Search
from radar_loc.estimation.search.global_search import GlobalSearch
from radar_loc.estimation.search.map_prior import confine, in_wall
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Site
from radar_loc.site.scale import radio_scale

MAX_START_SIGMA, MAX_START_YAW_SIGMA = 1.5, 0.35  # a fix vaguer than this is too far from linear for the filter
ADRIFT = 4 * MAX_START_YAW_SIGMA**2  # the variance of a heading that is searched for anew
FIRST_PAUSE, PAUSE, LONG_PAUSE = 0.05, 0.25, 1.0  # s between searches: with no pose, when contradicted, after PATIENCE
PATIENCE = 5.0  # s
FAR = 20.0  # m from the nearest anchor, beyond which the limits on sigma grow in proportion, with no odometry
IN_WALL = 0.4  # s
NEAR, NEAR_ANGLE = 1.0, 0.5  # m and rad: the filter can still linearize across an error of this size
# A search cannot say how its pose depends on the calibration. The filter gets that many times the variance on top,
# and works the dependence out from the next measurements.
HANDOVER, MAX_HANDOVER = 8.0, (0.5, 0.03)  # the most in m^2 and rad^2
_FILTERING = (Status.TRACKING, Status.LOST)
MAX_UNDERSTATEMENT = 10.0  # of the site's noise, that a first fix allows for
# A given pose that is a little wrong would pass for calibration errors and detours. So many measurements test it, at
# this level, if they come within so many seconds.
TRIAL = 8
TRIAL_PROBABILITY = 0.9
TRIAL_TIME = 1.0
RANGE_TERMS = ("range_", "anchor_range_")  # those that start anew if it fails
MISFIT_PERIOD = 0.1  # s between two looks at the paths' errors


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
        self._scale = radio_scale(site)
        self._start_variance = (MAX_START_SIGMA * self._scale) ** 2
        self._least_limit = min(self._lost_variance, self._start_variance)
        self.rival = Rival(site, self._moves, search.speed)
        self.misfit = 1.0  # the factor on the position's covariance that the paths' errors call for
        self._misfit_at = -math.inf
        self._t = self._looked = self._inflated = self.placed = -math.inf
        self.grid: Grid | None = None
        self.trial = 0  # how many more measurements test a given pose
        self._objectors: dict[str, float] = {}  # by anchor, how short its range was, which no detour explains
        self.forget()

    @property
    def filtering(self) -> bool:
        """Whether the pose is good enough to linearize about."""
        return self.status in _FILTERING

    @property
    def doubt(self) -> Qualifier:
        """What the filter's own covariance leaves out: the paths' misfit, and a rival."""
        rival = self.rival.covariance
        return Qualifier(None, () if rival is None else Qualifier.of(None, rival).widening, self.misfit)

    def forget(self) -> None:
        self.status = Status.UNLOCALIZED
        self._searched = self._search_from = -math.inf
        self._unsure_since: float | None = None
        self._in_wall_since: float | None = None
        self._search.clear()
        self._start_over()

    def place(self, t: float, pose: Sequence[float], covariance: Array, handover: float = 0.0) -> None:
        self._t, self.placed, sharp = t, t, self._sharp(t, pose, covariance)
        if sharp:
            most = np.where(np.arange(len(covariance)) < self._moves, MAX_HANDOVER[0] * self._scale**2, MAX_HANDOVER[1])
            covariance = covariance + np.diag(np.minimum(handover * covariance.diagonal(), most))
        self._filter.motion.place(t, pose, covariance)
        self._start_over()
        self._in_wall_since = None
        self.trial = 0 if handover or self._moves == 3 else TRIAL  # a free body's pose is loose within a second anyway
        self._objectors = {}
        self._set_status(Status.TRACKING if sharp else Status.AMBIGUOUS)

    def _start_over(self) -> None:
        """The pose is new, so nothing speaks against it yet."""
        self._filter.biases.restart_paths()
        self._health.start_over()
        self.rival.drop()
        self.misfit = 1.0
        self._half_off_since: float | None = None  # since when half of the paths have not been clear

    def objects(self, t: float, anchor: str, residuals: Sequence[Residual]) -> bool:
        """Whether a measurement speaks against a given pose. Two that do, and not both by detours, loosen it."""
        self.trial -= 1
        distance = self._filter.fuse(residuals, test_only=True).distance
        if t - self.placed > TRIAL_TIME or distance < gate_limit(TRIAL_PROBABILITY, len(residuals)):
            return False
        first = residuals[0]
        self._objectors[anchor] = -first.innovation if first.quantity == "range" else 0.0
        if len(self._objectors) > 1 and max(self._objectors.values()) >= 0:
            self.trial = 0
            self._filter.biases.reopen(RANGE_TERMS)
            self._start_over()
            motion = self._filter.motion
            sigma = max(NEAR * self._scale / 2, max(self._objectors.values()))
            motion.inflate(np.eye(len(motion.POSE_AXES))[:, : self._moves] * sigma)
        return True

    def check(self, t: float) -> None:
        """Call between one stamp and the next."""
        self._t = t
        self._follow_misfit(t)
        contradicted_since = self._health.contradicted_since
        doubted_since = self._half_off_since if contradicted_since is None else contradicted_since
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
            if not (walled or (self._recovers and (vague or adrift or doubted_since is not None))):
                self._unsure_since = None
                self.rival.drop()
                return
        if not self._search.has_new_data:
            return
        if self._unsure_since is None:
            self._unsure_since = t
        starting = self.status is Status.UNLOCALIZED or (not self.filtering and t - self._unsure_since < 0.5)
        pause = FIRST_PAUSE if starting else PAUSE
        if t - self._searched >= (pause if t - self._unsure_since < PATIENCE else LONG_PAUSE):
            self._searched = t
            self._relocalize(t, doubted_since)

    def _follow_misfit(self, t: float) -> None:
        if t - self._misfit_at < MISFIT_PERIOD:
            return
        self._misfit_at = t
        self.misfit = self._filter.weigher.misfit(t)
        if not self._filter.weigher.is_half_off(t):
            self._half_off_since = None
        elif self._half_off_since is None:
            self._half_off_since = t

    def _relocalize(self, t: float, doubted_since: float | None) -> None:
        motion = self._filter.motion
        search = self._search.search(t, self._search_from if doubted_since is None else doubted_since)
        if search is None:
            return
        fix = search.run(self._search.rng)
        if self.grid:
            anchors = self._site.anchors
            heard = [anchors[name].pose.position for name in self._search.latest_anchors(t) if name in anchors]
            fix = confine(fix, self.grid, heard, self._search.rng)
        if not self.filtering:
            self._start_from(t, search, fix)
        elif doubted_since is not None:
            pose = motion.output(t).pose
            alone = len(search.anchors) == 1 and len(self._site.anchors) != 1  # it may be the anchor that moved
            wins = self.rival.wins(t, doubted_since, search, pose, fix)
            if wins and t - doubted_since > (2.0 if alone else 0.3):
                self._search_from, self._unsure_since = doubted_since, t
                self._overrule(t, fix, search.offset(pose, fix.pose))
        elif self._sharp(t, fix.pose, fix.covariance) and fix.agreeing > 0.75 and not self._in_wall(fix.pose):
            self.place(t, fix.pose, fix.covariance, HANDOVER)

    def _start_from(self, t: float, search: Search, fix: PoseFix) -> None:
        """Hand a first fix to the filter, if it is good enough. The site may understate the noise."""
        # Among a few observations, one that does not fit may as well be the right one.
        is_redundant = len(search) >= 8
        covariance = fix.covariance
        if fix.agreeing <= (0.6 if is_redundant else 0.99):
            misfit = search.misfit(fix.pose)
            if not is_redundant or t - (self._unsure_since or t) < 1 or misfit > MAX_UNDERSTATEMENT:
                return
            covariance = covariance * max(misfit, 1.0) ** 2
        if not self._vague(fix.pose, covariance):
            self.place(t, fix.pose, covariance, HANDOVER)

    def _overrule(self, t: float, fix: PoseFix, offset: Array) -> None:
        """A pose that has only drifted is inflated, not replaced, so that a smoother can still correct the drift."""
        near = (
            np.linalg.norm(offset[: self._moves]) < NEAR * self._scale
            and np.linalg.norm(offset[self._moves :]) < NEAR_ANGLE
        )
        self._filter.biases.reopen_implausible()
        if near and t - self._inflated > PATIENCE:
            self._inflated = t
            self._filter.motion.inflate(np.column_stack([offset, np.diag(offset) / 2]))
            self._start_over()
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
        position = self._spread(pose, covariance) < self._moves * self._start_variance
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
        return variance / max(nearest / (FAR * self._scale), 1.0) ** 2

    def _set_status(self, status: Status, why: str = "") -> None:
        if status is not self.status:
            self.status = status
            self._notices.notify(f"status {status}", f"{status} at {self._t:.1f} s{why}", status is Status.LOST)
