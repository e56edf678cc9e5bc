"""The update with a radio's range and angles."""

from abc import abstractmethod
from collections import defaultdict

from radar_loc.core.estimate import Rejection
from radar_loc.core.geometry import Vector
from radar_loc.core.measurements import Radio
from radar_loc.core.models import Frame, Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.gating import Verdict
from radar_loc.estimation.integrity.blockage import Blockage
from radar_loc.estimation.integrity.supervisor import PROBATION_SIGMAS
from radar_loc.estimation.search.map_prior import Occlusion
from radar_loc.estimation.sensors.links import QUANTITIES, Link
from radar_loc.estimation.sensors.radio import screen
from radar_loc.estimation.sensors.scatter import RangeScatter
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.sensing.walls.grid import Grid


class RadioUpdate(Update):
    """Screens a measurement, and keeps it for the global search. A subclass says how it is fused."""

    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        self._context, self._filter, self._tuning = context, context.filter, context.site.tuning
        self._links, self._search, self._model = context.links, context.search, context.radio_model
        self._health, self._supervisor = context.health, context.supervisor
        self._scatter = RangeScatter() if context.site.tuning.max_range_scatter else None
        self.handlers = {Radio: self.process}

    def process(self, radio: Radio) -> None:
        link = self._links.link(radio.observer, radio.target)
        if link is None:
            return
        radio, dropped = screen(radio, self._tuning)
        if self._scatter and self._scatter.add(radio) > self._tuning.max_range_scatter:
            dropped += [
                (quantity, "sample variance") for quantity in QUANTITIES if getattr(radio, quantity) is not None
            ]
            radio = Radio(radio.t, *radio.ends)
        for quantity, reason in dropped:
            self._reject(radio, link, quantity, reason)
        if radio.is_empty:
            return
        self._search.add(radio, link)
        self._context.observability.observe(radio, link)
        if self._supervisor.filtering:
            self._update_radio(radio, link)

    @abstractmethod
    def _update_radio(self, radio: Radio, link: Link) -> None: ...

    def _reject(self, radio: Radio, link: Link, quantity: str, reason: str) -> None:
        self._context.reject(Rejection(radio.t, radio.observer, radio.target, quantity, reason), link.anchor)


class RobustRadioUpdate(RadioUpdate):
    """Allows for walls in the way, leaves a blocked path out, and reports each measurement to the anchors' health."""

    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        super().__init__(context)
        self._occlusion: Occlusion | None = None
        self._blockages: dict[tuple[str, Vector], Blockage] = defaultdict(Blockage)

    def set_map(self, grid: Grid | None) -> None:
        self._occlusion = Occlusion(grid) if grid else None

    def _update_radio(self, radio: Radio, link: Link) -> None:
        motion, record = self._filter.motion, self._health.record(link.anchor)
        motion.advance(radio.t)
        frame = motion.frame(radio.t)
        hidden = self._occlusion is not None and self._occlusion.hide(link.anchor_position, frame.position)
        residuals = self._residuals(radio, link, frame, hidden)
        if self._supervisor.trial and self._supervisor.objects(
            radio.t, link.anchor, self._filter.fuse(residuals, test_only=True).distance, len(residuals)
        ):
            for residual in residuals:
                self._reject(radio, link, residual.quantity, "gate")
            self._health.observe(radio.t, link.anchor, False)
            return
        on_probation = self._supervisor.probation > 0
        if on_probation:
            self._supervisor.probation -= 1
            if residuals[0].quantity == "range":
                residuals[0] = residuals[0]._replace(limit=PROBATION_SIGMAS)
        blockage = self._blockages[link.anchor, link.lever] if radio.range is not None else None
        blocked = blockage is not None and blockage.is_blocked(radio.t, residuals[0].innovation)
        # With no odometry and no other witness, the robot may as well be moving away.
        blocked = blocked and (motion.has_odometry(radio.t) or self._health.has_witness(radio.t, link.anchor))
        verdict = self._fuse(residuals, record.isolated or blocked)
        if blockage:
            blockage.variance = self._filter.innovation_variance
        if blocked:
            for residual in residuals:
                self._reject(radio, link, residual.quantity, "blocked")
            self._health.observe_blocked(radio.t, link.anchor)
            return
        used = () if record.isolated else verdict.kept
        record.accepted += len(used)
        if len(used) < len(residuals):
            for index, residual in enumerate(residuals):
                if index not in used:
                    self._reject(radio, link, residual.quantity, "isolated" if record.isolated else "gate")
        agrees, first = len(verdict.kept) == len(residuals), residuals[0]
        # A detour that only the hidden path's lax gate let through says nothing for the pose or against it.
        excused = (
            hidden and agrees and abs(first.innovation) > 4 * self._context.site.sigma(first.quantity, *radio.ends)
        )
        if not (excused or on_probation):
            self._health.observe(radio.t, link.anchor, agrees)

    def _residuals(self, radio: Radio, link: Link, frame: Frame, hidden: bool) -> list[Residual]:
        return self._model.residuals(radio, link, frame, hidden)

    def _fuse(self, residuals: list[Residual], test_only: bool) -> Verdict:
        return self._filter.fuse(residuals, test_only)
