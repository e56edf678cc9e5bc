"""The keys that say how the robot, people and objects move."""

import math
import re
from dataclasses import fields, replace

from radar_loc.core.documents import Value
from radar_loc.simulation.crowd import BED, PERSON, Body
from radar_loc.simulation.fleet import Robot
from radar_loc.simulation.floor import parse_rectangle
from radar_loc.simulation.keys.values import (
    Reader,
    as_coordinate,
    as_offset,
    as_pose,
    as_speed,
    as_time,
    list_of,
    read_keys,
    within,
)
from radar_loc.simulation.route import Kidnapping, Route, Waypoint
from radar_loc.simulation.space import Flight, Helix, Platform
from radar_loc.simulation.survey import survey_route
from radar_loc.site import Site


def _waypoint(value: Value) -> Waypoint:
    readers = {"x": as_coordinate, "y": as_coordinate, "speed": as_speed, "reverse": Value.flag, "yaw": Value.angle}
    return Waypoint(**read_keys(value, readers | {"pause": as_time}, required=("x", "y")))


def _route(value: Value, **more: Reader) -> Route:
    readers = {
        "waypoints": list_of(_waypoint),
        "speed": as_speed,
        "turn_rate": within(0.001, 2 * math.tau),
        "turn_radius": within(0, 1e3),
        "loop": Value.flag,
        "acceleration": within(0.01, 100),
    }
    route = Route(**read_keys(value, readers | more, required=("waypoints",)))
    if not route.waypoints:
        value.fail("needs at least one waypoint")
    return route


def parse_robot_route(value: Value, site: Site) -> Route | Flight | Helix:
    keys = value.fields(("flight", "helix", "survey", *(f.name for f in fields(Route))))
    if site.motion != "free" and keys.keys() & {"flight", "helix", "terrain"}:
        value.fail("leaves the floor, so the site needs `motion: free`")
    for name, read in (("flight", _flight), ("helix", _helix), ("survey", _survey)):
        if name in keys:
            if len(keys) > 1:
                value.fail(f"`{name}` takes no other key beside it")
            return read(keys[name])
    return _route(value, terrain=list_of(_platform))


def _platform(value: Value) -> Platform:
    readers = {"area": parse_rectangle, "height": within(0, 1e3), "ramp": within(0.01, 1e4)}
    return Platform(**read_keys(value, readers, required=readers))


def _timed_poses(value: Value) -> tuple[tuple[float, ...], ...]:
    """What a pose leaves out stays as it was."""
    readers = {
        "t": as_time,
        **dict.fromkeys("xyz", as_coordinate),
        **dict.fromkeys(("roll", "pitch", "yaw"), Value.angle),
    }
    pose = dict.fromkeys(readers, 0.0)
    poses: list[tuple[float, ...]] = []
    for item in value.items():
        pose |= read_keys(item, readers, required=("t",) if poses else tuple("txyz"))
        if poses and pose["t"] < poses[-1][0] + 1e-3:
            item.fail("`t` must be at least 1 ms later than in the pose before")
        poses.append(tuple(pose.values()))
    if len(poses) < 2:
        value.fail("needs at least two poses")
    return tuple(poses)


def _flight(value: Value) -> Flight:
    return Flight(
        **read_keys(value, {"poses": _timed_poses, "blend": within(0.01, 1e3), "bank": Value.flag}, ("poses",))
    )


def _helix(value: Value) -> Helix:
    readers: dict[str, Reader] = {"centre": lambda item: tuple(map(as_coordinate, item.three())), "rise": as_offset}
    readers |= {"radius": within(0.001, 1e4), "turns": within(0.01, 1e4), "speed": as_speed}
    return Helix(**read_keys(value, readers, required=readers))


def _survey(value: Value) -> Route:
    readers: dict[str, Reader] = {"area": parse_rectangle, "stops": lambda item: item.integer(1, 10_000)}
    return survey_route(**read_keys(value, readers | {"pause": as_time, "speed": as_speed}, required=readers))


def parse_kidnapping(value: Value) -> Kidnapping:
    content = read_keys(value, {"t": as_time, "by": as_pose, "to": as_pose}, required=("t",))
    if len(content) != 2:
        value.fail("needs either `by` or `to`, as [x, y, yaw]")
    return Kidnapping(**content)


def _size(value: Value) -> tuple[float, float, float]:
    length, width, height = (item.number(0.01, 100) for item in value.three())
    return length, width, height


def _body(value: Value, size: tuple[float, float, float], **more: Reader) -> Body:
    content = read_keys(value, {"route": _route, "at": as_pose, "size": _size, **more})
    if ("at" in content) == ("route" in content):
        value.fail("needs either a `route`, or `at` as [x, y, yaw]")
    if "at" in content:
        x, y, yaw = content.pop("at")
        content["route"] = Route((Waypoint(x, y, yaw=yaw),))
    content.setdefault("size", size)
    return Body(**content)


def parse_people(value: Value, site: Site) -> tuple[Body, ...]:
    free = list(site.beacons)

    def beacon(item: Value) -> str:
        name = item.text()
        if name not in site.beacons:
            item.fail(f"{name!r} is not among the site's `beacons`")
        if name not in free:
            item.fail(f"{name!r} is carried twice")
        free.remove(name)
        return name

    return tuple(
        replace(_body(item, PERSON, beacon=beacon, sway=within(0, 0.5)), rounded=True) for item in value.items()
    )


def parse_objects(value: Value) -> tuple[Body, ...]:
    return tuple(_body(item, BED) for item in value.items())


def parse_fleet(value: Value, site: Site) -> tuple[Robot, ...]:
    places = [radio.pose.position for radio in site.radios.values()]
    if site.motion != "planar" or len(places) > 1 or any(places[0][:2]) or places[0][2] <= 0:
        value.fail("needs `motion: planar`, and one radio straight above the base")
    robots = []
    for name, item in value.entries().items():
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or name in (*site.anchors, *site.beacons):
            item.fail("a robot's name must do for a namespace, and be no anchor's or beacon's id")
        robots.append(Robot(name, **read_keys(item, {"route": _route, "hears_anchors": Value.flag}, ("route",))))
    if not robots:
        value.fail("needs at least one robot")
    return tuple(robots)
