"""The phases to expect anywhere: geometry, plus a Gaussian process through what the survey found on top of it."""

import math

import numpy as np

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Array, wrap_all
from radar_loc.estimation.methods.fingerprints.database import Database
from radar_loc.estimation.methods.fingerprints.towers import Indices, Towers, unwrap

MARGIN = 0.25  # of the extent of the towers and places: how far beyond them the robot is looked for
_LENGTHS = np.geomspace(0.02, 1.0, 12)  # of the survey's extent
_AMPLITUDES = np.geomspace(1e-4, 1.0, 25) ** 2  # rad^2
_DRIFTS = np.r_[0.0, np.geomspace(1e-3, 3.0, 12)] ** 2  # rad^2 over the survey's duration, or a slope's over its extent
DRIFT_PROOF = 8.0  # by which drift must lower the cost
MIN_BELIEF = 0.05  # the chance of drift, against a slope, below which it is dropped
DRIFT_CHANGE = 0.1  # of a tower's drift: by how much it may have changed since the survey


class PhaseField:
    """With no database it is free space. `known` says which towers it can predict, and `area` where to look."""

    def __init__(self, towers: Towers, database: Database | None = None) -> None:
        count = len(towers.names)
        self.towers, self.variances = towers, towers.variances.copy()
        self.known = np.full(count, database is None)
        self.length, self._amplitude = 1.0, 0.0
        self._places, self._weights = np.zeros((0, 2)), np.zeros((count, 0))
        self._means, self._mean_variances = np.zeros(count), np.zeros(count)
        self._inverses = np.zeros((count, 0, 0))
        self.drifts, self._drift_variances = np.zeros(count), np.zeros(count)  # of each tower's phase, per second
        self._epoch = self._age = 0.0  # the middle of the survey, and the time since
        if database:
            times = np.zeros(len(database.places)) if database.times is None else database.times
            self._epoch = float(times.mean())
            self._fit(*self._residuals(database), times - self._epoch)
        corners = np.vstack((towers.positions[:, :2], self._places))
        if len(self._places) > 2:  # the towers may be miles away, and the survey says where the robot goes
            corners = self._places
        margin = max(MARGIN * float(np.ptp(corners, axis=0).max()), 1.0)
        self.area = corners.min(axis=0) - margin, corners.max(axis=0) + margin

    def set_time(self, t: float) -> None:
        """For towers that drift."""
        self._age = t - self._epoch

    @property
    def drift_doubt(self) -> Array:
        """The variance of each tower's phase from its drift since the survey."""
        return np.asarray(np.minimum(self._drift_variances * self._age**2, math.pi**2 / 3))

    def phases(self, points: Array, height: float) -> Array:
        """Unwrapped, tower by point. `points` has the rows x and y."""
        own = self._means + self.drifts * self._age
        return self.towers.phases(points, height) + own[:, None] + self._weights @ self._kernel(points)

    def residuals(self, phases: Array, heard: Indices, points: Array, height: float) -> Array:
        """What a fingerprint has more than is expected at each point: heard tower by point."""
        return unwrap(phases[heard, None] - self.phases(points, height)[heard])

    def doubt(self, point: Array) -> Array:
        """The variance of each tower's expected phase at one point."""
        kernel = self._amplitude * self._kernel(point[:, None])[:, 0]
        shares = self._inverses @ kernel
        unexplained = np.maximum(self._amplitude - shares @ kernel, 0.0)
        return np.asarray(unexplained + self._mean_variances * (1 - shares.sum(axis=1)) ** 2 + self.drift_doubt)

    def _kernel(self, points: Array) -> Array:
        x, y = self._places.T[:, :, None]
        return np.asarray(
            np.exp(np.maximum(((points[0] - x) ** 2 + (points[1] - y) ** 2) / -(2 * self.length**2), -50))
        )

    def _residuals(self, database: Database) -> tuple[Array, Array]:
        """Tower by place: the phase beyond geometry and the tower's own constant, and how many readings it rests on."""
        towers, self._places = self.towers, database.places[:, :2]
        residuals = -towers.phases(self._places.T, database.places[:, 2])
        counts = np.zeros(residuals.shape)
        for column, name in enumerate(database.towers):
            if (row := towers.index.get(name)) is None:
                continue
            if not math.isclose(database.frequencies[column], towers.frequencies[row], rel_tol=1e-6):
                raise InputError(
                    f"tower {name!r} was surveyed at {database.frequencies[column]:.0f} Hz, "
                    f"but the site gives it {towers.frequencies[row]:.0f} Hz"
                )
            residuals[row] += np.nan_to_num(database.phases[:, column])
            counts[row], self.variances[row] = database.counts[:, column], database.sigmas[column] ** 2
        self.known = np.asarray(counts.any(axis=1))
        if towers.redundancy(np.flatnonzero(self.known)) < 1:
            raise InputError(f"too few of its towers ({', '.join(database.towers[:10])}) are anchors of the site")
        self._means = np.angle((np.exp(1j * residuals) * (counts > 0)).sum(axis=1))
        return wrap_all(residuals - self._means[:, None]), counts

    def _fit(self, residuals: Array, counts: Array, times: Array) -> None:
        """One length, one amplitude and one size of drift for all towers, by the marginal likelihood.

        A survey that goes row by row sees drift much as it sees a slope over the site, which reflections may cause.
        So drift is believed only as far as it fits better than such a slope, and the rest is doubt.
        """
        extent, span = max(float(np.ptp(self._places, axis=0).max()), 1.0), max(float(np.ptp(times)), 1.0)
        rows = [(int(row), np.flatnonzero(counts[row])) for row in np.flatnonzero(self.known)]
        trends = np.vstack((times / span, (self._places - self._places.mean(axis=0)).T / extent))
        costs, sloped = np.zeros((2, len(_LENGTHS), len(_DRIFTS), len(_AMPLITUDES)))
        for index, self.length in enumerate(extent * _LENGTHS):
            kernel = self._kernel(self._places.T)
            for row, seen in rows:
                scale = np.sqrt(counts[row, seen] / self.variances[row])
                columns = np.vstack((residuals[row], trends))[:, seen]
                drifting, sloping = _trend_costs(kernel[np.ix_(seen, seen)], scale, columns)
                costs[index] += drifting
                sloped[index] += sloping
        belief = 1 / (1 + math.exp(min((costs[:, 1:].min() - sloped[:, 1:].min()) / 2, 50)))
        costs[:, 1:] += DRIFT_PROOF if belief > MIN_BELIEF else math.inf
        length, drift, amplitude = np.unravel_index(costs.argmin(), costs.shape)
        self.length, self._amplitude = extent * float(_LENGTHS[length]), float(_AMPLITUDES[amplitude])
        kernel = self._amplitude * self._kernel(self._places.T)
        self._weights, self._inverses = np.zeros(counts.shape), np.zeros((len(counts), *kernel.shape))
        for row, seen in rows:
            cells, left = np.ix_(seen, seen), residuals[row, seen]
            inverse = np.linalg.inv(kernel[cells] + np.diag(self.variances[row] / counts[row, seen] + 1e-10))
            self._inverses[row][cells], self._mean_variances[row] = inverse, 1 / inverse.sum()
            if drift:
                pull = inverse @ (times[seen] - (inverse @ times[seen]).sum() / inverse.sum())
                variance = 1 / (span**2 / _DRIFTS[drift] + pull @ times[seen])
                rate = variance * pull @ left
                self.drifts[row] = belief * rate
                self._drift_variances[row] = variance + (DRIFT_CHANGE**2 + belief * (1 - belief)) * rate**2
                left = left - self.drifts[row] * times[seen]
            mean = (inverse @ left).sum() * self._mean_variances[row]
            self._weights[row, seen] = self._amplitude * inverse @ (left - mean)
            self._means[row] += mean


