"""The integrity layer. It stands between the measurements and any estimator, and judges by the raw ranges.

An estimator that adapts its noise and biases can explain any fault away. So nothing here reads its residuals.
"""

import math
from collections import deque

import numpy as np

from radar_loc.core import dense
from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Rejection, Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Imu, Motion, Phases, Radio, Sequenced, WallTag
from radar_loc.estimation.integrity import messages
from radar_loc.estimation.integrity.clock import ClockCorrection
from radar_loc.estimation.integrity.direct_check import DirectCheck, as_link
from radar_loc.estimation.integrity.epochs import RECENT, Epoch, EpochBuilder
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.estimation.integrity.impossible import ImpossibleRanges
from radar_loc.estimation.integrity.imu_monitor import ImuMonitor
from radar_loc.estimation.integrity.link_monitor import BLAME_AFTER, LinkMonitor
from radar_loc.estimation.integrity.mirror_check import MirrorCheck, MirrorImage
from radar_loc.estimation.integrity.odometry_check import WheelSlip
from radar_loc.estimation.integrity.odometry_monitor import OdometryMonitor
from radar_loc.estimation.integrity.pose_check import PoseCheck, check_pose
from radar_loc.estimation.integrity.pose_history import PoseHistory
from radar_loc.estimation.integrity.qualifier import Qualifier
from radar_loc.estimation.integrity.range_fit import slow_sigma
from radar_loc.estimation.integrity.recovery import Diagnosis, Monitored, Recovery
from radar_loc.estimation.integrity.site_monitor import SiteMonitor
from radar_loc.estimation.integrity.transients import Transients
from radar_loc.estimation.sensors.links import Link, find_link
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.site import Site
from radar_loc.site.scale import radio_scale

