"""How the robot really moves."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radar_loc.core.geometry import Array, Pose2, wrap, wrap_all
from radar_loc.simulation.space import Flight, Frames, Helix, Platform, on_terrain

_ARRIVED = 1e-6  # m
_RAMP_STEPS = 16  # of constant speed, in a change of speed


@dataclass(frozen=True)
class Waypoint:
    x: float
    y: float
    speed: float | None = None  # on the way here; None is the route's
    reverse: bool = False  # come here backward
    yaw: float | None = None  # turn to this heading on arrival
    pause: float = 0.0


@dataclass(frozen=True)
class Route:
    """The robot starts on the first waypoint. Corners are arcs, except where it stops or changes gear."""

    waypoints: tuple[Waypoint, ...]
    speed: float = 0.8
    turn_rate: float = 0.8  # the most, in rad/s
    turn_radius: float = 0.8
    loop: bool = False  # otherwise it stays on the last waypoint
    acceleration: float | None = None  # m/s²; with None the speed changes at once
    terrain: tuple[Platform, ...] = ()  # speeds and distances are those seen from above

    @property
    def start(self) -> Pose2:
        first, second = self.waypoints[0], self.waypoints[min(1, len(self.waypoints) - 1)]
        facing = math.atan2(second.y - first.y, second.x - first.x) + math.pi * second.reverse
        return Pose2(first.x, first.y, wrap(facing if first.yaw is None else first.yaw))

    @property
    def duration(self) -> float:
        """From the first waypoint to the last."""
        moves = itertools.takewhile(lambda move: move.goal < len(self.waypoints), _drive(self, self.start, 0))
        return sum(move.duration for move in moves)


@dataclass(frozen=True)
class Kidnapping:
    """At `t` the robot is put down at `to`, or moved `by` so much in the map frame. It heads for its next waypoint."""

    t: float
    by: tuple[float, float, float] = (0.0, 0.0, 0.0)  # x, y, yaw
    to: tuple[float, float, float] | None = None


class Poses(NamedTuple):
    """Poses on the floor, one per sample."""

    x: Array
    y: Array
    yaw: Array


class _Move(NamedTuple):
    """A stretch at constant speed and turn rate."""

    duration: float
    distance: float
    turn: float
    goal: int  # counts waypoints, over all laps

    def step(self, share: float = 1.0) -> Pose2:
        half = share * self.turn / 2
        chord = share * self.distance * (math.sin(half) / half if half else 1.0)
        return Pose2(chord * math.cos(half), chord * math.sin(half), 2 * half)


def _drive(route: Route, pose: Pose2, first: int) -> Iterator[_Move]:
    moves = _steady_moves(route, pose, first)
    return _ramped(moves, route.acceleration) if route.acceleration else moves


def _ramped(moves: Iterator[_Move], acceleration: float) -> Iterator[_Move]:
    """The same path, with each move speeding up from a slower one before it and braking for a slower one after it."""
    before = 0.0
    for move, following in itertools.pairwise(itertools.chain(moves, [_Move(1.0, 0.0, 0.0, 0)])):
        speed, length = move.distance / move.duration, abs(move.distance)
        if not length:
            before = 0.0
            yield move
            continue
        neighbours = np.array([[before], [following.distance / following.duration]])
        slow = abs(speed) * np.clip(neighbours / speed, 0, 1)
        up, down = ((slow + (abs(speed) - slow) * np.linspace(0, 1, _RAMP_STEPS + 1)) ** 2 - slow**2) / acceleration / 2
        shares = np.unique(np.clip([0.5, *(up / length), *(1 - down / length)], 0, 1).round(9))
        limits = np.sqrt(slow**2 + 2 * acceleration * length * np.array([shares, 1 - shares]))
        speeds = np.minimum(limits.min(axis=0), abs(speed))
        for share, mean in zip(np.diff(shares).tolist(), ((speeds[1:] + speeds[:-1]) / 2).tolist(), strict=True):
            yield _Move(share * length / mean, share * move.distance, share * move.turn, move.goal)
        before = math.copysign(speeds[-1], speed)


def _steady_moves(route: Route, pose: Pose2, first: int) -> Iterator[_Move]:
    idle, count = 0, len(route.waypoints)
    for goal in itertools.count(first) if route.loop else range(first, count):
        idle += 1
        for move in _leg(route, pose, goal):
            if move.duration > 1e-9:
                pose, idle = pose.compose(move.step()), 0
                yield move
        if idle > count:  # a loop that goes nowhere
            return


def _leg(route: Route, pose: Pose2, goal: int) -> Iterator[_Move]:
    count = len(route.waypoints)
    here, after = route.waypoints[goal % count], route.waypoints[(goal + 1) % count]
    speed, gear = here.speed or route.speed, -1 if here.reverse else 1
    distance, heading = math.hypot(here.x - pose.x, here.y - pose.y), pose.yaw
    if distance > _ARRIVED:
        course = math.atan2(here.y - pose.y, here.x - pose.x)
        heading = course + math.pi * here.reverse
        turn = wrap(heading - pose.yaw)
        yield _Move(abs(turn) / route.turn_rate, 0.0, turn, goal)
        onward = math.hypot(after.x - here.x, after.y - here.y)
        corner = wrap(math.atan2(after.y - here.y, after.x - here.x) - course)
        stops = here.pause or here.yaw is not None or here.reverse != after.reverse or onward <= _ARRIVED
        if not stops and (route.loop or goal + 1 < count) and 1e-6 < abs(corner) < 2.5:
            tangent = math.tan(abs(corner) / 2)
            cut = min(route.turn_radius * tangent, distance, onward / 2)
            arc = cut / tangent * abs(corner)
            yield _Move((distance - cut) / speed, gear * (distance - cut), 0.0, goal)
            yield _Move(max(arc / speed, abs(corner) / route.turn_rate), gear * arc, corner, goal + 1)
            return
        yield _Move(distance / speed, gear * distance, 0.0, goal)
    if here.yaw is not None:
        turn = wrap(here.yaw - heading)
        yield _Move(abs(turn) / route.turn_rate, 0.0, turn, goal)
    yield _Move(here.pause, 0.0, 0.0, goal)


def _segments(route: Route, kidnappings: Sequence[Kidnapping]) -> Iterator[tuple[float, ...]]:
    """Without end: each move's start time, speed and turn rate, with the true and the driven pose there."""
    t, pose, driven, goal = 0.0, route.start, Pose2(), 0
    for kidnapping in [*sorted(kidnappings, key=lambda item: item.t), Kidnapping(math.inf)]:
        rest = itertools.repeat(_Move(1e3, 0.0, 0.0, len(route.waypoints)))
        for move in itertools.chain(_drive(route, pose, goal), rest):
            yield t, move.distance / move.duration, move.turn / move.duration, *pose, *driven
            step = move.step(min(1.0, (kidnapping.t - t) / move.duration))
            t, goal = min(t + move.duration, kidnapping.t), move.goal
            pose, driven = pose.compose(step), driven.compose(step)
            if t >= kidnapping.t:
                break
        pose = Pose2(*(kidnapping.to or (value + shift for value, shift in zip(pose, kidnapping.by, strict=True))))


