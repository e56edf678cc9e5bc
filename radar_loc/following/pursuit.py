"""Steers toward a person. It knows nothing of obstacles."""

import math
from collections.abc import Mapping

SPEED_GAIN = 1.5  # m/s for each metre too far
TURN_GAIN = 2.0  # rad/s for each radian off
DEAD_ANGLE = 0.05  # rad: a robot that has arrived does not fidget


class Pursuit:
    """With no `beacon` it takes the nearest and stays with it, so that a loss never hands it to someone else."""

    def __init__(self, beacon: str, distance: float, max_speed: float, max_turn_rate: float) -> None:
        self.beacon = beacon
        self._distance, self._max_speed, self._max_turn_rate = distance, max_speed, max_turn_rate

    def command(self, tracked: Mapping[str, tuple[float, float]]) -> tuple[float, float] | None:
        """The speed and the turn rate, given positions in the base frame. None if the beacon is not among them."""
        distances = {name: math.hypot(*place) for name, place in tracked.items() if math.isfinite(sum(place))}
        self.beacon = self.beacon or min(distances, key=distances.__getitem__, default="")
        if self.beacon not in distances:
            return None
        x, y = tracked[self.beacon]
        angle, gap = math.atan2(y, x), max(distances[self.beacon] - self._distance, 0.0)
        speed = min(SPEED_GAIN * gap, self._max_speed) * max(math.cos(angle), 0.0)
        turn_rate = min(TURN_GAIN * abs(angle), self._max_turn_rate) if gap or abs(angle) > DEAD_ANGLE else 0.0
        return speed, math.copysign(turn_rate, angle)
