"""Finds the heading from motion: the turn that takes the IMU's level accelerations onto those of the radios' path."""

import cmath
import math
from collections import deque
from typing import NamedTuple

STEP, HALF = 0.25, 3  # s between two samples, and how many of them make half a window
MEMORY = 80.0  # windows
MIN_WINDOWS = 6
LEAST_NOISE = 0.04  # m/s^2


class HeadingFix(NamedTuple):
    turn: float
    sigma: float
    mirrored: bool = False  # the two match far better with one of them reflected


class HeadingAlignment:
    """Both become second differences over one window, which cancels the velocity and most of any filter's lag."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._t = self._due = -math.inf
        self._position = self._velocity = 0j  # by the IMU alone
        self._samples: deque[tuple[float, complex, complex]] = deque(maxlen=2 * HALF + 1)
        self._count, self._means, self._products, self._squares = 0.0, [0j, 0j], [0j, 0j], [0.0, 0.0]

    def add(self, t: float, acceleration: complex, position: complex | None) -> HeadingFix | None:
        """`acceleration` holds since the last call. `position` is None while no radio is behind it."""
        dt, self._t = t - self._t, t
        if dt > 2 * STEP or position is None:
            self._samples.clear()
            self._position = self._velocity = 0j
            return None
        self._position += (self._velocity + acceleration * dt / 2) * dt
        self._velocity += acceleration * dt
        if t < self._due:
            return None
        self._due = t + STEP - dt / 2
        self._samples.append((t, self._position, position))
        return self._compare() if len(self._samples) > 2 * HALF else None

    def _compare(self) -> HeadingFix | None:
        (t0, *first), (t1, *middle), (t2, *last) = (self._samples[k] for k in (0, HALF, 2 * HALF))
        felt, seen = (
            2 * ((c - b) / (t2 - t1) - (b - a) / (t1 - t0)) / (t2 - t0)
            for a, b, c in zip(first, middle, last, strict=True)
        )
        keep = 1 - 1 / MEMORY
        self._count = count = self._count * keep + 1
        self._means = [total * keep + value for total, value in zip(self._means, (felt, seen), strict=True)]
        self._squares = [
            total * keep + abs(value) ** 2 for total, value in zip(self._squares, (felt, seen), strict=True)
        ]
        self._products = [
            total * keep + value * seen for total, value in zip(self._products, (felt.conjugate(), felt), strict=True)
        ]
        if count < MIN_WINDOWS:
            return None
        a, b = self._means  # a steady part is a tilt or a bias
        plain, mirrored = self._products[0] - a.conjugate() * b / count, self._products[1] - a * b / count
        power = [
            total - abs(mean) ** 2 / count + count * LEAST_NOISE**2
            for total, mean in zip(self._squares, self._means, strict=True)
        ]
        coherence, mirrored_coherence = (
            abs(product) ** 2 / (power[0] * power[1]) + 1e-9 for product in (plain, mirrored)
        )
        sigma = math.sqrt((1 - coherence) / coherence / (2 * count / (2 * HALF)))
        if max(power) > 9 * min(power):  # they are not the same motion
            return None
        is_mirrored = count > MEMORY / 3 and mirrored_coherence > 0.5 and coherence < 0.15
        return HeadingFix(cmath.phase(plain), sigma, is_mirrored)
