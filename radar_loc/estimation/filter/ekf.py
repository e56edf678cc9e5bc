"""The extended Kalman filter: a motion model, bias states, noise levels and a gate on one state."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from radar_loc.core import dense
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose, Vector
from radar_loc.core.models import Frame, Output, Residual
from radar_loc.estimation.filter.bias_states import BiasStates
from radar_loc.estimation.filter.gating import Gate, ProbabilityGate, Square, Verdict, part
from radar_loc.estimation.filter.kalman import Kalman, Step, invert
from radar_loc.estimation.filter.noise import NoiseLevels
from radar_loc.estimation.filter.smoother import smooth_backward
from radar_loc.estimation.filter.weighing import Weighed, Weigher
from radar_loc.site import Site
from radar_loc.site.scale import prior_scales

# The adaptation window: long enough for a heading error to show, short enough to cost no latency.
WINDOW_TIME, WINDOW_UPDATES, MAX_STEPS = 3.0, 15, 2000
_OPEN = ProbabilityGate(1.0)


class MotionModel(Protocol):
    """Owns the leading states, of which the first are the pose: its position, then its attitude."""

    @property
    def POSE_AXES(self) -> tuple[int, ...]:
        """Of x, y, z, roll, pitch and yaw, those that are estimated."""

    @property
    def POSITION_AXES(self) -> int: ...
    @property
    def position(self) -> Vector: ...
    def pose_of(self, pose: Pose) -> Sequence[float]: ...
    def place(self, t: float, pose: Sequence[float], covariance: Array) -> None: ...
    def inflate(self, noise: Array) -> None: ...
    def has_odometry(self, t: float) -> bool: ...
    def awaits_odometry(self, t: float, now: float) -> bool: ...
    def advance(self, t: float) -> None: ...
    def frame(self, t: float) -> Frame: ...
    def fill_jacobian(self, residual: Residual, line: Array) -> float: ...
    def output(self, t: float) -> Output: ...
    def estimate(self, t: float, status: Status) -> Estimate: ...
    def corrected(self, estimate: Estimate, shift: Array, shrink: Array) -> Estimate: ...


Model = TypeVar("Model", bound=MotionModel, covariant=True)


class Filter(Generic[Model]):
    """`planar_filter` and `free_filter`, beside their motion models, make one."""

    def __init__(
        self,
        site: Site,
        gate: Gate,
        size: int,
        make_motion: Callable[[Kalman, BiasStates, NoiseLevels], Model],
        priors: Mapping[str, float],
    ) -> None:
        """`size` counts the motion model's own states. `priors` are its sigmas for calibration terms."""
        self.kalman = Kalman([0.0] * size, [0.0] * size)
        self.noise = NoiseLevels(site.noise_factors, site.tuning.noise_memory)
        scales = prior_scales(site)
        usual = {name: (0.0, sigma * scales.get(name, 1.0)) for name, sigma in priors.items()}
        self.biases = BiasStates(self.kalman, self.noise, site.tuning, {**usual, **site.calibration}, scales)
        self.biases.stated = set(site.calibration)
        self.motion = make_motion(self.kalman, self.biases, self.noise)
        self.history: list[Step] | None = None  # set to a list to keep every step
        self.weigher = Weigher(self.kalman, self.biases, self.noise)
        self._gate, self._adapts = gate, site.tuning.noise_memory > 0
        self._updates = 0
        self._window_start = -math.inf

    def fuse(self, residuals: Sequence[Residual], test_only: bool = False, gate: bool = True) -> Verdict:
        """Gate the residuals of one measurement, and fuse those that pass. They are for the latest `motion.frame`.

        Without `gate` a surprise only counts for less: a jolt is real, and an accelerometer has no multipath.
        """
        kalman = self.kalman
        jacobian, cross, covariance = _projected(kalman, self.motion, residuals)
        verdict = (self._gate if gate else _OPEN).judge(residuals, covariance)
        kept = verdict.kept
        if kept and not test_only:
            if len(kept) < len(residuals):
                jacobian, cross, covariance = jacobian[kept], cross[kept], part(covariance, kept)
                residuals = [residuals[index] for index in kept]
            for index, extra in enumerate(verdict.extra):
                if extra:
                    covariance[index][index] += extra
            innovations = dense.vector([residual.innovation for residual in residuals])
            self._correct(residuals, jacobian, cross, covariance, innovations)
        if verdict.inflation > 1:
            self.inflate(verdict.inflation)
        return verdict

    def weigh(self, t: float, residuals: Sequence[Residual]) -> list[Weighed]:
        """Fuse the residuals of one radio measurement, each at its weight. They are for the latest `motion.frame`."""
        jacobian, cross, covariance = _projected(self.kalman, self.motion, residuals)
        released = [self.weigher.release(t, residual, covariance[row][row]) for row, residual in enumerate(residuals)]
        if any(map(operator.is_not, released, residuals)):
            residuals = released
            jacobian, cross, covariance = _projected(self.kalman, self.motion, residuals)
        innovations = dense.vector([residual.innovation for residual in residuals])
        weights = self.weigher.widen(t, residuals, cross, covariance, innovations)
        self._correct(residuals, jacobian, cross, covariance, innovations)
        return [self.weigher.review(residual, weights[row]) for row, residual in enumerate(residuals)]

    def _correct(
        self, residuals: Sequence[Residual], jacobian: Array, cross: Array, covariance: Square, innovations: Array
    ) -> None:
        precision = dense.matrix(invert(covariance))
        self.kalman.correct(jacobian, cross, precision, innovations, [residual.noise for residual in residuals])
        self._updates += 1

    def inflate(self, factor: float) -> None:
        """Multiply the pose's covariance."""
        size = len(self.motion.POSE_AXES)
        values, vectors = np.linalg.eigh(self.kalman.P[:size, :size])
        self.motion.inflate(vectors * np.sqrt((factor - 1) * values.clip(0.0, 1e4)))

    def whole_history(self) -> list[Step]:
        return (self.history or []) + self.kalman.steps

    def adapt_noise(self, t: float) -> None:
        """Call often: at the end of each adaptation window, it estimates the noise levels anew."""
        due = self._updates >= WINDOW_UPDATES and t - self._window_start >= WINDOW_TIME
        if due or len(self.kalman.steps) > MAX_STEPS:
            steps = self.kalman.take_steps()
            if self._adapts and self._updates:
                self.noise.adapt(smooth_backward(steps, len(self.kalman.x)))
            if self.history is not None:
                self.history += steps
            self._updates, self._window_start = 0, t


def _projected(kalman: Kalman, motion: MotionModel, residuals: Sequence[Residual]) -> tuple[Array, Array, Square]:
    """The residuals' Jacobian, their covariance with the states, and their own."""
    jacobian, noise = dense.zeros(len(residuals), len(kalman.x)), []
    for index, residual in enumerate(residuals):
        variance = motion.fill_jacobian(residual, jacobian[index])
        for state, derivative in residual.terms:
            dense.set_entry(jacobian, index, state, derivative)
        for _, share in residual.noise:
            variance += share
        noise.append(variance)
    cross = dense.dot(jacobian, kalman.P)
    covariance = dense.dot_rows(cross, jacobian)
    for index, variance in enumerate(noise):
        dense.set_entry(covariance, index, index, dense.entry(covariance, index, index) + variance)
    return jacobian, cross, dense.lists(covariance)
