"""The integrity layer. It stands between the measurements and any estimator, and judges by raw ranges and fixed limits.

An estimator that adapts its noise and biases can explain any fault away. So nothing here reads its residuals.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Rejection, Status
from radar_loc.core.geometry import Array, Pose, Vector, wrap
from radar_loc.core.measurements import Motion, Phases, Radio, Sequenced
from radar_loc.estimation.integrity import messages
from radar_loc.estimation.integrity.clock import ClockCorrection
from radar_loc.estimation.integrity.epochs import RECENT, Epoch, EpochBuilder
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.estimation.integrity.frozen import FrozenLinks
from radar_loc.estimation.integrity.mirror_check import MirrorCheck, MirrorImage
from radar_loc.estimation.integrity.odometry_check import Sample, WheelSlip
from radar_loc.estimation.integrity.odometry_monitor import OdometryMonitor
from radar_loc.estimation.integrity.pose_check import PoseCheck, check_pose
from radar_loc.estimation.integrity.recovery import Monitored, Recovery
from radar_loc.estimation.integrity.site_monitor import SiteMonitor
from radar_loc.estimation.integrity.transients import Transients
from radar_loc.estimation.sensors.links import Link, find_link
from radar_loc.site import Site

PERIOD = 0.25  # s between checks
LOST_AFTER, REPLACE_AFTER = 0.9, 2.0  # s of contradiction
BLAME_AFTER = 3.0  # s for which an anchor is left out before it is named
VAGUE = 0.5  # m: with this sigma from doubts about the site, the pose is ambiguous
JUMP = 1.5  # m between two checks, beyond the robot's own motion
YOUTH = 120.0  # s in which the odometry's clock and sign are checked often


class Qualifier(NamedTuple):
    """What the monitors make of the estimator's output."""

    status: Status | None = None  # in place of `tracking`
    covariance: Array | None = None  # to add to the position's

    def apply(self, estimate: Estimate) -> Estimate:
        if self.covariance is not None:
            covariance, axes = np.reshape(estimate.covariance, (6, 6)), len(self.covariance)
            covariance[:axes, :axes] += self.covariance
            estimate = estimate._replace(covariance=tuple(covariance.ravel().tolist()))
        return estimate._replace(status=self.status) if self.status and estimate.status is Status.TRACKING else estimate


