"""The best offline estimate: every pose from all of the recording."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from radar_loc.calibration.tune import TooLittleDataError, learn_site
from radar_loc.core.errors import InputError
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Odometry, Reading
from radar_loc.estimation.filter.kalman import OutputStep
from radar_loc.estimation.filter.smoother import smooth_backward
from radar_loc.estimation.methods.kalman import KALMAN_ESTIMATORS, Localizer
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.pipeline.replay import Replay
from radar_loc.pipeline.sensing import Sensing
from radar_loc.site import Site

PASSES = 2  # of learning first: the smoother is linear about the filter's path, so that path should be good


class SmoothReplay(Replay):
    """A replay whose poses come once the whole recording has been seen."""

    localizer: Localizer
    _BACKLOG = math.inf  # every pose comes at the end

    def __init__(self, readings: Iterable[Reading], site: Site, estimator: str = "ekf") -> None:
        if estimator not in KALMAN_ESTIMATORS:
            raise InputError(
                f"the estimator {estimator!r} cannot smooth; drop --smooth, or use one of: "
                + ", ".join(KALMAN_ESTIMATORS)
            )
        sensing = Sensing(site, estimator)
        readings = list(sensing.convert(readings))  # once for all passes; the samples are not kept
        learned = site
        if estimator == "ekf":
            with suppress(TooLittleDataError):
                learned = learn_site(readings, site, range(PASSES))
        if site.motion == "free":  # the smoother finds the terms itself; counted twice, the weakly seen ones overshoot
            learned = replace(learned, calibration=site.calibration)
        super().__init__(readings, learned, estimator)
        self.sensing = sensing
        if site.initial_pose is None and site.motion == "planar":
            self._start_early(readings, learned, estimator)

    def _estimates(self) -> Iterator[Estimate]:
        self.localizer.keep_history()
        taken = []
        for estimate in super()._estimates():
            ekf, observability = self.localizer.filter, self.localizer.fusion.observability
            ekf.kalman.steps.append(OutputStep(ekf.motion.output(estimate.t).cross))
            # The smoother corrects the filter's own pose, not one that was held or widened.
            taken.append((ekf, observability, ekf.motion.estimate(estimate.t, self.localizer.status)))
        for ekf, group in groupby(taken, key=lambda entry: entry[0]):  # a clock reset begins a new filter
            corrections = smooth_backward(ekf.whole_history(), len(ekf.kalman.x)).corrections
            for (_, observability, estimate), (shift, shrink) in zip(group, corrections, strict=True):
                yield observability.widen(ekf.motion.corrected(estimate, shift, shrink))

    def _start_early(self, readings: Sequence[Reading], site: Site, estimator: str) -> None:
        """Carry the first sure pose back along the odometry, so that the time before it is covered too."""
        found = next((e for e in Replay(readings, site, estimator) if e.status is Status.TRACKING), None)
        model = OdometryModel(site.tuning)
        motions = [m for r in readings if found and isinstance(r, Odometry) and r.t <= found.t and (m := model.step(r))]
        if not found or not motions or motions[-1].since > motions[0].t:
            return
        back = motions[-1].pose.step_to(motions[0].pose)
        x, y, yaw = Pose2(*found.position[:2], found.rpy[2]).compose(back)
        heading = 4 * found.attitude_variances[2] + 0.01
        position = 4 * sum(found.position_variances) + heading * (back.x**2 + back.y**2)
        covariance = np.diag([position, position, 0, 0, 0, min(heading, 0.1)])
        self.localizer.set_pose(Pose((x, y, 0.0), (0.0, 0.0, yaw)), covariance.ravel().tolist())
