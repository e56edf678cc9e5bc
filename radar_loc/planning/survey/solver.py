"""Robust Levenberg-Marquardt. The path's block is banded, so eliminating it leaves a small dense system."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from radar_loc.core.geometry import Array, wrap_all
from radar_loc.estimation.sensors.radio import LEAST_ANGLE_SIGMA, LEAST_RANGE_SIGMA
from radar_loc.planning.survey import model
from radar_loc.planning.survey.evidence import RANGE, Drive, Rows
from radar_loc.planning.survey.model import State

CAUCHY = 2.385  # sigmas; 95 % efficient on Gaussian noise
_BAND = 6  # a step ties two nodes of three unknowns
_SETTLED = 0.01  # chi-squared
_LEAST_SLOW_SHARE = 0.1  # a slow error that looks like a change of pose leaves no residual


@dataclass(frozen=True)
class Prior:
    """What is believed of `State.fixed`, where a sigma of zero holds a value, and of the first pose."""

    mean: Array
    sigma: Array
    start: Array
    start_sigma: Array


def robust_cost(sigmas: Array) -> Array:
    return np.asarray(CAUCHY**2 * np.log1p((sigmas / CAUCHY) ** 2))


@dataclass(frozen=True)
class Problem:
    drive: Drive
    rows: Rows
    prior: Prior

    def solve(self, state: State, iterations: int = 30) -> State:
        """Descend from `state`, over as much of the drive as its path covers."""
        cost, damping = self._cost(state), 1e-3
        for _ in range(iterations):
            normal, gradient, bend = self._linearized(state)
            while damping < 1e9:
                reduced, carry, by_path = self._eliminate(state, normal, gradient, damping)
                right = gradient[state.path.size :] - carry.T @ gradient[: state.path.size]
                step = np.linalg.solve(reduced + np.diag(bend), right)
                fixed = state.fixed.copy()
                fixed[self.prior.sigma > 0] -= step
                trial = replace(state, path=state.path - (by_path - carry @ step).reshape(-1, 3), fixed=fixed)
                gain = cost - self._cost(trial)
                if gain > -1e-9:
                    break
                damping = max(damping * 10, 0.1)
            else:
                break
            state, cost, damping = trial, cost - gain, damping / 10
            if gain < _SETTLED:
                break
        return state

    def covariance(self, state: State) -> Array:
        """Of `State.fixed`, whatever the path."""
        normal, gradient, _ = self._linearized(state)
        free, result = np.flatnonzero(self.prior.sigma), np.zeros((state.fixed.size,) * 2)
        result[np.ix_(free, free)] = np.linalg.inv(self._eliminate(state, normal, gradient, 1e-6)[0])
        return result

    def reweighted(self, state: State, nominal: Rows) -> "Problem":
        """Learn each kind of noise from the residuals: its size, and from neighbours' differences its white share."""
        error = model.radio_errors(state, nominal, model.ends(state, self.drive, nominal)) / nominal.sigma
        sigma, slow = nominal.sigma.copy(), np.full(len(nominal), 0.5)
        kinds = 2 * nominal.quantity + (nominal.observer < state.anchors)
        for kind in np.unique(kinds):
            mine = kinds == kind
            jumps = np.diff(error[mine])[np.diff(nominal.channel[mine]) == 0]
            if len(jumps) >= 30:
                least = (LEAST_RANGE_SIGMA if kind // 2 == RANGE else LEAST_ANGLE_SIGMA) / np.median(sigma[mine])
                whole = max(_spread(error[mine]), min(least, 1.0))
                sigma[mine] *= whole
                slow[mine] = max(1 - (_spread(jumps) / whole) ** 2 / 2, _LEAST_SLOW_SHARE)
        return replace(self, rows=replace(nominal, sigma=sigma).weighted(slow))

    def _prior_errors(self, state: State) -> tuple[Array, Array]:
        free, start = self.prior.sigma > 0, state.path[0] - self.prior.start
        start[2:] = wrap_all(start[2:])
        sigma = np.r_[self.prior.start_sigma, self.prior.sigma[free]]
        return np.r_[start, (state.fixed - self.prior.mean)[free]] / sigma, sigma

    def _cost(self, state: State) -> float:
        rows = self.rows
        radio = robust_cost(model.radio_errors(state, rows, model.ends(state, self.drive, rows)) / rows.sigma)
        plain = np.r_[model.odometry_errors(state, self.drive)[0], self._prior_errors(state)[0]]
        return float(rows.weight @ radio + plain @ plain)

    def _linearized(self, state: State) -> tuple[sparse.csr_matrix, Array, Array]:
        """The normal matrix and the gradient of the free unknowns, and the curvature that the former lacks."""
        rows, size, free = self.rows, state.path.size, self.prior.sigma > 0
        link = model.ends(state, self.drive, rows)
        error = model.radio_errors(state, rows, link)
        root = np.sqrt(rows.weight / (rows.sigma**2 + (error / CAUCHY) ** 2))
        steps, by_steps = model.odometry_errors(state, self.drive)
        by_radios = model.scaled(model.radio_jacobian(state, self.drive, rows, link), root)
        jacobian = sparse.vstack([by_radios, by_steps], format="csr")[:, np.r_[:size, size + np.flatnonzero(free)]]
        gradient, diagonal = jacobian.T @ np.r_[error * root, steps], np.zeros(jacobian.shape[1])
        believed, sigma = self._prior_errors(state)
        where = np.r_[:3, size : len(gradient)]
        gradient[where] += believed / sigma
        diagonal[where] = sigma**-2
        # Level with the other antenna a range has no slope by height, and without its curvature the steps overshoot.
        distance = np.maximum(np.linalg.norm(link.target - link.observer, axis=1), 0.1)
        pull, bend = (rows.quantity == RANGE) * error * root**2 / distance, np.zeros(state.fixed.size)
        for end in (rows.observer, rows.target):
            np.add.at(model.per_station(bend)[:, 2], end, pull)
        return (jacobian.T @ jacobian + sparse.diags(diagonal)).tocsr(), gradient, np.maximum(bend[free], 0)

    @staticmethod
    def _eliminate(state: State, normal: sparse.csr_matrix, gradient: Array, damping: float) -> tuple[Array, ...]:
        """The Schur complement, and the path's block solved for its coupling and for its gradient."""
        size = state.path.size
        block, coupling = normal[:size, :size], normal[:size, size:].toarray()
        band = np.array([np.r_[block.diagonal(k), np.zeros(k)] for k in range(min(_BAND, size))])
        band[0] += damping * 0.01 + band[0] * 1e-14
        solved = solveh_banded(band, np.c_[coupling, gradient[:size]], lower=True, check_finite=False)
        reduced = normal[size:, size:].toarray() - coupling.T @ solved[:, :-1]
        return reduced + damping * np.eye(len(reduced)), solved[:, :-1], solved[:, -1]


def _spread(errors: Array) -> float:
    """A sigma that outliers do not move."""
    return 1.4826 * float(np.median(np.abs(errors)))