PERIOD = 0.25  # s between checks
LOST_AFTER = 0.9  # s of contradiction
VERIFIED_AFTER = 8  # checks in a row at which every range fits the pose
VAGUE = 0.5  # m: with this sigma from doubts about the site, the pose is ambiguous
WALL_MEMORY = 30.0  # s for which the map's error stays in the pose
YOUTH = 120.0  # s in which the odometry's clock and sign are checked often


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
        self._link_monitor, self._links = LinkMonitor(self.findings), dict[tuple[str, str], Link | None]()
        self._imu, self._direct = ImuMonitor(self.findings, self._axes == 3), DirectCheck(site)
        self._impossible = ImpossibleRanges(site)
        self._heard: set[str] = set()
        self._image: MirrorImage | None = None
        self._is_mirrored = self._is_right_handed = self._is_verified = False
        self._start = math.nan
        self._clear()

    def _clear(self) -> None:
        self._epochs, self._odometry = EpochBuilder(slow_sigma(self._site, "")), OdometryMonitor(self._site)
        self._poses = PoseHistory(radio_scale(self._site))
        self._due = self._aligned = self._troubled = self._angled = self._walled = -math.inf
        self._contradicted: float | None = None
        self._unsure: float | None = None
        self._fitting, self._transients = 0, Transients()

    def pose_given(self, pose: Pose) -> None:
        """By the user."""
        if self._axes == 2:
            self.site_monitor.set_floor(pose.position[2])
        self.mirror.pose_given(pose)
        self._imu.pose_given(pose)
        self._poses.clear()
        self._odometry.forget()
        self._image, self._contradicted, self.qualifier = None, None, Qualifier()

    def screen(self, measurement: Sequenced) -> Sequenced | None:
        """What the estimator is to get of it, if anything."""
        if isinstance(measurement, Motion):
            if self._axes == 2:
                self._odometry.add(measurement)
            return None if self._odometry.is_excluded else measurement
        if isinstance(measurement, Radio):
            return self._screen_radio(measurement)
        if isinstance(measurement, Imu):
            return measurement if self._imu.admits(measurement) else None
        if isinstance(measurement, TimeDifference | PositionFix):
            self._heard.add("")
            radio, blamed = as_link(measurement)
            if self._is_frozen(radio, blamed):
                return None
            self._direct.add(measurement)
        elif isinstance(measurement, WallTag):
            self._walled = measurement.t
        elif isinstance(measurement, Phases):
            self._angled = measurement.t
        return measurement

    def _screen_radio(self, radio: Radio) -> Radio | None:
        if not (link := self._link(radio)):
            return radio
        if self._is_frozen(radio, link.anchor):
            return None
        if radio.range is not None and radio.range > 0:
            if self._impossible.is_impossible(radio.t, radio.range):
                self._rejections.append(Rejection(radio.t, *radio.ends, "range", "impossible"))
                return None
            self._epochs.add(radio.t, link, radio.range)
        if radio.azimuth is not None or radio.elevation is not None:
            self._angled = radio.t
        return self.recovery.corrected(radio, link.anchor)

    def _is_frozen(self, radio: Radio, anchor: str) -> bool:
        travel = self._odometry.travel if self._odometry.is_running(radio.t) else None
        if frozen := self._link_monitor.is_frozen(radio, anchor, travel):
            self._rejections.append(Rejection(radio.t, *radio.ends, "range", "frozen"))
        return frozen

    def diagnosis(self) -> Diagnosis:
        """What has been corrected so far, for another run over the same data."""
        return Diagnosis(self.recovery.model, self.clock.offset)

    @property
    def has_intervened(self) -> bool:
        """Whether a periodic check has ever changed what the estimator does or gets."""
        return self.recovery.has_acted or self._imu.was_faulted

    def trust_data(self) -> None:
        """Leave the periodic checks out, for data in which an earlier run has found nothing to correct."""
        self._due = math.inf

    def is_due(self, t: float) -> bool:
        return t >= self._due and bool(self._heard)

    def check(self, t: float) -> list[Sequenced]:
        """Call when it `is_due`, between two stamps. Returns measurements to go through again, if the clock changes."""
        self._due, self._start = t + PERIOD, t if math.isnan(self._start) else self._start
        estimate, epoch = self.recovery.estimate(), self._epochs.epoch(t)
        if self._poses.add(estimate):
            self.mirror.side_known = False
            self._odometry.forget()
        tracking = estimate is not None and estimate.status is Status.TRACKING
        self._unsure = None if tracking else self._unsure or t
        verdict = self._judge(t, epoch, estimate) if epoch else PoseCheck()
        if verdict is None:
            return self._restarted(t)
        miss = self._direct.miss(estimate if estimate and estimate.status is not Status.AMBIGUOUS else None)
        if miss:
            verdict = PoseCheck(True, contradicted=True, covariance=np.eye(self._axes) * miss**2 / 2)
        self._imu.check(t, estimate.position if estimate and tracking else None)
        if cause := self._estimator.imu_fault():
            self._imu.refuse(t, "imu_mount", f"{cause}; give its true rpy under `imu`, and check its axes' signs")
        self._follow_contradiction(t, verdict)
        self._check_mirror(t, estimate, epoch)
        if (
            self._odometry.is_running(t)
            and not self.site_monitor.is_unusable
            and (again := self._check_odometry(t, estimate))
        ):
            return again
        if self._corrects and not self.site_monitor.is_unusable:
            self._recover(t, estimate)
        if not self.site_monitor.is_unusable:
            self._link_monitor.blame(t, self._estimator.suspects(), verdict, tracking)
        if tracking and not self._contradicted and not self._odometry.is_excluded:
            self.recovery.checkpoint(t)
        self._qualify(t, verdict)
        return []

    def _judge(self, t: float, epoch: Epoch, estimate: Estimate | None) -> PoseCheck | None:
        """Sets the epoch against the pose, the site and the odometry. None if the estimator was restarted."""
        site, odometry, delay = self.site_monitor, self._odometry, self.recovery.odometry_delay
        sample, verdict = self._poses.sample(epoch, odometry.odometry, delay), PoseCheck()
        if sample.antenna and estimate:
            excluded = self._link_monitor.suspected
            verdict = check_pose(self._site, site.model, epoch, sample.antenna, estimate, self._is_verified, excluded)
            if self._is_verified and not verdict.contradicted:
                self._transients.observe(epoch.t, sample.antenna, verdict.residuals)
            else:
                self._transients = Transients()
        site.auditor.add(self._transients.without(epoch), odometry.antenna(epoch))
        doubtful = {*verdict.misfits, *self._link_monitor.suspected}
        slip = odometry.observe(sample._replace(doubtful=doubtful) if doubtful else sample, site.model, delay)
        if site.review(t, estimate, verdict.restless or self._unsure is not None):
            return None
        if (
            slip
            and estimate
            and not (site.is_suspect or site.is_unusable)
            and self._exclude_odometry(t, slip, estimate)
        ):
            return None
        self._fitting = self._fitting + 1 if verdict.all_fit else 0
        self._is_verified = (self._is_verified or self._fitting >= VERIFIED_AFTER) and not site.is_suspect
        return verdict

    def _link(self, radio: Radio) -> Link | None:
        link, site = self._links.get((radio.observer, radio.target)), self._site
        if link is None and (link := find_link(site, radio.observer, radio.target)):
            if not site.anchors[link.anchor].surveyed:
                return None
            self._links[radio.ends] = link
            self._heard.add(link.anchor)
        return link

    def _restarted(self, t: float) -> list[Sequenced]:
        self._poses.clear()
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
        if self.mirror.side_known and t - self._walled < RECENT:  # a wall follows the robot across the axis
            return
        if estimate and estimate.status is Status.TRACKING and t - self._angled > 2 * RECENT and not self._contradicted:
            steered = self._odometry.is_running(t) and not self._odometry.is_excluded
            self._image = self.mirror.check(estimate, self._epochs.in_reach(), epoch, self.site_monitor.model, steered)
        if self._image and self._image.better and self._corrects:
            self._flip(t, self._image)
        if self._image and self._image.ambiguous:
            text = messages.mirror(self._image.pose, self._axes, self._image.ring)
            self.findings.report("geometry", t, "geometry", text)
        elif estimate and t - (self._unsure or t) > BLAME_AFTER and t - self._angled > 2 * RECENT:
            if estimate.status is Status.AMBIGUOUS and (
                pose := self.mirror.reflection(estimate, self._epochs.in_reach())
            ):
                self.findings.report("geometry", t, "geometry", messages.mirror(pose, self._axes, False))
        elif self.mirror.side_known and self.findings.is_active("geometry"):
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

    def _recover(self, t: float, estimate: Estimate | None) -> None:
        """Takes the odometry back once it agrees, and finds a pose for an estimator that cannot."""
        odometry = self._odometry
        stuck = self._unsure is not None and t - self._unsure > 3.0 and not self.site_monitor.is_suspect
        readmit = odometry.is_excluded and not self._contradicted
        if not (stuck or readmit) or self._is_mirrored or not odometry.is_running(t):
            return
        found = odometry.pose(self.site_monitor.model, None if stuck else estimate, t)
        if not found:
            return
        if odometry.is_excluded:
            odometry.is_excluded = False
            self.findings.end("odometry", t, f"the odometry agrees with the ranges again at {t:.1f} s")
        self.recovery.place(found[0], 0.3, found[1])
        self._unsure = None
        self._restarted(t)

    def _qualify(self, t: float, verdict: PoseCheck) -> None:
        site, image = self.site_monitor, self._image
        parts = [site.covariance, image.covariance if image else None, verdict.covariance]
        if self._poses.newest and t - self._angled > RECENT and not self._odometry.is_running(t):
            parts.append(site.shortfall(self._poses.newest))
        lost = self._contradicted is not None and t - self._contradicted >= LOST_AFTER
        if lost and verdict.contradicted and verdict.misfits and t - (self._contradicted or t) > BLAME_AFTER:
            if not any(map(self.findings.is_active, ("site", "clock", "odometry"))):
                worst = max(map(abs, verdict.misfits.values()))
                self.findings.report(
                    "ranges", t, "inconsistent_ranges", messages.inconsistent(t, worst, [*verdict.misfits])
                )
        elif not self._contradicted and self.findings.is_active("ranges"):
            self.findings.end("ranges", t, f"the ranges agree again at {t:.1f} s")
        uncorrected = not self._corrects and self.findings.is_active("clock")
        tuning = self._site.tuning
        frame = (
            tuning.survey_sigma**2 / max(len(self._heard), 1) + (t - self._walled < WALL_MEMORY) * tuning.map_sigma**2
        )
        covariance = dense.zeros(self._axes, self._axes)
        for axis in range(self._axes):
            dense.set_entry(covariance, axis, axis, frame)
        for part in parts:
            if part is not None:
                dense.add(covariance, part, 1.0)
        status = None
        if lost or site.is_unusable or self._is_mirrored or uncorrected or self._link_monitor.all_frozen(t):
            status = Status.LOST
        elif (image and image.ambiguous) or (
            site.covariance is not None and site.covariance.trace() > (VAGUE * site.coarseness) ** 2
        ):
            status = Status.AMBIGUOUS
        self.qualifier = Qualifier.of(status, covariance)
