"""Interacting multiple models of a walker, who mostly keeps pace and now and then starts, stops or turns.

One model would have to choose between following multipath and lagging behind every stop.
"""

import math

import numpy as np

from radar_loc.core.geometry import Array

ACCELERATIONS = (0.05, 0.8)  # m/s: how much the velocity changes in 1 s, keeping pace and manoeuvring
DURATIONS = (4.0, 1.2)  # s for which each lasts
CLIMB = 0.04  # m: how much the height changes in 1 s
MOVING = 5  # the leading states: x, y, z, vx, vy. The others are Gauss-Markov errors of unit variance


class Gaits:
    """One Gaussian for each gait, stacked along the first axis."""

    def __init__(self, mean: Array, covariance: Array) -> None:
        self.x, self.P = np.stack((mean, mean)), np.stack((covariance, covariance))
        self._weights = np.array([0.5, 0.5])

    @property
    def mean(self) -> Array:
        return self._weights @ self.x

    @property
    def covariance(self) -> Array:
        apart = self.x[0] - self.x[1]
        a, b = self._weights
        return a * self.P[0] + b * self.P[1] + a * b * np.outer(apart, apart)

    def add_state(self) -> int:
        self.x, self.P = np.pad(self.x, ((0, 0), (0, 1))), np.pad(self.P, ((0, 0), (0, 1), (0, 1)))
        self.P[:, -1, -1] = 1.0
        return self.x.shape[1] - 1

    def ahead(self, dt: float) -> tuple[Array, Array]:
        """The moving states a little later, without changing anything."""
        step = _transition(dt, np.ones(MOVING))
        noise = _noise(dt, float(self._switches(abs(dt)).sum(axis=0) @ np.square(ACCELERATIONS)), np.ones(MOVING))
        return step @ self.mean[:MOVING], step @ self.covariance[:MOVING, :MOVING] @ step.T + noise

    def advance(self, dt: float, keep: float) -> None:
        """Mix the gaits and move each. `keep` is the share of the errors that remains."""
        switches = self._switches(dt)
        self._weights = switches.sum(axis=0)
        shares, apart = (switches / self._weights).T, self.x[0] - self.x[1]
        mixed = np.einsum("ji,ikl->jkl", shares, self.P) + shares.prod(axis=1)[:, None, None] * np.outer(apart, apart)
        keeps = np.where(np.arange(len(apart)) < MOVING, 1.0, keep)
        step = _transition(dt, keeps)
        self.x = shares @ self.x @ step.T
        self.P = step @ mixed @ step.T + [_noise(dt, acceleration**2, keeps) for acceleration in ACCELERATIONS]

    def correct(self, jacobian: Array, innovation: Array, variances: Array) -> None:
        """Fuse a measurement that was set against `mean`."""
        innovations = innovation - (self.x - self.mean) @ jacobian.T
        cross = jacobian @ self.P
        covariance = cross @ jacobian.T + np.diag(variances)
        precision = np.linalg.inv(covariance)
        gain = precision @ cross
        self.x += np.einsum("mi,mij->mj", innovations, gain)
        shrunk = self.P - cross.swapaxes(1, 2) @ gain
        self.P = (shrunk + shrunk.swapaxes(1, 2)) / 2
        cost = np.einsum("mi,mij,mj->m", innovations, precision, innovations) + np.linalg.slogdet(covariance)[1]
        weights = self._weights * np.exp((cost.min() - cost) / 2) + 1e-12
        self._weights = weights / weights.sum()

    def _switches(self, dt: float) -> Array:
        """The chance of being in the row's gait now and in the column's after `dt`."""
        keep = math.exp(-dt * sum(1 / duration for duration in DURATIONS))
        return self._weights[:, None] * (keep * np.eye(2) + (1 - keep) * np.divide(DURATIONS, sum(DURATIONS)))


def _transition(dt: float, keeps: Array) -> Array:
    step = np.diag(keeps)
    step[0, 3] = step[1, 4] = dt
    return step


def _noise(dt: float, density: float, keeps: Array) -> Array:
    """Continuous white acceleration, so that it does not depend on how often the beacon is measured."""
    noise, gained = np.diag(1 - keeps**2), density * abs(dt)
    for axis in (0, 1):
        noise[axis, axis], noise[axis + 3, axis + 3] = gained * dt**2 / 3, gained
        noise[axis, axis + 3] = noise[axis + 3, axis] = gained * dt / 2
    noise[2, 2] = CLIMB**2 * abs(dt)
    return noise
