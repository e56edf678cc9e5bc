"""The whole estimator behind one door: sequenced measurements in, poses and plain words about them out."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from radar_loc.errors import InputError, Notices
from radar_loc.estimate import Estimate, Rejection, Status
from radar_loc.estimation.filter import Filter
from radar_loc.estimation.finder import Finder
from radar_loc.estimation.gating import ProbabilityGate
from radar_loc.estimation.health import Health
from radar_loc.estimation.links import Link
from radar_loc.estimation.radio_model import RadioModel, screen
from radar_loc.estimation.roster import Roster
from radar_loc.estimation.supervisor import Supervisor
from radar_loc.estimation.thesis import ThesisGate, thesis_site, thesis_updates
from radar_loc.estimation.track import Track
from radar_loc.estimation.wall_model import WallModel
from radar_loc.geometry import Array, Pose, Vector
from radar_loc.measurements import MAX_COORDINATE, ClockReset, Motion, Radio, Sequenced, Wall, WallTag, defect
from radar_loc.site import Site
from radar_loc.walls.grid import Grid

ESTIMATORS = ("ekf", "thesis")
INITIAL_SIGMAS = (0.1, 0.1, 0.1)  # m, m, rad: of a given pose that states none


class Localizer(Notices):
    def __init__(self, site: Site, estimator: str = "ekf") -> None:
        super().__init__()
        if estimator not in ESTIMATORS:
            raise InputError(f"unknown estimator {estimator!r}; expected one of: {', '.join(ESTIMATORS)}")
        if site.motion != "planar":
            raise InputError("only `motion: planar` is supported")
        self._estimator, self._thesis = estimator, estimator == "thesis"
        self._site = thesis_site(site) if self._thesis else site
        self._roster = Roster(site, self)
        self._rejections: deque[Rejection] = deque(maxlen=100_000)
        self._keeps_history = False
        self._grid: Grid | None = None
        self._start()

    def _start(self) -> None:
        site = self._site
        self._track, self._newest = Track(), Track()
        self.filter = Filter(site, self._track, ThesisGate() if self._thesis else ProbabilityGate(site.tuning.gate))
        self.filter.history = [] if self._keeps_history else None
        self._radio = RadioModel(site, self.filter.kalman, self.filter.terms, self.filter.noise)
        self._finder, self._health = Finder(self._radio, self._track), Health(self, site.tuning.isolation_share)
        self._supervisor = Supervisor(site, self.filter, self._finder, self._health, self, not self._thesis)
        self._supervisor.grid = self._grid
        self._walls = WallModel(site, self.filter)
        self._wall_counts = {"accepted": 0, "rejected": 0}
        self._t = -math.inf
        self._waiting: deque[Radio | WallTag] = deque()  # for the odometry of their time
        self._given: tuple[Vector, Array] | None = None
        if site.initial_pose:
            self.set_pose(site.initial_pose)

    @property
    def status(self) -> Status:
        return self._supervisor.status

    def keep_history(self) -> None:
        """Keep the filter's whole tape, for a backward pass. Memory then grows with time."""
        self._keeps_history, self.filter.history = True, []

    def set_map(self, grid: Grid | None) -> None:
        """With a map, a search keeps to free floor, and a pose inside a wall sets one off."""
        self._grid = self._supervisor.grid = grid

    def forget(self) -> None:
        """Drop the pose and search for it anew. Calibration is kept."""
        self._given = None
        self._supervisor.forget()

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
            self._drain()
            if self.status is not Status.UNLOCALIZED:
                self.filter.motion.catch_up()
        elif not isinstance(measurement, Wall):  # which says nothing until it is matched with the map
            self._waiting.append(measurement)
            self._drain()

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
            "walls": dict(self._wall_counts),
            "unknown_ids": dict(self._roster.unknown),
            "calibration": {name: {"value": v, "sigma": s} for name, (v, s) in self.filter.terms.values().items()},
            "noise_factors": self.filter.noise.factors(),
        }

    def _estimate(self, t: float, track: Track) -> Estimate | None:
        return None if self.status is Status.UNLOCALIZED else self.filter.motion.estimate(t, self.status, track)

    def _settle(self) -> None:
        self.filter.review(self._t)
        self._supervisor.check(self._t)

    def _take_given(self) -> None:
        if self._given:
            self._supervisor.forget()
            self._supervisor.place(self._t, *self._given)
            self._given = None

    def _drain(self) -> None:
        waiting, awaits = self._waiting, self.filter.motion.awaits
        while waiting and not (self._supervisor.filtering and awaits(waiting[0].t, self._t)):
            measurement = waiting.popleft()
            if isinstance(measurement, Radio):
                self._hear(measurement)
            else:
                self._touch(measurement)

    def _touch(self, tag: WallTag) -> None:
        mount, motion = self._site.wall_sensor(tag.sensor), self.filter.motion
        if mount is None:
            self._roster.stranger(tag.sensor)
        elif self._supervisor.filtering:
            motion.advance(tag.t)
            rows = self._walls.rows(tag, mount, motion.frame(tag.t))
            accepted = 0 in self.filter.fuse(rows).kept
            self._walls.judged(tag, rows[0], accepted)
            self._wall_counts["accepted" if accepted else "rejected"] += 1
            if not accepted:
                self._rejections.append(Rejection(tag.t, tag.sensor, "", "wall_distance", "gate"))

    def _hear(self, radio: Radio) -> None:
        link = self._roster.link(radio.observer, radio.target)
        if link is None:
            return
        radio, dropped = screen(radio, self._site.tuning)
        for quantity, reason in dropped:
            self._reject(radio, link, quantity, reason)
        if radio[3:6] == (None, None, None):
            return
        self._finder.hear(radio, link)
        if self._supervisor.filtering:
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
