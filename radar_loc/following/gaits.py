"""Interacting multiple models of a walker, who mostly keeps pace and now and then starts, stops or turns.

One model would have to choose between following multipath and lagging behind every stop.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from radar_loc.core.geometry import Array

ACCELERATIONS = (0.05, 0.8)  # m/s: how much the velocity changes in 1 s, keeping pace and manoeuvring
DURATIONS = (4.0, 1.2)  # s for which each lasts
HEIGHT_SIGMA = 0.4  # m, between a pocket and a lanyard: the doubt of the height grows no further
CLIMB = 0.04  # m: how much the height changes in 1 s
MOVING = 5  # the leading states: x, y, z, vx, vy. The others are Gauss-Markov errors of unit variance


class Gaits:
    """One Gaussian for each model, stacked along the first axis. The gaits alternate along it."""

    def __init__(self, mean: Array, covariance: Array) -> None:
        self.x, self.P = np.stack((mean, mean)), np.stack((covariance, covariance))
        self._weights = np.array([0.5, 0.5])
        self._lasting = MOVING  # the leading states that do not decay

    @property
    def mean(self) -> Array:
        return self._weights @ self.x

    @property
    def covariance(self) -> Array:
        apart = self.x - self.mean
        return np.tensordot(self._weights, self.P, 1) + apart.T * self._weights @ apart

    def add_state(self) -> int:
        self.x, self.P = np.pad(self.x, ((0, 0), (0, 1))), np.pad(self.P, ((0, 0), (0, 1), (0, 1)))
        self.P[:, -1, -1] = 1.0
        return self.x.shape[1] - 1

    def ahead(self, dt: float) -> tuple[Array, Array]:
        """The moving states a little later, without changing anything."""
        step = _transition(dt, np.ones(MOVING))
        shares = self._weights.reshape(-1, 2).sum(axis=0) @ switching(abs(dt), DURATIONS)
        noise = _noise(dt, float(shares @ np.square(ACCELERATIONS)), np.ones(MOVING))
        return step @ self.mean[:MOVING], step @ self.covariance[:MOVING, :MOVING] @ step.T + noise

    def advance(self, dt: float, keep: float) -> None:
        """Mix the models and move each. `keep` is the share of the errors that remains."""
        switches = self._weights[:, None] * self._switching(dt)
        self._weights = switches.sum(axis=0)
        shares = (switches / self._weights).T
        means = shares @ self.x
        apart = self.x - means[:, None]
        mixed = np.tensordot(shares, self.P, 1) + (apart * shares[:, :, None]).swapaxes(1, 2) @ apart
        keeps = np.where(np.arange(means.shape[1]) < self._lasting, 1.0, keep)
        step, noises = _transition(dt, keeps), [_noise(dt, acceleration**2, keeps) for acceleration in ACCELERATIONS]
        self.x, self.P = means @ step.T, step @ mixed @ step.T + noises * (len(means) // 2)
        self.P[:, 2, 2] = np.minimum(self.P[:, 2, 2], np.maximum(mixed[:, 2, 2], HEIGHT_SIGMA**2))

    def correct(self, jacobian: Array, innovation: Array, variances: Array) -> None:
        """Fuse a measurement that was set against `mean`."""
        self._update(jacobian, innovation - (self.x - self.mean) @ jacobian.T, np.diag(variances))

    @contextmanager
    def height_held(self) -> Iterator[None]:
        """Makes the height a consider state for a correction: its doubt counts, but it stays as it is."""
        heights, variances = self.x[:, 2].copy(), self.P[:, 2, 2].copy()
        yield
        self.x[:, 2], self.P[:, 2, 2] = heights, variances

    def _update(self, jacobians: Array, innovations: Array, noises: Array) -> None:
        """Each is by model, or the same for all."""
        cross = jacobians @ self.P
        covariance = cross @ jacobians.swapaxes(-1, -2) + noises
        precision = np.linalg.inv(covariance)
        gain = precision @ cross
        self.x += np.einsum("mi,mij->mj", innovations, gain)
        shrunk = self.P - cross.swapaxes(1, 2) @ gain
        self.P = (shrunk + shrunk.swapaxes(1, 2)) / 2
        cost = np.einsum("mi,mij,mj->m", innovations, precision, innovations) + np.linalg.slogdet(covariance)[1]
        weights = self._weights * np.exp((cost.min() - cost) / 2) + 1e-12
        self._weights = weights / weights.sum()

    def _switching(self, dt: float) -> Array:
        return switching(dt, DURATIONS)


def switching(dt: float, durations: tuple[float, float]) -> Array:
    """Of two states that last so long on average: the chance of being in the column's `dt` after the row's."""
    keep = math.exp(-dt * sum(1 / duration for duration in durations))
    return keep * np.eye(2) + (1 - keep) * np.divide(durations, sum(durations))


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
