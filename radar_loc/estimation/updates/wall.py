"""The update with a wall that has been matched with the map."""

from typing import Any

from radar_loc.core.estimate import Rejection
from radar_loc.core.measurements import WallTag
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.sensors.wall import WallModel
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.site.tuning import PRIORS

PATIENCE = 150  # walls from `wall_sensors`, after which their scale should have shown


class WallUpdate(Update):
    def __init__(self, context: UpdateContext[MotionModel]) -> None:
        self._context, self._model = context, WallModel(context.site, context.filter)
        self.counts = {"accepted": 0, "rejected": 0}
        self._echoes = 0
        self.handlers = {WallTag: self._update_wall}

    def summary(self) -> dict[str, Any]:
        return {"walls": dict(self.counts)}

    def _update_wall(self, tag: WallTag) -> None:
        context = self._context
        mount, motion = context.site.wall_sensor(tag.sensor), context.filter.motion
        if mount is None:
            context.links.count_unknown(tag.sensor)
        elif context.supervisor.filtering:
            motion.advance(tag.t)
            residuals = self._model.residuals(tag, mount, motion.frame(tag.t))
            accepted = 0 in context.filter.fuse(residuals).kept
            self._model.judged(tag, residuals[0], accepted)
            self.counts["accepted" if accepted else "rejected"] += 1
            if accepted and tag.sensor in context.site.wall_sensors:
                self._check_scale()
            if not accepted:
                context.rejections.append(Rejection(tag.t, tag.sensor, "", "wall_distance", "gate"))

    def _check_scale(self) -> None:
        """Only facing walls tell the speed of sound from the distance to one of them."""
        self._echoes += 1
        sigma = self._context.filter.biases.value("wall_scale")[1] if self._echoes == PATIENCE else 0.0
        if sigma > 0.6 * PRIORS["wall_scale"]:
            text = f"the wall sensors' scale stays open by {sigma:.1%}, as they see no facing walls"
            self._context.notices.notify("wall scale", f"{text}; for ultrasound, give the site's air_temperature")
