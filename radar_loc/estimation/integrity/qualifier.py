"""What the monitors make of an estimator's output."""

from typing import NamedTuple

from radar_loc.core import dense
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array
from radar_loc.core.records import quick

_POSITION = (0, 1, 2, 6, 7, 8, 12, 13, 14)  # its entries in a covariance


@quick
class Qualifier(NamedTuple):
    status: Status | None = None  # in place of `tracking`
    widening: tuple[tuple[int, float], ...] = ()  # entries of the covariance, and what to add to them
    factor: float = 1.0  # on the position's covariance, before that

    @classmethod
    def of(cls, status: Status | None, covariance: Array) -> "Qualifier":
        """`covariance` is to be added to that of the position's first axes."""
        rows = enumerate(dense.lists(covariance))
        return cls(status, tuple([(6 * i + j, value) for i, row in rows for j, value in enumerate(row) if value]))

    def apply(self, estimate: Estimate) -> Estimate:
        widened, status = list(estimate.covariance), estimate.status
        if self.factor != 1:
            for index in _POSITION:
                widened[index] *= self.factor
        for index, value in self.widening:
            widened[index] += value
        if self.status and status is Status.TRACKING:
            status = self.status
        return Estimate(estimate.t, estimate.position, estimate.rpy, tuple(widened), status)