def _trend_costs(kernel: Array, scale: Array, columns: Array) -> list[Array]:
    """Twice the negative log likelihood of one tower, by size of trend and amplitude: with a drift, and with a slope.

    `columns` holds the residuals, the times, x and y. `scale` is one over each place's sigma.
    """
    values, vectors = np.linalg.eigh(kernel * np.outer(scale, scale))
    whitened = np.vstack((scale * columns, scale)) @ vectors
    gains = 1 / (1 + np.outer(_AMPLITUDES, values.clip(0)))
    sums = np.einsum("ak,ik,jk->aij", gains, whitened, whitened)
    centred = sums[:, :-1, :-1] - sums[:, :-1, -1:] * sums[:, -1:, :-1] / sums[:, -1:, -1:]  # less the mean
    plain, costs = centred[:, 0, 0] + np.log(sums[:, -1, -1]) - np.log(gains).sum(axis=1), []
    for trend in (slice(1, 2), slice(2, 4)):
        spreads, axes = np.linalg.eigh(centred[:, trend, trend])
        shared, sizes = np.einsum("ai,aij->aj", centred[:, 0, trend], axes), _DRIFTS[:, None, None]
        freedom = 1 + sizes * spreads.clip(0)
        costs.append(plain + (np.log(freedom) - sizes * shared**2 / freedom).sum(axis=2))
    return costs
