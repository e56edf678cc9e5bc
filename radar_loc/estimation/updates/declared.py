"""The update for any kind that declares its own sensor model: parameters, slow errors, gating and noise adaptation."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from radar_loc.core.estimate import Rejection
from radar_loc.core.geometry import Pose2, wrap
from radar_loc.core.links import Link
from radar_loc.core.models import Residual
from radar_loc.core.prediction import FrameArrays
from radar_loc.estimation.filter.ekf import MotionModel
from radar_loc.estimation.search.observations import DeclaredModel, Observation, Term
from radar_loc.estimation.updates.context import Update, UpdateContext
from radar_loc.kinds.kind import Kind
from radar_loc.kinds.model import NO_LINK, Quantity, SensorModel

MAX_REJECTION = 10.0  # s: a sensor that cannot locate, and is rejected for longer, has a new offset


class _Reading(NamedTuple):
    """A measurement, matched with the site."""

    t: float
    ends: tuple[str, str]  # its observer and target; the kind's name and nothing, if it has no link
    link: Link
    measured: list[tuple[Quantity, float]]
    terms: list[str]  # the names of the kind's parameters on this link


class DeclaredUpdate(Update):
    def __init__(self, context: UpdateContext[MotionModel], kind: Kind, model: SensorModel) -> None:
        self._context = context
        self._kind = kind
        self._model = model
        self._counts = {"accepted": 0, "rejected": 0}
        self._rejected_since: float | None = None
        self.handlers = {kind.type: self._update}

    def summary(self) -> dict[str, Any]:
        return {self._kind.stream: dict(self._counts)} if any(self._counts.values()) else {}

    def _update(self, measurement: Any) -> None:
        reading = self._match(measurement)
        if reading is None or not reading.measured:
            return
        if self._kind.locates:
            self._context.observability.observe_lever(reading.link.lever)
            self._keep(reading)
        if self._context.supervisor.filtering:
            self._fuse(reading)

    def _match(self, measurement: Any) -> _Reading | None:
        ends = self._model.ends(measurement) if self._model.ends else (self._kind.stream, "")
        link = self._context.links.link(*ends) if self._model.ends else NO_LINK
        if link is None:
            return None
        terms = [parameter.term(ends[0], link.anchor) for parameter in self._kind.parameters]
        return _Reading(measurement.t, ends, link, self._model.measured(measurement), terms)

    def _keep(self, reading: _Reading) -> None:
        """For the global search."""
        terms = []
        for parameter, name in zip(self._kind.parameters, reading.terms, strict=True):
            departure, sigma = self._context.filter.biases.value(name)
            terms.append(Term(name, parameter.nominal + departure, sigma))
        observations = []
        for quantity, value in reading.measured:
            model = DeclaredModel(quantity, tuple(terms))
            sigma = self._whole_sigma(quantity, reading)
            observations.append(Observation(reading.link, quantity.name, value, sigma, Pose2(), 1.0, model))
        self._context.search.add_observations(reading.t, (self._kind.stream, *reading.ends), observations)

    def _whole_sigma(self, quantity: Quantity, reading: _Reading) -> float:
        """Of the white and the slow error together, at their learned levels."""
        site = self._context.site
        noise = self._context.filter.noise
        white = noise.scale[noise.source(quantity.name)]
        slow = noise.scale[noise.source(quantity.slow_source)]
        return site.sigma(quantity.name, *reading.ends) * math.sqrt(white + site.tuning.multipath**2 * slow)

    def _fuse(self, reading: _Reading) -> None:
        context = self._context
        context.filter.motion.advance(reading.t)
        frames = FrameArrays(*context.filter.motion.frame(reading.t))
        residuals = [self._residual(quantity, value, reading, frames) for quantity, value in reading.measured]
        residuals = [residual for residual in residuals if not math.isnan(residual.innovation)]
        if not residuals:
            return
        if self._kind.locates:
            outcomes = context.filter.weigh(reading.t, residuals)
            context.report(reading.t, reading.ends, reading.link.anchor, residuals, outcomes)
            is_used = not all(outcome.reason for outcome in outcomes)
        else:
            kept = context.filter.fuse(residuals).kept
            for index, residual in enumerate(residuals):
                if index not in kept:
                    context.rejections.append(Rejection(reading.t, *reading.ends, residual.quantity, "gate"))
            is_used = bool(kept)
            self._follow_rejections(reading.t, is_used)
        self._counts["accepted" if is_used else "rejected"] += 1

    def _residual(self, quantity: Quantity, measured: float, reading: _Reading, frames: FrameArrays) -> Residual:
        ekf = self._context.filter
        site = self._context.site
        sigma = site.sigma(quantity.name, *reading.ends)
        white = ekf.noise.source(quantity.name)
        states = self._states(reading.terms)
        parameters = [
            parameter.nominal + ekf.kalman.x.item(state)
            for parameter, state in zip(self._kind.parameters, states, strict=True)
        ]
        prediction = quantity.predict(frames, reading.link, parameters)
        innovation = measured - float(prediction.value)
        terms = [(state, float(slope)) for state, slope in zip(states, prediction.by_parameters, strict=True)]
        paths = []
        if site.tuning.multipath:
            slow = ekf.biases.of_link((quantity.slow_source, *reading.ends), ekf.noise.source(quantity.slow_source))
            size = site.tuning.multipath * sigma
            paths.append((slow, size))
            innovation -= ekf.kalman.x.item(slow) * size
        if quantity.is_angle:
            innovation = wrap(innovation)
        jacobian = [float(slope) for slope in prediction.by_pose]
        noise = [(white, sigma**2 * ekf.noise.scale[white])]
        return Residual(quantity.name, innovation, jacobian, terms + paths, noise, math.inf, paths=paths)

    def _states(self, terms: Sequence[str]) -> list[int]:
        biases = self._context.filter.biases
        return [
            biases.fixed(name) if parameter.per == "site" else biases.of_anchor(name)
            for parameter, name in zip(self._kind.parameters, terms, strict=True)
        ]

    def _follow_rejections(self, t: float, accepted: bool) -> None:
        """A sensor that cannot locate has no say against the pose, so its own parameters give way."""
        if accepted:
            self._rejected_since = None
        elif self._rejected_since is None:
            self._rejected_since = t
        elif t - self._rejected_since > MAX_REJECTION:
            self._rejected_since = None
            for parameter in self._kind.parameters:
                if parameter.per == "site":
                    self._context.filter.biases.forget(parameter.name)
            name = self._kind.stream
            text = f"the {name} has disagreed with the pose for {MAX_REJECTION:g} s; learning its offset anew"
            self._context.notices.notify(f"{name} offset", f"{text} at {t:.1f} s")
