"""The estimators by name, and what the nodes and the offline commands ask of each."""

from collections.abc import Sequence
from typing import Any, Protocol

from radar_loc.core.errors import InputError, Notice
from radar_loc.core.estimate import Estimate, Rejection, Status
from radar_loc.core.geometry import Array, Pose
from radar_loc.core.measurements import Motion, Sequenced
from radar_loc.estimation.integrity.monitor import IntegrityMonitor
from radar_loc.estimation.methods.kalman import KALMAN_ESTIMATORS, Localizer
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Site

ESTIMATORS = (*KALMAN_ESTIMATORS, "particle", "fingerprint")


class Estimator(Protocol):
    """`Localizer` documents the methods."""

    integrity: IntegrityMonitor

    @property
    def status(self) -> Status: ...
    def set_map(self, grid: Grid | None) -> None: ...
    def set_pose(self, pose: Pose, covariance: Sequence[float] = ...) -> None: ...
    def forget(self) -> None: ...
    def process(self, measurement: Sequenced) -> None: ...
    def estimate(self) -> Estimate | None: ...
    def carry(self, motion: Motion) -> Estimate | None: ...
    def rates(self) -> tuple[Array, Array] | None: ...
    def particles(self, most: int) -> Array: ...
    def take_rejections(self) -> list[Rejection]: ...
    def take_notices(self) -> list[Notice]: ...
    def radio_biases(self) -> dict[str, float]: ...
    def summary(self) -> dict[str, Any]: ...


def make_localizer(site: Site, estimator: str = "ekf") -> Estimator:
    if estimator == "particle":
        from radar_loc.estimation.methods.particles.localizer import ParticleLocalizer

        return ParticleLocalizer(site)
    if estimator == "fingerprint":
        from radar_loc.estimation.methods.fingerprints.localizer import FingerprintLocalizer

        return FingerprintLocalizer(site)
    if estimator not in ESTIMATORS:
        raise InputError(f"unknown estimator {estimator!r}; expected one of: {', '.join(ESTIMATORS)}")
    return Localizer(site, estimator)
