"""What the monitors do to an estimator: start it again on a corrected site, with what it knew before a fault."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from radar_loc.core.estimate import Estimate
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio
from radar_loc.estimation.integrity.range_fit import RangeModel
from radar_loc.site import Site

OFFSET_SIGMA, SCALE_SIGMA = 0.05, 0.01  # of what an audit found; the offset's in metres
CHECKPOINT_PERIOD, CHECKPOINTS = 2.0, 8  # s, and how many are kept


class Learned(NamedTuple):
    """As a site file has them."""

    calibration: Mapping[str, tuple[float, float]]
    noise_factors: Mapping[str, float]


class Monitored(Protocol):
    """What the integrity layer needs of an estimator."""

    def unchecked_estimate(self) -> Estimate | None: ...
    def learned(self) -> Learned: ...
    def suspects(self) -> Mapping[str, bool]: ...
    def imu_fault(self) -> str: ...
    def restart(self, site: Site) -> None: ...
    def place(self, pose: Pose, covariance: Sequence[float]) -> None: ...


def corrected_site(site: Site, model: RangeModel) -> Site:
    """With the anchors where the model has them. Their offsets are not in it."""
    anchors = dict(site.anchors)
    for name in model.anchors.keys() & anchors.keys():
        anchors[name] = replace(anchors[name], pose=anchors[name].pose._replace(position=model.place(site, name)[0]))
    return replace(site, anchors=anchors)


def lifted(estimate: Estimate, by: float) -> Estimate:
    if not by:
        return estimate
    x, y, z = estimate.position
    return estimate._replace(position=(x, y, z + by))


def lowered_site(site: Site, by: float) -> Site:
    return corrected_site(site, RangeModel(anchors=dict.fromkeys(site.anchors, (0.0, 0.0, 0.0, -by))))


class Diagnosis(NamedTuple):
    model: RangeModel | None = None
    clock_offset: float = 0.0

    def with_biases(self, site: Site) -> Site:
        """`site` with the ranges' offsets as its calibration, and the clock's offset as a latency."""
        calibration, latency = dict(site.calibration), dict(site.latency)
        if self.model:
            calibration["range_offset"] = self.model.offset, OFFSET_SIGMA
            for name, (offset, *_) in self.model.anchors.items():
                calibration[f"anchor_range_offset/{name}"] = offset, OFFSET_SIGMA
        if self.clock_offset:
            latency["radio"] = latency.get("radio", 0.0) + self.clock_offset
        return replace(site, calibration=calibration, latency=latency)

    def with_geometry(self, site: Site) -> tuple[Site, float]:
        """`site` with its anchors where they were found, lowered by the height of the floor; and that height."""
        if not self.model:
            return site, 0.0
        site, start = corrected_site(site, self.model), site.initial_pose
        if site.motion == "free":
            return site, 0.0
        start = start and start._replace(position=(*start.position[:2], 0.0))
        return replace(lowered_site(site, self.model.floor), initial_pose=start), self.model.floor


class Recovery:
    def __init__(self, site: Site, estimator: Monitored) -> None:
        self._site, self._estimator = site, estimator
        self.model: RangeModel | None = None  # the correction that the estimator runs on
        self.floor = 0.0  # the height of the base, as it was given
        self.lift = 0.0  # by which the estimator's own frame lies below the map's
        self.has_acted = False  # whether the estimator was ever restarted or placed
        self._checkpoints: deque[tuple[float, Learned]] = deque(maxlen=CHECKPOINTS)

    @property
    def odometry_delay(self) -> float:
        """As learned a while ago, so before any fault that is just showing."""
        return self._checkpoints[0][1].calibration.get("odometry_delay", (0.0, 0.0))[0] if self._checkpoints else 0.0

    def corrected(self, radio: Radio, anchor: str) -> Radio:
        if self.model is None or radio.range is None:
            return radio
        return radio._replace(range=radio.range - self.model.place(self._site, anchor)[1])

    def estimate(self) -> Estimate | None:
        return self.lifted(self._estimator.unchecked_estimate())

    def lifted(self, estimate: Estimate | None) -> Estimate | None:
        return lifted(estimate, self.lift) if estimate and self.lift else estimate

    def lowered(self, pose: Pose) -> Pose:
        """A floor that the ranges have shown outranks a given one, which RViz leaves at zero."""
        x, y, z = pose.position
        return pose._replace(position=(x, y, 0.0 if self.model and self._site.motion == "planar" else z - self.lift))

    def checkpoint(self, t: float) -> None:
        """Call while all is well."""
        if not self._checkpoints or t - self._checkpoints[-1][0] >= CHECKPOINT_PERIOD:
            self._checkpoints.append((t, self._estimator.learned()))

    def restart_keeping_odometry(self) -> None:
        """For a correction that is small beside the ranges' noise: it has not spoiled the odometry's calibration."""
        calibration, factors = self._estimator.learned()
        learned = Learned(
            {name: entry for name, entry in calibration.items() if "range" not in name},
            {name: factor for name, factor in factors.items() if "range" not in name},
        )
        self._checkpoints = deque([(-math.inf, learned)], CHECKPOINTS)
        self.restart()

    def restart(self, before: float = -math.inf) -> None:
        """Takes back all that was learned after `before`. The estimator then has no pose."""
        while self._checkpoints and self._checkpoints[-1][0] > before:
            self._checkpoints.pop()
        site = replace(self._site, initial_pose=None)
        if self.model:
            kept = {name: entry for name, entry in site.calibration.items() if "range_offset" not in name}
            if abs(self.model.scale) > SCALE_SIGMA:
                kept["range_scale"] = self.model.scale, SCALE_SIGMA
            site = replace(corrected_site(site, self.model), calibration=kept)
        if site.motion == "planar":
            self.lift = self.model.floor if self.model else self.floor
            site = lowered_site(site, self.lift)
        if self._checkpoints:
            calibration, factors = self._checkpoints[-1][1]
            site = replace(
                site, calibration={**site.calibration, **calibration}, noise_factors={**site.noise_factors, **factors}
            )
        self.has_acted = True
        self._estimator.restart(site)

    def place(self, pose: Pose, sigma: float, yaw_sigma: float) -> None:
        variances = np.diag(np.square([sigma, sigma, sigma, 0.3, 0.3, yaw_sigma]))
        self.has_acted = True
        self._estimator.place(self.lowered(pose), variances.ravel().tolist())
