"""The update with an inclinometer."""

import numpy as np

from radar_loc.core.estimate import Rejection
from radar_loc.core.measurements import Tilt
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.integrity.standstill import Standstill
from radar_loc.estimation.sensors.tilt import tilt_residuals
from radar_loc.estimation.updates.context import Update, UpdateContext

_LEVEL_AXES = np.eye(6)[:, 3:5]  # of a pose: the rotations about the map's x and y


class TiltUpdate(Update):
    def __init__(self, context: UpdateContext[MotionModel], standstill: Standstill) -> None:
        self._context, self._standstill = context, standstill
        self.latest: Tilt | None = None
        self.handlers = {Tilt: self._update_tilt}

    def _update_tilt(self, tilt: Tilt) -> None:
        self._standstill.observe(tilt)
        if tilt.tilt_x is None and tilt.tilt_y is None:
            return
        context, self.latest = self._context, tilt
        context.observability.level_seen()
        if context.supervisor.filtering:
            motion = context.filter.motion
            motion.advance(tilt.t)
            residuals = tilt_residuals(tilt, motion.frame(tilt.t), context.site, context.filter)
            if len(context.filter.fuse(residuals).kept) < len(residuals):
                # An inclinometer meets no multipath: a surprise is more likely the foot of a ramp.
                motion.inflate(_LEVEL_AXES * max(abs(residual.innovation) for residual in residuals))
                context.rejections.append(Rejection(tilt.t, "", "", "tilt", "gate"))
