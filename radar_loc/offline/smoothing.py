"""The best offline estimate: every pose from all of the recording."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from radar_loc.calibration.tune import Learning, TooLittleDataError, learn
from radar_loc.core.errors import InputError, Notice
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose, Pose2
from radar_loc.core.measurements import Odometry, Reading
from radar_loc.core.records import quick
from radar_loc.estimation.filter.ekf import Filter, MotionModel
from radar_loc.estimation.filter.kalman import OutputStep
from radar_loc.estimation.filter.smoother import smooth_backward
from radar_loc.estimation.integrity.qualifier import Qualifier
from radar_loc.estimation.integrity.recovery import Diagnosis, lifted
from radar_loc.estimation.integrity.unobservable import Observability
from radar_loc.estimation.methods.kalman import KALMAN_ESTIMATORS, Localizer
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.pipeline.passes import Passes, Progress
from radar_loc.pipeline.replay import Replay
from radar_loc.pipeline.sensing import Sensing
from radar_loc.site import Site
from radar_loc.site.scale import scaled_tuning

CORRECTED = ("range_offsets", "anchor_position", "anchor_heights", "floor_height", "clock_offset")  # before smoothing
PATTERN = ("range_front", "range_side")
NEARBY = 10.0  # s within which the filter was surest
SLOW_SHARE = 0.7  # of the filter's variance, where it is least
PASSES = 2  # of learning first: the smoother is linear about the filter's path, so that path should be good


@quick
class _Taken(NamedTuple):
    filter: Filter[MotionModel] | None
    estimate: Estimate
    observability: Observability
    qualifier: Qualifier
    lift: float
    doubt: Qualifier = Qualifier()  # of the filter itself. A slow error is no smaller in hindsight


def _without_pattern(learned: Site, stated: Site) -> Site:
    """The antenna's pattern shows only in turns, so the smoother had better find it by itself."""
    kept = {name: entry for name, entry in learned.calibration.items() if not name.startswith(PATTERN)}
    return replace(learned, calibration={**stated.calibration, **kept})


def _least_variances(estimates: Sequence[Estimate]) -> Array:
    """For each of the filter's poses, the position's variance that its slow errors leave.

    They outlast what the model allows for, so a second look at the same readings does not average them away. Where the
    filter was surest nearby, they are most of what was left.
    """
    spans = np.floor([estimate.t / NEARBY for estimate in estimates])
    _, span = np.unique(spans, return_inverse=True)
    least = np.full(span.max(initial=0) + 3, np.inf)
    np.minimum.at(least, span + 1, [sum(estimate.position_variances) for estimate in estimates])
    return np.asarray(SLOW_SHARE * np.minimum.reduce([least[span], least[span + 1], least[span + 2]]))


class SmoothReplay(Replay):
    """A replay whose poses come once the whole recording has been seen."""

    localizer: Localizer
    _BACKLOG = math.inf  # every pose comes at the end

    def __init__(
        self, readings: Iterable[Reading], site: Site, estimator: str = "ekf", progress: Progress | None = None
    ) -> None:
        if estimator not in KALMAN_ESTIMATORS:
            raise InputError(
                f"the estimator {estimator!r} cannot smooth; drop --smooth, or use one of: "
                + ", ".join(KALMAN_ESTIMATORS)
            )
        sensing = Sensing(site, estimator)
        readings = list(sensing.convert(readings))  # once for all passes; the samples are not kept
        passes = Passes(readings, progress, "smooth")
        learning = Learning(site, Diagnosis(), [])
        is_driven = site.motion == "planar" and any(isinstance(reading, Odometry) for reading in readings)
        if estimator == "ekf":
            with suppress(TooLittleDataError):
                learning = learn(passes, site, range(PASSES if is_driven else 1))
        # With no odometry the terms and the levels are weakly seen, and overshoot if the data counts twice.
        start = _without_pattern(learning.site, site) if is_driven else learning.diagnosis.with_biases(site)
        learned, self._lift = learning.diagnosis.with_geometry(start)
        self._corrected = [
            finding for finding in learning.findings if finding["kind"] in CORRECTED and any(learning.diagnosis)
        ]
        super().__init__(passes, learned, estimator)
        self.sensing = sensing
        if site.initial_pose is None and site.motion == "planar":
            self._start_early(readings, learned, estimator)

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        return summary | {"findings": self._corrected + summary["findings"]}

    def take_notices(self) -> list[Notice]:
        return [Notice(finding["kind"], finding["message"]) for finding in self._corrected] + super().take_notices()

    def _estimates(self) -> Iterator[Estimate]:
        localizer, taken = self.localizer, []
        localizer.keep_history()
        for estimate in super()._estimates():
            # The smoother corrects the filter's own pose, not one that was held or widened.
            own, integrity = localizer.unchecked_estimate(), localizer.integrity
            if own is None or own.t != estimate.t:  # the filter is searching, or waits for a late clock
                taken.append(_Taken(None, estimate, Observability(), Qualifier(), 0.0))
                continue
            ekf = localizer.filter
            ekf.kalman.steps.append(OutputStep(ekf.motion.output(own.t).cross))
            fusion = localizer.fusion
            lift = integrity.recovery.lift
            taken.append(_Taken(ekf, own, fusion.observability, integrity.qualifier, lift, fusion.supervisor.doubt))
        filters = dict.fromkeys(entry.filter for entry in taken if entry.filter)  # each restart begins a new one
        corrections = {f: iter(smooth_backward(f.whole_history(), len(f.kalman.x)).corrections) for f in filters}
        least = _least_variances([entry.estimate for entry in taken])
        for (used, estimate, observability, qualifier, lift, doubt), floor in zip(taken, least, strict=True):
            if used:
                estimate = used.motion.corrected(estimate, *next(corrections[used]))
                shortfall = max(floor / sum(estimate.position_variances), 1.0)
                estimate = observability.widen(doubt._replace(factor=doubt.factor * shortfall).apply(estimate))
            yield lifted(qualifier.apply(estimate), lift + self._lift)

    def _start_early(self, readings: Sequence[Reading], site: Site, estimator: str) -> None:
        """Carry the first sure pose back along the odometry, so that the time before it is covered too."""
        found = next((e for e in Replay(readings, site, estimator) if e.status is Status.TRACKING), None)
        model = OdometryModel(scaled_tuning(site))
        motions = [m for r in readings if found and isinstance(r, Odometry) and r.t <= found.t and (m := model.step(r))]
        if not found or not motions or motions[-1].since > motions[0].t:
            return
        back = motions[-1].pose.step_to(motions[0].pose)
        x, y, yaw = Pose2(*found.position[:2], found.rpy[2]).compose(back)
        heading = 4 * found.attitude_variances[2] + 0.01
        position = 4 * sum(found.position_variances) + heading * (back.x**2 + back.y**2)
        covariance = np.diag([position, position, 0, 0, 0, min(heading, 0.1)])
        self.localizer.set_pose(Pose((x, y, found.position[2]), (0.0, 0.0, yaw)), covariance.ravel().tolist())
