"""The update with a radio's range and angles."""

from abc import abstractmethod

from radar_loc.core.estimate import Rejection
from radar_loc.core.measurements import Radio
from radar_loc.core.models import Frame, Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.weighing import FAR, Weighed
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
    """Weighs each reading, allows for the map's walls in its way, and reports it to the anchors' health."""

    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        super().__init__(context)
        self._occlusion: Occlusion | None = None

    def set_map(self, grid: Grid | None) -> None:
        self._occlusion = Occlusion(grid) if grid else None

    def _update_radio(self, radio: Radio, link: Link) -> None:
        motion = self._filter.motion
        motion.advance(radio.t)
        frame = motion.frame(radio.t)
        hidden = self._occlusion is not None and self._occlusion.hide(link.anchor_position, frame.position)
        residuals = self._residuals(radio, link, frame, hidden)
        if self._supervisor.trial and self._supervisor.objects(radio.t, link.anchor, residuals):
            for residual in residuals:
                self._reject(radio, link, residual.quantity, "gate")
            return
        outcomes = self._weigh(radio.t, residuals)
        # A detour that only the hidden path's noise excuses says nothing for the pose or against it.
        excused = hidden and not outcomes[0].is_far and self._is_detour(radio, residuals[0])
        self._context.report(radio.t, radio.ends, link.anchor, residuals, outcomes, not excused)

    def _is_detour(self, radio: Radio, residual: Residual) -> bool:
        return abs(residual.innovation) > FAR * self._context.site.sigma(residual.quantity, *radio.ends)

    def _residuals(self, radio: Radio, link: Link, frame: Frame, hidden: bool) -> list[Residual]:
        return self._model.residuals(radio, link, frame, hidden)

    def _weigh(self, t: float, residuals: list[Residual]) -> list[Weighed]:
        return self._filter.weigh(t, residuals)
