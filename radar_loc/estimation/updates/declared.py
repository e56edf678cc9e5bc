"""The update for any kind that declares its own sensor model: offsets, slow errors, gating and noise adaptation."""

import math
from typing import Any

from radar_loc.core.estimate import Rejection
from radar_loc.core.geometry import wrap
from radar_loc.core.models import Residual
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.kinds.kind import Kind, Prediction, SensorModel

MAX_REJECTION = 10.0  # s: a sensor that is rejected for longer has a new offset


class DeclaredUpdate(Update):
    def __init__(self, context: UpdateContext[MotionModel], kind: Kind, model: SensorModel) -> None:
        self._context, self._name, self._model = context, kind.stream, model
        self._counts = {"accepted": 0, "rejected": 0}
        self._rejected_since: float | None = None
        self.handlers = {kind.type: self._update}

    def summary(self) -> dict[str, Any]:
        return {self._name: dict(self._counts)} if any(self._counts.values()) else {}

    def _update(self, measurement: Any) -> None:
        context, t = self._context, measurement.t
        if not context.supervisor.filtering:
            return
        ekf = context.filter
        ekf.motion.advance(t)
        residuals = [self._residual(prediction) for prediction in self._model.predict(measurement, ekf.motion.frame(t))]
        if not residuals:
            return
        kept = ekf.fuse(residuals).kept
        self._counts["accepted" if kept else "rejected"] += 1
        for index, residual in enumerate(residuals):
            if index not in kept:
                context.rejections.append(Rejection(t, self._name, "", residual.quantity, "gate"))
        if kept:
            self._rejected_since = None
        elif self._rejected_since is None:
            self._rejected_since = t
        elif t - self._rejected_since > MAX_REJECTION:
            self._rejected_since = None
            for quantity in self._model.quantities:
                ekf.biases.forget(quantity.offset_term)
            text = f"the {self._name} has disagreed with the pose for {MAX_REJECTION:g} s; learning its offset anew"
            context.notices.notify(f"{self._name} offset", f"{text} at {t:.1f} s")

    def _residual(self, prediction: Prediction) -> Residual:
        quantity, measured, predicted, jacobian = prediction
        ekf, site = self._context.filter, self._context.site
        sigma, white = site.sigma(quantity.name), ekf.noise.source(quantity.name)
        terms = [(ekf.biases.fixed(quantity.offset_term), 1.0)]
        if share := site.tuning.multipath:
            slow = ekf.noise.source(quantity.slow_source)
            terms.append((ekf.biases.of_link((quantity.slow_source,), slow), share * sigma))
        innovation = measured - predicted - sum(ekf.kalman.x.item(state) * weight for state, weight in terms)
        noise = [(white, sigma**2 * ekf.noise.scale[white])]
        return Residual(
            quantity.name, wrap(innovation) if quantity.is_angle else innovation, jacobian, terms, noise, math.inf
        )
