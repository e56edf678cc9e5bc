"""What a free body adds to the radio update: sidelobe correction, and the constraint of its wheels if it has any."""

import math

from radar_loc.core.measurements import Radio
from radar_loc.core.models import Frame, Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.filter.weighing import Weighed
from radar_loc.estimation.sensors.links import Link
from radar_loc.estimation.sensors.sidelobes import SidelobeTracker
from radar_loc.estimation.sensors.wheels import PERIOD, wheel_residuals
from radar_loc.estimation.updates.context import UpdateContext
from radar_loc.estimation.updates.radio import RobustRadioUpdate


class FreeRadioUpdate(RobustRadioUpdate):
    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        super().__init__(context)
        self._trackers: dict[tuple[str, str], SidelobeTracker] = {}
        self._tracker: SidelobeTracker | None = None  # of the measurement in hand
        self._constrained = -math.inf

    def _update_radio(self, radio: Radio, link: Link) -> None:
        RobustRadioUpdate._update_radio(self, radio, link)
        ekf, slip = self._filter, self._tuning.wheel_slip
        if slip and self._context.observability.sees_attitude and radio.t - self._constrained >= PERIOD:
            self._constrained = radio.t
            if residuals := wheel_residuals(ekf.motion.frame(radio.t), ekf.kalman, slip):
                ekf.fuse(residuals)

    def _residuals(self, radio: Radio, link: Link, frame: Frame, hidden: bool) -> list[Residual]:
        residuals = RobustRadioUpdate._residuals(self, radio, link, frame, hidden)
        tracker = self._tracker = self._tracker_of(radio, link) if len(residuals) > 1 else None
        if tracker and (corrected := tracker.correct_sidelobe(radio, residuals)) is not radio:
            for residual in residuals[1:]:
                self._reject(radio, link, residual.quantity, "sidelobe")
            return RobustRadioUpdate._residuals(self, corrected, link, frame, False)
        return residuals

    def _weigh(self, t: float, residuals: list[Residual]) -> list[Weighed]:
        outcomes = RobustRadioUpdate._weigh(self, t, residuals)
        if self._tracker and outcomes[0].is_far:
            self._tracker.contradict()
        return outcomes

    def _tracker_of(self, radio: Radio, link: Link) -> SidelobeTracker | None:
        """Only a range can vouch for a track while its angles jump."""
        if link.on_robot or radio.range is None:
            return None
        if radio.ends not in self._trackers:
            sigma = max(self._context.site.sigma(kind, *radio.ends) for kind in ("azimuth", "elevation"))
            self._trackers[radio.ends] = SidelobeTracker(sigma)
        return self._trackers[radio.ends]
