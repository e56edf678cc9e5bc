"""What every measurement update works on."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Rejection
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.ekf import Filter, Model
from radar_loc.estimation.filter.weighing import Weighed
from radar_loc.estimation.integrity.health import AnchorHealth
from radar_loc.estimation.integrity.supervisor import Supervisor
from radar_loc.estimation.integrity.unobservable import Observability
from radar_loc.estimation.search.global_search import GlobalSearch
from radar_loc.estimation.sensors.link_registry import LinkRegistry
from radar_loc.estimation.sensors.radio import RadioModel
from radar_loc.sensing.walls.grid import Grid
from radar_loc.site import Site

Handlers = dict[type, Callable[[Any], None]]


@dataclass(frozen=True)
class UpdateContext(Generic[Model]):
    site: Site
    filter: Filter[Model]
    radio_model: RadioModel
    links: LinkRegistry
    search: GlobalSearch
    health: AnchorHealth
    supervisor: Supervisor
    observability: Observability
    rejections: deque[Rejection]
    notices: Notices

    def reject(self, rejection: Rejection, anchor: str) -> None:
        self.health.record(anchor).rejected += 1
        self.rejections.append(rejection)

    def report(
        self,
        t: float,
        ends: tuple[str, str],
        anchor: str,
        residuals: Sequence[Residual],
        outcomes: Sequence[Weighed],
        testifies: bool = True,
    ) -> None:
        """Count what became of one measurement. If it `testifies`, it also speaks for the pose or against it."""
        record = self.health.record(anchor)
        agrees = True
        for residual, outcome in zip(residuals, outcomes, strict=True):
            if outcome.reason:
                self.reject(Rejection(t, *ends, residual.quantity, outcome.reason), anchor)
            else:
                record.accepted += 1
            if outcome.is_far and (outcome.is_trusted or residual is residuals[0]):
                agrees = False
        if outcomes[0].is_far and outcomes[0].reason == "blocked":
            self.health.observe_blocked(t, anchor)
        elif testifies:
            self.health.observe(t, anchor, agrees)


class Update:
    """Takes the kinds of measurement in its `handlers` to the filter."""

    def __init__(self) -> None:
        self.handlers: Handlers = {}

    def set_map(self, grid: Grid | None) -> None:
        """The map has changed."""

    def flush(self) -> None:
        """No more measurements of this stamp can come."""

    def summary(self) -> dict[str, Any]:
        """Its entries in the localizer's summary."""
        return {}
