"""A body between the radio and the beacon: the range jumps, stays long for a second or two, and the angles scatter."""

import math

MIN_EXCESS, SIGMAS = 0.3, 3.0  # a range that is longer than both begins a spell
BRAKING = 1.0  # m/s^2: what a walker may have done since the last measurement is no excess
MAX_EXCESS = 1.5  # m: beyond this it is a reflection, and is left to the gate
MAX_SPELL = 2.5  # s
FIRST = 3  # ranges that give a spell's excess
RANGE_SIGMA, ANGLE_SIGMA = 0.3, 0.1  # that it adds


class Shading:
    def __init__(self) -> None:
        self.excess = 0.0  # m; zero while the path is clear
        self._t = self._since = -math.inf
        self._count = 0

    def observe(self, t: float, innovation: float, sigma: float) -> None:
        dt, self._t = t - self._t, t
        is_long = innovation > max(MIN_EXCESS, SIGMAS * sigma) + BRAKING * dt * dt
        if not self.excess:
            self._count *= is_long  # a spell that has run out is not begun again
            if is_long and innovation < MAX_EXCESS and not self._count:
                self.excess, self._since, self._count = innovation, t, 1
        elif innovation < min(self.excess / 2, MIN_EXCESS):
            self.excess, self._count = 0.0, 0
        elif t - self._since > MAX_SPELL:
            self.excess = 0.0
        else:
            self._count += 1
            self.excess += (innovation - self.excess) / self._count * (self._count <= FIRST)
