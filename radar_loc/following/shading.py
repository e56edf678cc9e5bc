"""A body between the radio and the beacon: the range jumps, stays long for a second or two, and the angles scatter.

One long range cannot tell that from a walker who starts, but the next few can. So each gait comes with a clear path,
with one that is only longer, and with one that scatters too. The models decide between them.
"""

from collections.abc import Sequence

import numpy as np

from radar_loc.core.geometry import Array
from radar_loc.following.gaits import DURATIONS, MOVING, Gaits, switching

SPELLS = (30.0, 1.2)  # s for which the path stays clear, and shaded
MAX_SPELL = 2.0  # s. A longer one is taken for a step that the track has missed
EXCESS_MEAN, EXCESS_SIGMA, MIN_EXCESS = 0.6, 0.25, 0.3  # m by which a spell's ranges are long
RANGE_SIGMA, ANGLE_SIGMA = 0.2, 0.1  # of the scatter that it adds
EXCESS = MOVING  # the state
CLEAR, SHADED, SCATTERED = slice(0, 2), slice(2, 6), slice(4, 6)  # the models
SHARES = np.array([1.0, 0.3, 0.7])  # of the clear paths, and of the shaded ones
_SPELL_OF = np.ix_((0, 1, 1), (0, 1, 1))


class ShadedGaits(Gaits):
    def __init__(self, mean: Array, covariance: Array) -> None:
        super().__init__(mean, covariance)
        self.x, self.P = np.tile(self.x, (3, 1)), np.tile(self.P, (3, 1, 1))
        self._weights = np.pad(self._weights, (0, 4))
        self._lasting = self.add_state() + 1
        self._renew_excess(slice(None))
        self._spell = 0.0  # s

    @property
    def shaded(self) -> float:
        """The chance that a body is in the way."""
        return float(self._weights[SHADED].sum())

    def advance(self, dt: float, keep: float) -> None:
        self._spell = self._spell + dt if self.shaded > 0.5 else 0.0
        if self._spell > MAX_SPELL:  # no measurement could end it: a constant excess fits as well as the truth
            self.P[:, (0, 1), (0, 1)] += self.mean[EXCESS] ** 2
            self.x[CLEAR], self.P[CLEAR], self._weights = self.mean, self.covariance, np.pad([0.5, 0.5], (0, 4))
        self._renew_excess(CLEAR)
        super().advance(dt, keep)

    def allowance(self, quantities: Sequence[str], innovation: float) -> Array:
        """The variances that a gate must add to admit a shaded path. `innovation` is that of the first quantity."""
        is_range, scatter = _shading(quantities)
        may_be_shaded = self.shaded > 0.5 or (quantities[0] == "range" and innovation > MIN_EXCESS)
        return (scatter + is_range * (EXCESS_MEAN / 2) ** 2) * may_be_shaded

    def fuse(self, quantities: Sequence[str], jacobian: Array, innovation: Array, variances: Array) -> None:
        """As `correct`, with what a body in the way does to these quantities."""
        is_range, scatter = _shading(quantities)
        jacobians, noises = np.stack([jacobian] * 6), np.stack([np.diag(variances)] * 6)
        innovations = innovation - (self.x - self.mean) @ jacobian.T
        innovations[SHADED] -= np.outer(self.x[SHADED, EXCESS], is_range)
        jacobians[SHADED, :, EXCESS] = is_range
        noises[SCATTERED] += np.diag(scatter)
        self._update(jacobians, innovations, noises)
        self.x[:, EXCESS] = self.x[:, EXCESS].clip(MIN_EXCESS)

    def _switching(self, dt: float) -> Array:
        paths = switching(dt, SPELLS)[_SPELL_OF] * SHARES
        paths[1:, 1:] = np.diag(paths[1:, 1:].sum(axis=1))  # a spell keeps its kind
        return np.kron(paths, switching(dt, DURATIONS))

    def _renew_excess(self, models: slice) -> None:
        """A spell that begins knows nothing of the last."""
        self.P[models, EXCESS] = self.P[models, :, EXCESS] = 0.0
        self.x[models, EXCESS], self.P[models, EXCESS, EXCESS] = EXCESS_MEAN, EXCESS_SIGMA**2


def _shading(quantities: Sequence[str]) -> tuple[Array, Array]:
    """By quantity: whether the excess adds to it, and the variance that a body adds."""
    is_range = np.array([quantity == "range" for quantity in quantities], float)
    return is_range, np.where(is_range, RANGE_SIGMA, ANGLE_SIGMA) ** 2
