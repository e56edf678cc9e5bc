"""Fuses each reading at its weight. Nothing is left out, and no limit is in metres.

An innovation v, whose variance is S, has three explanations, with the densities of `error_mixture`:

    sound    the reading is as the filter expects            N(v; 0, S)
    glitch   this one reading is off                         of a long tail
    jump     the slow error b of a path was drawn anew       p(b + v), times the chance of that since its last reading

With w for the probability of the first, the pose should move by w times the usual step, as in a probabilistic
data association filter. It does if the variance q = S (1 / w - 1) is added to S. The explanations
share q by their probabilities: a glitch's part goes to the reading's noise, and a jump's to the state of its path.
That state then takes the jump up, so a blocked path still tells how the robot moves. But variance given to a state
cannot be taken back. So while a glitch is the likelier, the jump waits for the next reading to repeat the surprise.

A reading that is in doubt moves the pose, but teaches little. For the posterior's true variance the information is
(w - w (1 - w) v^2 / S) / S, not w / S. Stretching v and S + q by one factor gives that, and keeps the step.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from radar_loc.core import dense
from radar_loc.core.geometry import Array
from radar_loc.core.models import Residual
from radar_loc.core.records import quick
from radar_loc.estimation.filter.bias_states import BiasStates
from radar_loc.estimation.filter.error_mixture import MOST_SHARE, ErrorMixture, normal_density
from radar_loc.estimation.filter.gating import Square
from radar_loc.estimation.filter.kalman import Kalman
from radar_loc.estimation.filter.noise import NoiseLevels

SPELL_TIME = 2.0  # s: the mean time between two draws of a path's error, as people pass and the robot rounds a rack
# The quantities that are lengths of paths, which a detour can only add to, and the most of their paths that are faulty.
# If more read short, it is the pose that is wrong. For differences, an early reference is like late others.
LENGTHS = {"range": 0.001, "difference": 0.01}
FAR = 3.5  # sigmas of a reading's whole noise, beyond which it speaks against the pose
TRUSTED = 0.2  # a kind whose paths are faulty more often than this has no say against the pose
DETOUR = 2.0  # sigmas from which a path's error is a detour. It counts for no more in the misfit, however long it is
FLICKER = 5.0  # a blocked path's direct signal gets through this many times as often as a clear one's is lost
STATE_DOUBT = 0.5  # of its state's variance, that is allowed for in classifying a path. The rest is its own noise
UNDERSTATED = 4.0  # the factor on a noise's variance when most readings miss
MEDIAN_SQUARE = 0.455  # of a standard normal variable
LEAST_INFORMATION = 0.05  # of the gain. The exact one can be negative, which the smoother cannot take
CONFIRMED = 0.5  # the share of a surprise that jumps must have to be acted on
NEGLIGIBLE = 1e-4  # of a variance


@quick
class Weighed(NamedTuple):
    """What became of one residual."""

    reason: str  # why it counted for less than half: "blocked", "isolated" or "gate". Empty if it did not
    is_far: bool  # whether it misses the pose by more than a clear path would
    is_trusted: bool  # whether its kind is sound as a rule


class Weigher:
    def __init__(self, kalman: Kalman, biases: BiasStates, noise: NoiseLevels) -> None:
        self._kalman = kalman
        self._biases = biases
        self._noise = noise
        self.mixtures: dict[int, ErrorMixture] = {}  # by the source of the white noise

    def release(self, t: float, residual: Residual, variance: float) -> Residual:
        """Start a blocked or faulty path afresh if this reading says that it has cleared. It then places the robot."""
        innovation = residual.innovation
        for state, slope in residual.paths:
            path = self._biases.path(state)
            if path.error * path.error < DETOUR * DETOUR * variance:
                continue
            mixture = self._mixture(residual)
            level = self._noise.scale[path.source]
            freed = innovation + dense.item(self._kalman.x, state) * slope
            chance = max(1 - math.exp((path.t - t) / SPELL_TIME), FLICKER * mixture.glitch)
            cleared = chance * mixture.densities(freed, variance + slope * slope * level)[0]
            if cleared > normal_density(innovation, variance) + mixture.glitch_density(innovation, variance):
                self._biases.restart_path(state)
                return residual._replace(innovation=freed)
        return residual

    def widen(
        self, t: float, residuals: Sequence[Residual], cross: Array, covariance: Square, innovations: Array
    ) -> list[float]:
        """Change the states, `cross`, `covariance` and `innovations` for the weights w, which it returns."""
        weights = []
        direct = 1.0
        for row, residual in enumerate(residuals):
            variance = covariance[row][row]
            weight = self._widen(t, residual, row, cross, covariance)
            square = residual.innovation * residual.innovation / variance
            gain = variance / covariance[row][row]
            stretch = gain / max(gain - weight * (1 - weight) * square, LEAST_INFORMATION * gain)
            covariance[row][row] *= stretch / direct
            dense.set_item(innovations, row, residual.innovation * stretch)
            if residual.quantity == "range":  # if the signal came by another way, so did its angles
                direct = max(weight, NEGLIGIBLE)
            weights.append(weight)
        return weights

    def _widen(self, t: float, residual: Residual, row: int, cross: Array, covariance: Square) -> float:
        """Add q for one residual. Returns its w."""
        innovation = residual.innovation
        variance = covariance[row][row]
        mixture = self._mixture(residual)
        unchanged = 1.0
        jumps = []
        jumped = 0.0
        for state, slope in residual.paths:
            path = self._biases.path(state)
            path.renewal = 1 - math.exp((path.t - t) / SPELL_TIME) if t > path.t else 0.0
            path.t = t
            unchanged *= 1 - path.renewal
            error = dense.item(self._kalman.x, state) * abs(slope) + math.copysign(1.0, slope) * innovation
            clear, blocked, faulty = mixture.densities(error, variance)
            # A clear path that is drawn as clear again is what its state's own noise stands for.
            jump = path.renewal * (blocked + faulty + clear * (1 - path.clear))
            repeat = math.copysign(1.0, slope) * innovation - path.surprise
            jump += path.pending * normal_density(repeat, 2 * variance)
            jumps.append(jump)
            jumped += jump
        expected = max(unchanged, 1 - mixture.blocked)  # a path that was not heard for long is most likely clear
        sound = (1 - mixture.glitch) * expected * normal_density(innovation, variance)
        glitch = mixture.glitch_density(innovation, variance)
        total = sound + glitch + jumped
        if mixture.learn_reading(glitch / total):
            self._noise.multiply(residual.noise[0][0], UNDERSTATED)
        weight = sound / total
        square = innovation * innovation / variance
        # An error is never much larger than the innovation that it caused, which bounds q.
        added = variance * (1 / (weight + (1 - weight) / (2 + square)) - 1)
        is_confirmed = jumped > CONFIRMED * (glitch + jumped)
        for index, (state, slope) in enumerate(residual.paths):
            path = self._biases.path(state)
            path.pending = 0.0 if is_confirmed else jumps[index] / total
            path.surprise = math.copysign(1.0, slope) * innovation
            part = added * jumps[index] / (glitch + jumped)
            if is_confirmed and part > NEGLIGIBLE * variance:
                self._kalman.decay(state, 1.0, part / (slope * slope))
                dense.set_entry(cross, row, state, dense.entry(cross, row, state) + part / slope)
        # Huber's weight, for errors that are only a little too large.
        huber = max(math.sqrt(square) / residual.tail, 1.0)
        covariance[row][row] = (variance + added) * huber if weight >= 0.5 else max(variance + added, variance * huber)
        return weight

    def review(self, residual: Residual, weight: float) -> Weighed:
        """After the update: classify the residual's paths by their errors, and learn from them."""
        mixture = self._mixture(residual)
        reason = "gate" if weight < 0.5 else ""
        miss = residual.innovation
        variance = _white(residual)
        for state, slope in residual.paths:
            path = self._biases.path(state)
            miss += path.error * math.copysign(1.0, slope)
            slow = slope * slope * self._noise.scale[path.source]
            variance += slow
            path.error = dense.item(self._kalman.x, state) * abs(slope)
            doubt = STATE_DOUBT * slope * slope * dense.entry(self._kalman.P, state, state)
            clear, blocked, faulty = mixture.densities(path.error, slow + doubt)
            total = clear + blocked + faulty
            path.clear = clear / total
            path.blocked = blocked / total
            path.square = path.error * path.error / slow
            if blocked > faulty:
                path.square = min(path.square, DETOUR**2)
            mixture.learn_spell(path.renewal, path.blocked, faulty / total, max(abs(path.error), math.sqrt(slow)))
            if path.clear < 0.5:
                reason = "blocked" if blocked > faulty else "isolated"
        is_far = miss * miss > FAR * FAR * variance and bool(reason)
        return Weighed(reason if is_far or weight < 0.5 else "", is_far, mixture.faulty < TRUSTED)

    def misfit(self, t: float) -> float:
        """The factor by which the paths' errors exceed their expected variance: geodesy's variance factor.

        It is a median, so a few bad paths do not count; and that of the best kind, which is what the pose rests on.
        """
        by_source: dict[int, list[float]] = {}
        for path in self._biases.paths():
            if t - path.t < SPELL_TIME:
                by_source.setdefault(path.source, []).append(path.square)
        medians = [sorted(squares)[(len(squares) - 1) // 2] for squares in by_source.values()]
        return max(min(medians, default=0.0) / MEDIAN_SQUARE, 1.0)

    def is_half_off(self, t: float) -> bool:
        """Whether half of each kind's paths are not clear. A wrong pose explains that as well as they do."""
        balance: dict[int, int] = {}
        for path in self._biases.paths():
            if t - path.t < SPELL_TIME:
                balance[path.source] = balance.get(path.source, 0) + (1 if path.clear < 0.5 else -1)
        return bool(balance) and min(balance.values()) >= 0

    def _mixture(self, residual: Residual) -> ErrorMixture:
        source = residual.noise[0][0]
        mixture = self.mixtures.get(source)
        if mixture is None:
            most_faulty = LENGTHS.get(residual.quantity, MOST_SHARE)
            mixture = ErrorMixture(math.sqrt(_white(residual)), residual.quantity in LENGTHS, most_faulty)
            self.mixtures[source] = mixture
        return mixture


def _white(residual: Residual) -> float:
    variance = 0.0
    for _, part in residual.noise:
        variance += part
    return variance
