"""How to move with a person: steering toward them, a goal behind them, or a speed at which to lead them."""

import math
from collections.abc import Mapping

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose2

SPEED_GAIN = 1.5  # m/s for each metre too far
TURN_GAIN = 2.0  # rad/s for each radian off
DEAD_ANGLE = 0.05  # rad: a robot that has arrived does not fidget
STOP, RESUME = 0.1, 0.4  # shares of the top speed below which a leading robot waits, and from which it goes on


class Pursuit:
    """With no `beacon` it takes the nearest and stays with it, so that a loss never hands it to someone else."""

    def __init__(self, beacon: str, distance: float, max_speed: float, max_turn_rate: float) -> None:
        self.beacon = beacon
        self._distance, self._max_speed, self._max_turn_rate = distance, max_speed, max_turn_rate

    def distance(self, tracked: Mapping[str, tuple[float, float]]) -> float | None:
        """To its beacon, if that is among these positions in the base frame."""
        distances = {name: math.hypot(*place) for name, place in tracked.items() if math.isfinite(sum(place))}
        self.beacon = self.beacon or min(distances, key=distances.__getitem__, default="")
        return distances.get(self.beacon)

    def command(self, tracked: Mapping[str, tuple[float, float]]) -> tuple[float, float] | None:
        """The speed and the turn rate, given positions in the base frame. None if the beacon is not among them."""
        if (distance := self.distance(tracked)) is None:
            return None
        x, y = tracked[self.beacon]
        angle, gap = math.atan2(y, x), max(distance - self._distance, 0.0)
        speed = min(SPEED_GAIN * gap, self._max_speed) * max(math.cos(angle), 0.0)
        turn_rate = min(TURN_GAIN * abs(angle), self._max_turn_rate) if gap or abs(angle) > DEAD_ANGLE else 0.0
        return speed, math.copysign(turn_rate, angle)


class Lead:
    """Guides a person: the speed falls as they fall behind, until the robot waits for them."""

    def __init__(self, distance: float, wait_distance: float, max_speed: float) -> None:
        if wait_distance <= distance:
            raise InputError(f"wait_distance, {wait_distance:g} m, must be more than follow_distance, {distance:g} m")
        self._near, self._far, self._max_speed = distance, wait_distance, max_speed
        self.is_waiting = True

    def speed(self, distance: float | None) -> float:
        """The most at which to drive, given the person's distance; None if they are lost."""
        room = 0.0 if distance is None else (self._far - distance) / (self._far - self._near)
        self.is_waiting = room < (RESUME if self.is_waiting else STOP)
        return 0.0 if self.is_waiting else self._max_speed * min(room, 1.0)


def goal_behind(robot: tuple[float, float], person: tuple[float, float], distance: float) -> Pose2:
    """On the line between the two, `distance` short of the person and facing them. The robot never backs away."""
    way = complex(*person) - complex(*robot)
    goal = complex(*robot) + way * max(1 - distance / (abs(way) + 1e-9), 0.0)
    return Pose2(goal.real, goal.imag, math.atan2(way.imag, way.real))
