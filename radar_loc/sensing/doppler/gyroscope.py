"""Turns from a gyroscope, and its bias from the times when the body stands or, until it has, goes straight."""

import math
from collections import deque

from radar_loc.sensing.doppler.straight import StraightRuns

HOLD = 0.3  # s for which the last rate stands in for missing ones
MAX_GAP = 2.0  # s: across a longer silence the rates on either side say nothing of the turn
MAX_BIAS = 0.15  # rad/s: before the bias is known, anything faster is a turn on the spot
QUIET = 0.015  # rad/s off the known bias: the same
SETTLE = 0.2  # s at either end of a standstill, which may hold the tail of a turn
LEARNABLE = 0.3  # rad: once the filter's prior of the drift spans this much heading, it has been learning the bias
MAX_AMENDS = 10.0  # s of the past for which a new guess of the bias corrects the heading
NOISE, WANDER = 5e-4, 2e-5  # of a MEMS gyroscope's angle and bias after 1 s, rad and rad/s; only their ratio matters


class Gyroscope:
    """Integrates the rate about z, so that the turn can be read between another sensor's stamps.

    `drift` is the value and the sigma that the filter's `heading_drift` starts with. Unless it `guesses`, the bias
    is left to the filter until the first standstill.
    """

    def __init__(self, drift: tuple[float, float], guesses: bool = False) -> None:
        self._runs = StraightRuns() if guesses else None
        self._drift = drift
        self._samples: deque[tuple[float, float, float]] = deque(maxlen=2000)  # stamp, rate and its integral
        self._read: float | None = None  # the integral at the last reading
        self._quiet: deque[tuple[float, float]] = deque()  # durations and turns of the standstill, not yet used
        self._stood = 0.0
        self.bias, self._variance = -drift[0], math.inf
        self._left_in = -drift[0]  # the share of the bias that is the filter's to take out
        self._unknowing = 0.0  # s of motion before the first standstill; 0 once that is over

    @property
    def t(self) -> float:
        """Of the newest rate."""
        return self._samples[-1][0] if self._samples else -math.inf

    def add(self, t: float, rate: float) -> None:
        """Take a rate that is newer than the last."""
        angle = 0.0
        if self._samples:
            before, last_rate, angle = self._samples[-1]
            gap = t - before
            angle += gap * ((last_rate + rate) / 2 if gap <= MAX_GAP else self.bias)
        self._samples.append((t, rate, angle))

    def rewind(self) -> None:
        """The clock went back. The bias is the same as before."""
        self._samples.clear()
        self._read = None

    def turn(self, t: float, dt: float, stopped: bool) -> float:
        """The turn in the `dt` since the last call. It is exactly 0 if the body has `stopped` and does not spin."""
        if not self._samples:
            return 0.0
        angle, before = self._angle(t), self._read
        self._read = angle
        if before is None or dt <= 0:
            return 0.0
        raw = angle - before
        self._variance += WANDER**2 * dt
        known = self._variance < math.inf
        if stopped and abs(raw / dt - self.bias) < (QUIET if known else MAX_BIAS):
            if t - self.t < HOLD:
                self._stand(dt, raw)
            return 0.0
        self._quiet.clear()
        self._stood, self._unknowing = 0.0, 0.0 if known else self._unknowing + dt
        if self._runs and not known and (guess := self._runs.add(dt, raw)) is not None:
            overturned, self.bias = (guess - self.bias) * min(self._unknowing - dt, MAX_AMENDS), guess
            self._unknowing = min(self._unknowing, MAX_AMENDS)
            raw -= overturned
        return raw - (self.bias - self._left_in) * dt

    def _angle(self, t: float) -> float:
        later = None
        for sample in reversed(self._samples):
            if sample[0] <= t:
                break
            later = sample
        stamp, rate, angle = sample
        if later and later is not sample:
            return angle + (later[2] - angle) * (t - stamp) / (later[0] - stamp)
        return angle + (rate - self.bias) * min(max(t - stamp, 0.0), HOLD) + self.bias * (t - stamp)

    def _stand(self, dt: float, raw: float) -> None:
        self._stood += dt
        if self._stood > SETTLE:
            self._quiet.append((dt, raw))
        while sum(duration for duration, _ in self._quiet) > SETTLE + dt / 2 and len(self._quiet) > 1:
            duration, turn = self._quiet.popleft()
            noise = NOISE**2 / duration
            self._variance = 1 / (1 / self._variance + 1 / noise)
            self.bias += self._variance / noise * (turn / duration - self.bias)
            value, sigma = self._drift
            if not self._runs and sigma * self._unknowing > LEARNABLE:
                # The filter has been learning this bias as its heading drift, and cannot be told that it is gone.
                # So it stays in, and only what later standstills find on top is taken out.
                self._left_in = self.bias if abs(self.bias + value) < 4 * sigma else -value