class IntegrityMonitor:
    """Without `corrects` it only withholds frozen readings, reports, and qualifies the output."""

    def __init__(
        self, site: Site, estimator: Monitored, notices: Notices, rejections: deque[Rejection], corrects: bool
    ) -> None:
        self._site, self._estimator, self._rejections, self._corrects = site, estimator, rejections, corrects
        self._axes = 3 if site.motion == "free" else 2
        self.findings, self.clock, self.recovery = FindingLog(notices), ClockCorrection(), Recovery(site, estimator)
        self.site_monitor, self.mirror = SiteMonitor(site, self.recovery, self.findings, corrects), MirrorCheck(site)
        self.qualifier = Qualifier()
        self._frozen, self._links = FrozenLinks(), dict[tuple[str, str], Link | None]()
        self._image: MirrorImage | None = None
        self._is_mirrored = self._is_right_handed = self._is_verified = False
        self._start, self._suspected = math.nan, dict[str, float]()
        self._clear()

    def _clear(self) -> None:
        self._epochs, self._odometry = EpochBuilder(), OdometryMonitor(self._site)
        self._estimates: deque[Estimate] = deque(maxlen=12)
        self._due = self._aligned = self._troubled = self._angled = self._live = -math.inf
        self._contradicted: float | None = None
        self._unsure: float | None = None
        self._fitting, self._transients = 0, Transients()

    def pose_given(self, pose: Pose) -> None:
        """By the user."""
        if self._axes == 2:
            self.site_monitor.set_floor(pose.position[2])
        self.mirror.settle()
        self._estimates.clear()
        self._odometry.forget()
        self._image, self._contradicted, self.qualifier = None, None, Qualifier()

    def screen(self, measurement: Sequenced) -> Sequenced | None:
        """What the estimator is to get of it, if anything."""
        if isinstance(measurement, Motion):
            if self._axes == 2:
                self._odometry.add(measurement)
            return None if self._odometry.is_excluded else measurement
        if isinstance(measurement, Phases):
            self._angled = measurement.t
        if not isinstance(measurement, Radio) or not (link := self._link(measurement)):
            return measurement
        t, odometry = measurement.t, self._odometry
        if self._frozen.repeats(measurement, link.anchor, odometry.travel if odometry.is_running(t) else None):
            self._rejections.append(Rejection(t, *measurement.ends, "range", "frozen"))
            return None
        self._live = t
        if measurement.range is not None and measurement.range > 0:
            self._epochs.add(t, link, measurement.range)
        if measurement.azimuth is not None or measurement.elevation is not None:
            self._angled = t
        return self.recovery.corrected(measurement, link.anchor)

    def is_due(self, t: float) -> bool:
        return t >= self._due and self._live > -math.inf

    def check(self, t: float) -> list[Sequenced]:
        """Call when it `is_due`, between two stamps. Returns measurements to go through again, if the clock changes."""
        self._due, self._start = t + PERIOD, t if math.isnan(self._start) else self._start
        estimate, epoch = self._remembered(self.recovery.estimate()), self._epochs.epoch(t)
        tracking = estimate is not None and estimate.status is Status.TRACKING
        self._unsure = None if tracking else self._unsure or t
        verdict = PoseCheck()
        if epoch:
            sample = self._sample(epoch)
            if sample.antenna and estimate:
                verdict = check_pose(
                    self._site,
                    self.site_monitor.model,
                    epoch,
                    sample.antenna,
                    estimate,
                    self._is_verified,
                    self._suspected,
                )
                if self._is_verified and not verdict.contradicted:
                    self._transients.observe(epoch.t, sample.antenna, verdict.residuals)
                else:
                    self._transients = Transients()
            self.site_monitor.auditor.add(self._transients.without(epoch))
            slip = self._odometry.observe(
                sample._replace(doubtful=verdict.misfits), self.site_monitor.model, self.recovery.odometry_delay
            )
            if self.site_monitor.review(t, estimate, verdict.restless or not tracking):
                return self._restarted(t)
            if slip and estimate and not self.site_monitor.is_suspect and self._exclude_odometry(t, slip, estimate):
                return self._restarted(t)
            self._fitting = self._fitting + 1 if verdict.all_fit else 0
            self._is_verified = (self._is_verified or self._fitting >= 8) and not self.site_monitor.is_suspect
        self._follow_contradiction(t, verdict)
        self._check_mirror(t, estimate, epoch)
        if self._odometry.is_running(t) and (again := self._check_odometry(t, estimate)):
            return again
        if self._corrects and not self.site_monitor.is_unusable:
            self._recover(t, estimate, verdict)
        self._blame(t, verdict)
        if tracking and not self._contradicted and not self._odometry.is_excluded:
            self.recovery.checkpoint(t)
        self._qualify(t, verdict)
        return []

    def _link(self, radio: Radio) -> Link | None:
        link = self._links.get(radio.ends)
        if link is None and (link := find_link(self._site, radio.observer, radio.target)):
            if not self._site.anchors[link.anchor].surveyed:
                return None
            self._links[radio.ends] = link
        return link

    def _remembered(self, estimate: Estimate | None) -> Estimate | None:
        last = self._estimates[-1] if self._estimates else None
        if last and estimate and math.dist(last.position, estimate.position) > JUMP + 3 * (estimate.t - last.t):
            self._estimates.clear()
            self.mirror.side_known = False
            if last.status is not Status.AMBIGUOUS:
                self._odometry.forget()
        if estimate and estimate.status is not Status.AMBIGUOUS:
            self._estimates.append(estimate)
        else:
            self._estimates.clear()
        return estimate

    def _sample(self, epoch: Epoch) -> Sample:
        """The estimator's pose at the epoch's time lies between two of its estimates."""
        pairs = zip(list(self._estimates)[-2::-1], reversed(self._estimates), strict=False)
        before, after = next(((a, b) for a, b in pairs if a.t <= epoch.t <= b.t and a.t < b.t), (None, None))
        if not before or not after:
            return Sample(epoch, None, None, math.inf, ())
        share = (epoch.t - before.t) / (after.t - before.t)
        ends = (_antenna(estimate, epoch.lever) for estimate in (before, after))
        x, y, z = (a + share * (b - a) for a, b in zip(*ends, strict=True))
        turn = wrap(before.rpy[2] - self._odometry.odometry.at(before.t + self.recovery.odometry_delay).yaw)
        return Sample(epoch, (x, y, z), turn, math.sqrt(max(before.attitude_variances[2], 0.0)), ())

    def _restarted(self, t: float) -> list[Sequenced]:
        self._estimates.clear()
        self._odometry.trust_from(t + 1)
        self._contradicted, self._transients = None, Transients()
        self._qualify(t, PoseCheck())
        return []

    def _exclude_odometry(self, t: float, slip: WheelSlip, estimate: Estimate) -> bool:
        self._troubled = t
        self.findings.report("odometry", t, "wheel_slip", messages.wheel_slip(t, slip, self._corrects))
        if self._corrects:
            yaw = self._odometry.heading_before(slip.since)
            self._odometry.exclude(t)
            self.recovery.restart(slip.since - 1)
            self.recovery.place(Pose(estimate.position, (0.0, 0.0, estimate.rpy[2] if yaw is None else yaw)), 0.7, 0.2)
        return self._corrects

    def _follow_contradiction(self, t: float, verdict: PoseCheck) -> None:
        if verdict.contradicted:
            self._contradicted, self._troubled = self._contradicted or t, t
        elif verdict.is_judged or t - self._troubled > RECENT:
            self._contradicted = None

    def _check_mirror(self, t: float, estimate: Estimate | None, epoch: Epoch | None) -> None:
        """Angles tell the sides apart, or else leave them to the estimator's own test."""
        self._image = None
        if estimate and estimate.status is Status.TRACKING and t - self._angled > 2 * RECENT and not self._contradicted:
            steered = self._odometry.is_running(t) and not self._odometry.is_excluded
            self._image = self.mirror.check(estimate, self._epochs.in_reach(), epoch, self.site_monitor.model, steered)
        if self._image and self._image.better and self._corrects:
            self._flip(t, self._image)
        if self._image and self._image.ambiguous:
            text = messages.mirror(self._image.pose, self._axes, self._image.ring)
            self.findings.report("geometry", t, "geometry", text)
        elif self.mirror.side_known:
            self.findings.end("geometry", t, f"the mirror position is ruled out at {t:.1f} s")

    def _flip(self, t: float, image: MirrorImage) -> None:
        self.recovery.restart()
        self.recovery.place(image.pose, 0.3, 0.2 if self._axes == 2 else 1.0)
        self.mirror.settle()
        self._image = None
        self._restarted(t)

    def _check_odometry(self, t: float, estimate: Estimate | None) -> list[Sequenced]:
        """Its clock and its sign show only in a turn or a change of speed."""
        undecided = self._image is not None and self._image.ambiguous
        urgent = t - self._troubled < 10 or undecided or self._odometry.is_excluded or self._unsure
        if self._is_mirrored or t - self._aligned < (1.0 if urgent else 4.0 if t - self._start < YOUTH else 20.0):
            return []
        self._aligned = t
        offset, handedness = self._odometry.align(self.site_monitor.model, estimate)
        self._is_right_handed |= handedness > 0 and self.mirror.side_known
        if self._image and undecided:
            if handedness > 0:
                self.mirror.settle()
            elif handedness < 0 and self._corrects:
                self._flip(t, self._image)
        elif handedness < 0 and self.mirror.side_known and not self._is_right_handed:
            self._is_mirrored = True
            self.findings.withdraw("ranges")
            self.findings.report("odometry", t, "odometry_sign", messages.mirrored_odometry())
            if self._corrects and estimate and not self._odometry.is_excluded:
                self._odometry.exclude(t)
                self.recovery.restart()
                self.recovery.place(Pose(estimate.position, estimate.rpy), 0.7, 1.5)
                self._restarted(t)
        if not offset:
            return []
        for symptom in ("odometry", "ranges", "anchor "):
            self.findings.withdraw(symptom)
        self.findings.report(
            "clock", t, "clock_offset", messages.clock_offset(self.clock.offset + offset, self._corrects)
        )
        if not self._corrects:
            return []
        self.recovery.restart()
        self._clear()
        return self.clock.change(offset)

    def _recover(self, t: float, estimate: Estimate | None, verdict: PoseCheck) -> None:
        """Takes the odometry back once it agrees, and replaces a pose that the ranges have long agreed against."""
        odometry, model = self._odometry, self.site_monitor.model
        wrong = verdict.fix is not None and t - (self._contradicted or t) >= REPLACE_AFTER
        stuck = self._unsure is not None and t - self._unsure > 3.0 and not self.site_monitor.is_suspect
        readmit = odometry.is_excluded and not self._is_mirrored and not self._contradicted
        if not (wrong or stuck or readmit):
            return
        usable = odometry.is_running(t) and not self._is_mirrored
        found = odometry.pose(model, estimate if readmit and not stuck else None, t) if usable else None
        if found and odometry.is_excluded:
            odometry.is_excluded = False
            self.findings.end("odometry", t, f"the odometry agrees with the ranges again at {t:.1f} s")
        if wrong:
            self.recovery.restart((self._contradicted or t) - RECENT)
        if found:
            self.recovery.place(found[0], 0.3, found[1])
            self._unsure = None
        elif wrong and estimate and verdict.fix is not None and not usable:
            x, y, z = [*verdict.fix.tolist(), estimate.position[2]][:3]
            self.recovery.place(Pose((x, y, z), estimate.rpy), 0.7, 1.5)
        if found or wrong:
            self._restarted(t)

    def _blame(self, t: float, verdict: PoseCheck) -> None:
        """Names an anchor only once the estimator has left it out for a while, and the raw ranges bear that out."""
        frozen = dict(self._frozen.frozen.values())
        suspects = self._estimator.suspects()
        if self._all_frozen(t):
            self.findings.withdraw("frozen ")
            self.findings.report(
                "radio", t, "frozen_link", messages.all_frozen(min(frozen.values())), tuple(sorted(frozen))
            )
        else:
            self.findings.end("radio", t, f"ranges are arriving again at {t:.1f} s")
            for name, since in frozen.items():
                if t - since > BLAME_AFTER or t - self._live < PERIOD < t - since - 1:
                    self.findings.report(f"frozen {name}", t, "frozen_link", messages.frozen(name, since), (name,))
        for name in self._suspected.keys() - suspects.keys() - frozen.keys():
            del self._suspected[name]
            for subject in ("anchor", "frozen"):
                self.findings.end(f"{subject} {name}", t, f"anchor {name!r} agrees again at {t:.1f} s")
        for name in (*suspects, *frozen):
            since, residual = self._suspected.setdefault(name, t), verdict.misfits.get(name)
            borne_out = name in verdict.misfits and not verdict.contradicted if verdict.is_judged else not self._unsure
            if name not in frozen and t - since >= BLAME_AFTER and borne_out:
                long = suspects[name] if residual is None else residual > 0
                text = messages.anchor_fault(name, since, long, residual)
                self.findings.report(f"anchor {name}", t, "blocked_anchor" if long else "faulty_anchor", text, (name,))

    def _all_frozen(self, t: float) -> bool:
        return bool(self._frozen.frozen) and t - self._live > 2 * PERIOD

    def _qualify(self, t: float, verdict: PoseCheck) -> None:
        site, image = self.site_monitor, self._image
        parts = [
            site.covariance,
            site.shortfall(self._estimates[-1]) if self._estimates else None,
            image.covariance if image else None,
            verdict.covariance,
        ]
        lost = self._contradicted is not None and t - self._contradicted >= LOST_AFTER
        if lost and verdict.contradicted and t - (self._contradicted or t) > BLAME_AFTER:
            if not any(map(self.findings.is_active, ("site", "clock", "odometry"))):
                worst = max(map(abs, verdict.misfits.values()))
                self.findings.report(
                    "ranges", t, "inconsistent_ranges", messages.inconsistent(t, worst, [*verdict.misfits])
                )
        elif not self._contradicted:
            self.findings.end("ranges", t, f"the ranges agree again at {t:.1f} s")
        uncorrected = not self._corrects and self.findings.is_active("clock")
        covariance = sum(known) if (known := [part for part in parts if part is not None]) else None
        status = None
        if lost or site.is_unusable or self._is_mirrored or uncorrected or self._all_frozen(t):
            status = Status.LOST
        elif (image and image.ambiguous) or (site.covariance is not None and site.covariance.trace() > VAGUE**2):
            status = Status.AMBIGUOUS
        self.qualifier = Qualifier(status, None if covariance is None else np.asarray(covariance))


def _antenna(estimate: Estimate, lever: Vector) -> Vector:
    (x, y, z), (roll, pitch, yaw), (ahead, left, up) = estimate.position, estimate.rpy, lever
    if (roll or pitch) and any(lever):
        ahead, left, up = (Pose(rpy=(roll, pitch, 0.0)).rotation @ lever).tolist()
    c, s = math.cos(yaw), math.sin(yaw)
    return x + c * ahead - s * left, y + s * ahead + c * left, z + up
