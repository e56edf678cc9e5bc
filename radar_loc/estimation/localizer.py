"""The whole estimator behind one door: sequenced measurements in, poses and plain words about them out."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from radar_loc.errors import InputError, Notices
from radar_loc.estimate import Estimate, Rejection, Status
from radar_loc.estimation.filter import Filter
from radar_loc.estimation.finder import Finder
from radar_loc.estimation.gating import ProbabilityGate
from radar_loc.estimation.health import Health
from radar_loc.estimation.links import QUANTITIES, Link, find_link
from radar_loc.estimation.radio_model import RadioModel, screen
from radar_loc.estimation.thesis import ThesisGate, thesis_site, thesis_updates
from radar_loc.estimation.track import Track
from radar_loc.geometry import Array, Pose, Vector
from radar_loc.measurements import MAX_COORDINATE, ClockReset, Motion, Radio, Sequenced, defect
from radar_loc.site import Site

ESTIMATORS = ("ekf", "thesis")
INITIAL_SIGMAS = (0.1, 0.1, 0.1)  # m, m, rad: of a given pose that states none
MAX_START_SIGMA, MAX_START_YAW_SIGMA = 1.5, 0.35  # a fix vaguer than this is too far from linear for the filter
SEARCH_INTERVAL = 0.25  # s, at first
# A search cannot say how its pose depends on the calibration. The filter gets that many times the variance on top,
# and works the dependence out from the next measurements.
HANDOVER = 8.0
PROOF = 25.0  # how much lower the cost of a new pose must be than that of the present one
MAX_UNKNOWN_IDS = 1000


class Localizer(Notices):
    def __init__(self, site: Site, estimator: str = "ekf") -> None:
        super().__init__()
        if estimator not in ESTIMATORS:
            raise InputError(f"unknown estimator {estimator!r}; expected one of: {', '.join(ESTIMATORS)}")
        if site.motion != "planar":
            raise InputError("only `motion: planar` is supported")
        self._estimator, self._thesis = estimator, estimator == "thesis"
        self._site = thesis_site(site) if self._thesis else site
        self._links: dict[tuple[str, str], Link] = {}
        self._unknown: Counter[str] = Counter()
        self._rejections: deque[Rejection] = deque(maxlen=100_000)
        self._keeps_history = False
        self._start()

    def _start(self) -> None:
        site = self._site
        self._track, self._newest = Track(), Track()
        self.filter = Filter(site, self._track, ThesisGate() if self._thesis else ProbabilityGate(site.tuning.gate))
        self.filter.history = [] if self._keeps_history else None
        self._radio = RadioModel(site, self.filter.kalman, self.filter.terms, self.filter.noise)
        self._finder, self._health = Finder(self._radio, self._track), Health(self, site.tuning.isolation_share)
        self._t = -math.inf
        self._given: tuple[Vector, Array] | None = None
        self.forget()
        if site.initial_pose:
            self.set_pose(site.initial_pose)

    def keep_history(self) -> None:
        """Keep the filter's whole tape, for a backward pass. Memory then grows with time."""
        self._keeps_history, self.filter.history = True, []

    def forget(self) -> None:
        """Drop the pose and search for it anew. Calibration is kept."""
        self.status, self._given = Status.UNLOCALIZED, None
        self._searched = self._search_from = self._unsure_since = -math.inf
        self._unsearched = False
        self._finder.clear()

    def set_pose(self, pose: Pose, covariance: Sequence[float] = (0.0,) * 36) -> None:
        """Take the user's word for the pose. Only the axes that are estimated are read; zero means unspecified."""
        if not all(abs(value) <= MAX_COORDINATE for value in (*pose.position, *pose.rpy)):
            raise InputError(f"initial pose refused: position {pose.position} and rpy {pose.rpy} must be finite")
        axes = self.filter.motion.POSE_AXES
        matrix = np.reshape(np.array(covariance, dtype=float), (6, 6))[np.ix_(axes, axes)]
        if not (np.abs(matrix) <= 1e12).all():
            raise InputError("initial pose refused: its covariance holds a NaN, an infinity or a huge value")
        matrix = (matrix + matrix.T) / 2 + np.diag(np.where(matrix.diagonal() == 0, np.square(INITIAL_SIGMAS), 0))
        if np.linalg.eigvalsh(matrix)[0] < -1e-9:
            raise InputError("initial pose refused: its covariance is not positive semi-definite")
        self.filter.motion.height = pose.position[2]
        self._given = pose.planar, matrix + 1e-8 * np.eye(3)
        if self._t > -math.inf:
            self._take_given()

    def process(self, measurement: Sequenced) -> None:
        """Fuse the next measurement. They must come in the order of their stamps, as a `Sequencer` gives them."""
        if isinstance(measurement, ClockReset):
            self._start()
            return
        cause = defect(measurement) or (measurement.t < self._t and "it is older than the last one")
        if cause:
            self.notify("refused", f"measurement refused: {cause}")
            return
        if measurement.t > self._t:
            self._settle()
            self._t = measurement.t
        if self._given:
            self._take_given()
        if isinstance(measurement, Motion):
            guessed = self._track.add(measurement)
            if self.status is not Status.UNLOCALIZED:
                self.filter.motion.on_odometry(guessed)
        else:
            self._hear(measurement)

    def estimate(self) -> Estimate | None:
        """The pose at the newest stamp that was processed; None until there is one."""
        self._settle()
        return self._estimate(self._t, self._track)

    def carry(self, motion: Motion) -> Estimate | None:
        """The pose carried forward to the newest odometry, which has not been through the delay window yet."""
        if defect(motion):
            return None
        if motion.t < self._newest.end - 1:
            self._newest = Track()
        latency = self._site.latency.get("odometry", 0.0)
        self._newest.add(Motion(motion.t - latency, motion.pose, motion.since - latency))
        if self._given:  # nothing has come through the window yet, but the pose is known
            self.filter.motion.place(motion.t, *self._given)
            return self.filter.motion.estimate(motion.t, Status.TRACKING, self._newest)
        self._settle()
        return self._estimate(motion.t, self._newest) if motion.t > self._t - self._track.patience else None

    def take_rejections(self) -> list[Rejection]:
        """What was not used since the last call."""
        rejections = list(self._rejections)
        self._rejections.clear()
        return rejections

    def summary(self) -> dict[str, Any]:
        """The state of things as plain data, for diagnostics and reports."""
        return {
            "estimator": self._estimator,
            "status": self.status.value,
            "anchors": {
                name: {"accepted": record.accepted, "rejected": record.rejected, "isolated": record.isolated}
                for name, record in self._health.anchors.items()
            },
            "unknown_ids": dict(self._unknown),
            "calibration": {name: {"value": v, "sigma": s} for name, (v, s) in self.filter.terms.values().items()},
            "noise_factors": self.filter.noise.factors(),
        }

    def _estimate(self, t: float, track: Track) -> Estimate | None:
        if self.status is Status.UNLOCALIZED:
            return None
        return self.filter.motion.estimate(t, self.status, track)

    def _take_given(self) -> None:
        if self._given:
            self._place(*self._given)
            self._finder.clear()
            self._given = None

    def _place(self, pose: Vector, covariance: Array, handover: float = 0.0) -> None:
        sharp = self._sharp(covariance)
        if sharp:
            covariance = covariance + np.diag(np.minimum(handover * covariance.diagonal(), (0.5, 0.5, 0.03)))
        self.filter.motion.place(self._t, pose, covariance)
        self._health.start_over()
        self._set_status(Status.TRACKING if sharp else Status.AMBIGUOUS)

    def _sharp(self, covariance: Array) -> bool:
        """Whether the filter can go on from here. With no odometry the heading does not steer it."""
        steered = self._t < self._track.end + self._track.patience
        position = covariance[0, 0] + covariance[1, 1] < 2 * MAX_START_SIGMA**2
        return bool(position and (covariance[2, 2] < MAX_START_YAW_SIGMA**2 or not steered))

    def _vague(self, covariance: Array) -> bool:
        return covariance.item(0, 0) + covariance.item(1, 1) > self._site.tuning.lost_sigma**2

    def _set_status(self, status: Status, why: str = "") -> None:
        if status is not self.status:
            if self.status in (Status.TRACKING, Status.UNLOCALIZED):
                self._unsure_since = self._t
            self.status = status
            self.notify(f"status {status}", f"{status} at {self._t:.1f} s{why}", status is Status.LOST)

    def _link(self, radio: Radio) -> Link | None:
        link = self._links.get(radio[1:3])
        if link:
            return link
        site = self._site
        for name in radio[1:3]:
            if not site.station(name) and name not in site.beacons:
                if name in self._unknown or len(self._unknown) < MAX_UNKNOWN_IDS:
                    self._unknown[name] += 1
                self.notify("unknown id", f"the id {name!r} is not in the site; its measurements are skipped")
        link = find_link(site, radio.observer, radio.target)
        if link and not site.anchors[link.anchor].surveyed:
            self.notify(f"unsurveyed {link.anchor}", f"anchor {link.anchor!r} is not surveyed, so it is not used")
            return None
        if link:
            self._links[radio[1:3]] = link
        return link

    def _hear(self, radio: Radio) -> None:
        link = self._link(radio)
        if link is None:
            return
        radio, dropped = screen(radio, self._site.tuning)
        for quantity, reason in dropped:
            self._reject(radio, link, quantity, reason)
        if radio[3:6] == (None, None, None):
            return
        self._finder.hear(radio, link)
        self._unsearched = True
        if self.status in (Status.TRACKING, Status.LOST):
            for update in thesis_updates(radio, link, True) if self._thesis else (radio,):
                self._fuse(update, link)

    def _fuse(self, radio: Radio, link: Link) -> None:
        motion, record = self.filter.motion, self._health.record(link.anchor)
        motion.advance(radio.t)
        rows = self._radio.rows(radio, link, motion.frame(radio.t))
        verdict = self.filter.fuse(rows, test_only=record.isolated)
        used = () if record.isolated else verdict.kept
        record.accepted += len(used)
        if len(used) < len(rows):
            for index, row in enumerate(rows):
                if index not in used:
                    self._reject(radio, link, row.quantity, "isolated" if record.isolated else "gate")
        if not self._thesis:
            self._health.observe(radio.t, link.anchor, len(verdict.kept) == len(rows))

    def _reject(self, radio: Radio, link: Link, quantity: str, reason: str) -> None:
        self._health.record(link.anchor).rejected += 1
        self._rejections.append(Rejection(radio.t, radio.observer, radio.target, quantity, reason))

    def _settle(self) -> None:
        """Between one stamp and the next: learn, judge the pose, and search for a better one if it is in doubt."""
        t, doubt_since = self._t, self._health.doubt_since
        self.filter.review(t)
        if self.status in (Status.TRACKING, Status.LOST):
            spread = self.filter.kalman.P
            vague = self._vague(spread)
            if vague:
                self._set_status(Status.LOST, ": too long without a usable radio measurement")
            elif doubt_since is None:
                self._set_status(Status.TRACKING)
            elif t - doubt_since > 1:
                self._set_status(Status.LOST, ": the radios contradict the pose")
            if self._thesis or not (vague or doubt_since or spread.item(2, 2) > 4 * MAX_START_YAW_SIGMA**2):
                return
        pause = SEARCH_INTERVAL * (1 if t - (doubt_since or self._unsure_since) < 5 else 4)
        if self._unsearched and (
            t - self._searched >= pause or self.status is Status.UNLOCALIZED and t - self._searched >= 0.05
        ):
            self._searched, self._unsearched = t, False
            self._search(doubt_since)

    def _search(self, doubt_since: float | None) -> None:
        t, motion = self._t, self.filter.motion
        found = self._finder.search(t, doubt_since or self._search_from, motion.height)
        if found is None:
            return
        search, anchors = found
        fix = search.run(self._finder.rng)
        if self.status in (Status.UNLOCALIZED, Status.AMBIGUOUS):
            if fix.agreeing > 0.6 and not self._vague(fix.covariance):
                self._place(fix.pose, fix.covariance, HANDOVER)
        elif doubt_since:
            present = float(search.cost(np.array([motion.output(t).pose]))[0])
            alone = len(anchors) == 1 and len(self._site.anchors) > 1
            if present - fix.cost > PROOF and fix.agreeing > 0.75 and t - doubt_since > (2.0 if alone else 0.3):
                self.notify("relocalized", f"the pose was wrong; found anew at {t:.1f} s")
                self._search_from = doubt_since
                self._place(fix.pose, fix.covariance, HANDOVER)
        elif self._sharp(fix.covariance) and fix.agreeing > 0.75:
            self._place(fix.pose, fix.covariance, HANDOVER)
