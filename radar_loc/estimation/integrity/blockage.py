"""Finds the spells in which a link's path is blocked. Such a range reads long, never short, and stays so a while."""

import math

ONSET_RATE, END_RATE = 0.03, 0.4  # per second
MEAN_EXCESS = 0.5  # m
MAX_EXCESS = 4.0  # m: a range that is longer still is no detour round a person or a cart
MAX_GAP = 0.45  # s: of a slower link each range stands alone, and is left to the gate
MAX_EVIDENCE = 30.0  # the likelihood ratio of one range, so that a lone outlier starts no spell


class Blockage:
    """A hidden Markov model of one link: clear, or blocked with an exponential excess."""

    def __init__(self, t: float = -math.inf, variance: float = math.inf, probability: float = 0.0) -> None:
        self.t, self.probability = t, probability
        self.variance = variance  # of the link's last innovation

    def is_blocked(self, t: float, innovation: float) -> bool:
        dt, self.t = t - self.t, t
        if dt > MAX_GAP or innovation > MAX_EXCESS:
            self.probability = 0.0
            return False
        prior = self.probability * (1 - END_RATE * dt) + (1 - self.probability) * ONSET_RATE * dt
        sigma = math.sqrt(self.variance)
        z = min(max(innovation / sigma - sigma / MEAN_EXCESS, -8.0), 8.0)
        ratio = sigma / MEAN_EXCESS * math.sqrt(math.pi / 2) * math.exp(z * z / 2) * math.erfc(-z / math.sqrt(2))
        odds = prior / (1 - prior) * min(ratio, MAX_EVIDENCE)
        self.probability = min(odds / (1 + odds), 0.999)
        return odds > 1
