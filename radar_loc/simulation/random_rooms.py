"""Random rooms with ranges and odometry, each with one fault of a given kind."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from radar_loc.core.geometry import Pose
from radar_loc.simulation.odometry import OdometrySettings, Slip
from radar_loc.simulation.radio import Fault, RadioSettings
from radar_loc.simulation.route import Route, Waypoint
from radar_loc.simulation.scenario import Scenario
from radar_loc.simulation.site_errors import SiteErrors
from radar_loc.site import Site, Station

DURATION = 60.0  # s
Random = np.random.Generator


def room(rng: Random) -> Scenario:
    """8 to 20 m by 6 to 14 m, with 4 to 8 anchors on its walls, and a robot that drives round at 0.4 to 0.9 m/s."""
    width, depth, count = rng.uniform(8, 20), rng.uniform(6, 14), int(rng.integers(4, 9))
    shares = [(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (0.5, 1), (0, 0.5), (1, 0.5)][:count]
    places = np.array(shares) * (width, depth) + rng.uniform(-0.5, 0.5, (count, 2))
    anchors = {"ABCDEFGH"[k]: Station(Pose((x, y, rng.uniform(2, 3)))) for k, (x, y) in enumerate(places.tolist())}
    site = Site(
        anchors, {"tag": Station(Pose((rng.uniform(-0.2, 0.2), 0.0, rng.uniform(0.2, 1))))}, noise={"range": 0.1}
    )
    corners = (np.array(shares[:4]) * 0.6 + 0.2 + rng.uniform(-0.08, 0.08, (4, 2))) * (width, depth)
    corners = np.roll(corners[:: rng.choice((-1, 1))], rng.integers(4), axis=0)
    route = Route(tuple(Waypoint(*corner) for corner in corners.tolist()), rng.uniform(0.4, 0.9), loop=True)
    odometry = OdometrySettings(distance_scale=rng.normal(1, 0.02), turn_scale=rng.normal(1, 0.02), origin=(3, -2, 1))
    radio = RadioSettings(rate=float(rng.choice((5, 10))), anchor_measures=(), robot_measures=("range",))
    radio = replace(radio, noise_scale=rng.uniform(0.4, 0.9), anchor_range_sigma=0.02)
    return Scenario(site, route, DURATION, odometry=odometry, radio=radio, site_errors=SiteErrors(survey=0.02))


def _some(world: Scenario, rng: Random, count: int) -> list[str]:
    return rng.permutation(list(world.site.anchors))[:count].tolist()


def _spell(rng: Random) -> tuple[float, float]:
    start = rng.uniform(15, 30)
    return start, start + rng.uniform(5, 20)


def _radio(world: Scenario, **changes: Any) -> Scenario:
    return replace(world, radio=replace(world.radio, **changes))


def _odometry(world: Scenario, **changes: Any) -> Scenario:
    return replace(world, odometry=replace(world.odometry or OdometrySettings(), **changes))


def _site(world: Scenario, **changes: Any) -> Scenario:
    return replace(world, site_errors=replace(world.site_errors, **changes))


def _spin(world: Scenario, rng: Random) -> Scenario:
    """The robot is stuck at its third waypoint, and its wheels go on."""
    route = world.route
    assert isinstance(route, Route)
    points, length = list(route.waypoints), rng.uniform(4, 15)
    start = replace(route, loop=False, waypoints=(*points[:2], replace(points[2], pause=1e-3))).duration
    points[2] = replace(points[2], pause=length)
    world = replace(world, route=replace(route, waypoints=tuple(points)), duration=max(DURATION, start + length + 15))
    return _odometry(world, slips=(Slip(start, start + length, speed=route.speed),))


def _blocked(count: int, world: Scenario, rng: Random) -> Scenario:
    spell = _spell(rng)
    faults = (
        Fault(name, *spell, rng.uniform(0.3, 1.5), scatter=rng.uniform(0, 0.3)) for name in _some(world, rng, count)
    )
    return _radio(world, faults=tuple(faults))


def _frozen(count: int, world: Scenario, rng: Random) -> Scenario:
    start = rng.uniform(15, 30)
    return _radio(world, faults=tuple(Fault(name, start, frozen=True) for name in _some(world, rng, count)))


def _misplaced(world: Scenario, rng: Random) -> Scenario:
    size, way = rng.uniform(0.5, 2), rng.uniform(0, math.tau)
    return _site(world, misplaced={_some(world, rng, 1)[0]: (size * math.cos(way), size * math.sin(way), 0.0)})


def _offsets(world: Scenario, rng: Random) -> Scenario:
    return _radio(world, faults=tuple(Fault(name, range_offset=rng.uniform(-1, 1)) for name in world.site.anchors))


def _one_wall(world: Scenario, rng: Random) -> Scenario:
    """The anchors are in a row, on either side of a robot that drives along it."""
    side, spacing = rng.choice((-1, 1)) * rng.uniform(1, 3), rng.uniform(5, 9)
    anchors = {name: Station(Pose((k * spacing, 0.0, 2.5))) for k, name in enumerate(world.site.anchors)}
    route = Route((Waypoint(1, side), Waypoint(spacing * (len(anchors) - 1), side)), 0.3)
    return replace(world, site=replace(world.site, anchors=anchors), route=route)


class Case(NamedTuple):
    add: Callable[[Scenario, Random], Scenario]
    ridden_out: bool = True
    settling: float = 10.0  # s


CASES = {
    "none": Case(lambda world, _: world),
    "wheels_spin": Case(_spin),
    "wheels_stall": Case(lambda world, rng: _odometry(world, slips=(Slip(*_spell(rng), scale=0.0),))),
    "frozen_link": Case(lambda world, rng: _frozen(1, world, rng)),
    "one_blocked": Case(lambda world, rng: _blocked(1, world, rng)),
    "two_blocked": Case(lambda world, rng: _blocked(2, world, rng)),
    "range_offsets": Case(_offsets, settling=25.0),
    "misplaced_anchor": Case(_misplaced),
    "clock_offset": Case(lambda world, rng: _radio(world, latency=rng.uniform(-5, 5)), settling=25.0),
    "upper_floor": Case(lambda world, rng: _site(world, floor_height=rng.uniform(2, 12))),
    "no_odometry": Case(lambda world, _: replace(world, odometry=None)),
    "all_frozen": Case(lambda world, rng: _frozen(8, world, rng), False),
    "swapped_anchors": Case(lambda world, rng: _site(world, swapped=tuple(_some(world, rng, 2))), False),
    "zero_heights": Case(lambda world, _: _site(world, zero_heights=True), False),
    "mirrored_odometry": Case(lambda world, _: _odometry(world, mirrored=True), False),
    "one_wall": Case(_one_wall, False),
}


def faulty_room(kind: str, seed: int) -> Scenario:
    rng = np.random.default_rng(seed)
    return CASES[kind].add(room(rng), rng)
