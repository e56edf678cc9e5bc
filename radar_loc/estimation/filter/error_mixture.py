"""What the errors of one kind of reading are like: how often a path is clear, blocked or faulty, and by how much.

A path's slow error b is drawn anew from time to time, from the mixture

    p(b) = c N(b; 0, s^2)  +  l 2 Phi(b / s) C(b; excess)  +  f C(b; spread)

of a clear path, a blocked one, which can only read long, and a faulty one. C is Cauchy's density, whose tail is long
enough for a detour of any length, and Phi is the normal distribution function. A single reading may also be a glitch:
a detour or a fault that is over at once.

Every size is learned, and starts as a multiple of the noise, so none is in metres.
"""

import math

# The shares before any data. Most rooms have things in the way, and most radios are sound.
BLOCKED = 0.3
FAULTY = 0.02
GLITCH = 0.02
LEAST_SHARE = 0.004  # however long all has been well, a fault can begin
MOST_SHARE = 0.7  # if everything is wrong, the pose is the likelier cause
START_SIZE = 3.0  # sigmas: of the excess and the spread before any data
LEAST_SIZE = 2.0  # sigmas: a narrower tail could not be told from the noise
# How many spells and readings the shares are learned from, and how many of them the shares above are worth.
SPELL_MEMORY = 40.0
SPELL_PRIOR = 5.0
READING_MEMORY = 300.0
READING_PRIOR = 30.0
SIZE_PRIOR = 3.0  # spells that the starting size is worth
MAX_GROWTH = 2.0  # of a size's logarithm by one spell: a driver's code for a failure is no measure of a detour


def normal_density(error: float, variance: float) -> float:
    return math.exp(-error * error / (2 * variance)) / math.sqrt(math.tau * variance)


def cauchy_density(error: float, size: float, variance: float) -> float:
    """Widened by the noise that comes on top, which has `variance`."""
    square = size * size + LEAST_SIZE * LEAST_SIZE * variance
    return math.sqrt(square) / (math.pi * (square + error * error))


class ErrorMixture:
    """Learns by online expectation-maximization: each share is a running mean of its posterior probability."""

    def __init__(self, sigma: float, can_be_blocked: bool, most_faulty: float = MOST_SHARE) -> None:
        self.blocked = BLOCKED if can_be_blocked else 0.0
        self._most_faulty = most_faulty
        self.faulty = min(FAULTY, self._most_faulty)  # of the paths that are not blocked
        self.glitch = GLITCH
        self.excess = START_SIZE * sigma
        self.spread = START_SIZE * sigma
        self._least_blocked = LEAST_SHARE if can_be_blocked else 0.0
        self._spells = SPELL_PRIOR
        self._readings = READING_PRIOR

    def densities(self, error: float, variance: float) -> tuple[float, float, float]:
        """The three terms of p(b): clear, blocked and faulty."""
        unblocked = 1 - self.blocked
        clear = unblocked * (1 - self.faulty) * normal_density(error, variance)
        one_sided = math.erfc(-error / math.sqrt(2 * variance))
        blocked = self.blocked * one_sided * cauchy_density(error, self.excess, variance)
        faulty = unblocked * self.faulty * cauchy_density(error, self.spread, variance)
        return clear, blocked, faulty

    def glitch_density(self, error: float, variance: float) -> float:
        """Times its share. A glitch is a detour or a fault that lasts for one reading."""
        either_way = cauchy_density(error, self.spread, variance)
        if not self.blocked:
            return self.glitch * either_way
        one_sided = math.erfc(-error / math.sqrt(2 * variance))
        return self.glitch * (either_way + one_sided * cauchy_density(error, self.excess, variance)) / 2

    def learn_spell(self, weight: float, blocked: float, faulty: float, size: float) -> None:
        """From `weight` of a spell, with these probabilities and an error of this size.

        The mean logarithm of a Cauchy variable's size is the logarithm of its scale.
        """
        self._spells = min(self._spells + weight, SPELL_MEMORY)
        rate = weight / self._spells
        self.blocked = min(max(self.blocked + rate * (blocked - self.blocked), self._least_blocked), MOST_SHARE)
        self.faulty = min(
            max(self.faulty + rate * (faulty - self.faulty * (1 - blocked)), LEAST_SHARE), self._most_faulty
        )
        rate = weight * blocked / (self._spells * self.blocked + SIZE_PRIOR)
        self.excess *= math.exp(rate * min(math.log(size / self.excess), MAX_GROWTH))
        rate = weight * faulty / (self._spells * self.faulty + SIZE_PRIOR)
        self.spread *= math.exp(rate * min(math.log(size / self.spread), MAX_GROWTH))

    def learn_reading(self, glitch: float) -> bool:
        """From a reading that was a glitch with this probability. True if most are, so the noise is understated."""
        self._readings = min(self._readings + 1, READING_MEMORY)
        self.glitch = max(self.glitch + (glitch - self.glitch) / self._readings, LEAST_SHARE)
        if self.glitch < 0.5:
            return False
        self.glitch = GLITCH
        self._readings = READING_PRIOR
        return True