class GroundTrack:
    """The pose at any time, worked out as far as it is asked for. Before time 0 the robot stands at the start."""

    def __init__(self, route: Route, kidnappings: Sequence[Kidnapping] = ()) -> None:
        self._source = _segments(route, kidnappings)
        self._rows, self._terrain = [next(self._source)], route.terrain

    def frames(self, times: Array) -> Frames:
        """The base in space."""
        return on_terrain(self._terrain, *self.poses(times))

    def poses(self, times: Array) -> Poses:
        """The base in the map frame."""
        return self._sample(times, slice(3, 6))

    def driven(self, times: Array) -> Poses:
        """What perfect wheels would report: they feel no kidnapping."""
        return self._sample(times, slice(6, 9))

    def advances(self, times: Array) -> tuple[Array, Array]:
        """From each time to the next: how far the body went forward, and how far it turned."""
        x, y, yaw = self.driven(times)
        turn = wrap_all(np.diff(yaw))
        return (np.diff(x + 1j * y) * np.exp(-1j * (yaw[:-1] + turn / 2))).real, turn

    def forget(self, before: float) -> None:
        """Free what only earlier times need."""
        del self._rows[: max(0, sum(row[0] <= before for row in self._rows) - 1)]

    def _sample(self, times: Array, columns: slice) -> Poses:
        times = np.maximum(times, 0.0)
        latest = times.max(initial=0.0)
        while self._rows[-1][0] <= latest:
            self._rows.append(next(self._source))
        table = np.array(self._rows)
        rows = table[np.searchsorted(table[:, 0], times, side="right") - 1]
        elapsed, (x, y, yaw) = times - rows[:, 0], rows[:, columns].T
        half = rows[:, 2] * elapsed / 2
        chord = rows[:, 1] * elapsed * np.sinc(half / math.pi)
        return Poses(x + chord * np.cos(yaw + half), y + chord * np.sin(yaw + half), yaw + 2 * half)


class AirTrack:
    """What a `GroundTrack` is to a route on the ground."""

    def __init__(self, route: Flight | Helix) -> None:
        self._route = route

    def frames(self, times: Array) -> Frames:
        return self._route.frames(np.maximum(times, 0.0))

    def poses(self, times: Array) -> Poses:
        """Seen from above."""
        position, rpy = self.frames(times)
        return Poses(position[:, 0], position[:, 1], rpy[:, 2])
