"""Guesses a gyroscope's bias with no standstill: walkers and robots mostly go straight, so it is the commonest rate."""

from collections import deque

import numpy as np

SPAN, STEP = 3.5, 0.5  # s: of a Hann window, which evens out the sway of a gait; and between two of them
AGREE = 1.5e-3  # rad/s within which the rates of straight runs lie
MIN_WINDOWS, MAX_WINDOWS = 3, 240
MAX_BIAS = 0.1  # rad/s: a steady rate above this is a bend


class StraightRuns:
    def __init__(self) -> None:
        self._steps: deque[tuple[float, float, float]] = deque()  # the middle of each, its duration and its turn
        self._rates: deque[float] = deque(maxlen=MAX_WINDOWS)
        self._t, self._due = 0.0, SPAN

    def add(self, dt: float, turn: float) -> float | None:
        """Take the gyroscope's turn in the next `dt` of travel. Now and then it returns a guess."""
        self._steps.append((self._t + dt / 2, dt, turn))
        self._t += dt
        while self._steps and self._steps[0][0] < self._t - SPAN:
            self._steps.popleft()
        if self._t < self._due or len(self._steps) < 3:
            return None
        self._due = self._t + STEP
        middles, durations, turns = np.transpose(self._steps)
        window = np.sin(np.pi * (self._t - middles) / SPAN) ** 4
        if abs(rate := float(window @ turns / (window @ durations))) > MAX_BIAS:
            return None
        self._rates.append(rate)
        rates = np.array(self._rates)
        near = np.abs(rates - rates[:, None]) < AGREE
        commonest = rates[near[near.sum(axis=1).argmax()]]
        return float(commonest.mean()) if len(commonest) >= max(MIN_WINDOWS, len(rates) / 3) else None
