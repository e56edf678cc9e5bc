"""A scenario: a site, a floor, a route, and all that goes wrong. Its times count from the start of the run."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from radar_loc.documents import Value, read_document, suggestion
from radar_loc.errors import InputError
from radar_loc.simulation.antennas import Tolerances
from radar_loc.simulation.crowd import BED, PERSON, Body
from radar_loc.simulation.floor import parse_floor, parse_rectangle
from radar_loc.simulation.inclinometer import TiltSettings
from radar_loc.simulation.laser import LaserSettings
from radar_loc.simulation.multipath import Surfaces
from radar_loc.simulation.odometry import OdometrySettings
from radar_loc.simulation.radio import LEVELS, QUANTITIES, Fault, RadioSettings
from radar_loc.simulation.route import Kidnapping, Route, Waypoint
from radar_loc.simulation.sidelobes import Sidelobes
from radar_loc.simulation.space import Flight, Helix, Platform
from radar_loc.simulation.synchronization import Oscillator
from radar_loc.simulation.wall_sensor import WallSettings
from radar_loc.simulation.doppler import DopplerSettings
from radar_loc.simulation.inertial import ImuSettings
from radar_loc.simulation.survey import survey_route
from radar_loc.simulation.towers import TowerSettings
from radar_loc.site import Site
from radar_loc.site_file import MAX_LATENCY, load_site, parse_site
from radar_loc.walls.grid import Grid
from radar_loc.walls.map_file import load_map

MAX_DURATION = 1e7  # s

_FOLDER = Path(__file__).with_name("scenarios")
_Reader = Callable[[Value], Any]


@dataclass(frozen=True)
class Scenario:
    site: Site
    route: Route | Flight | Helix
    duration: float
    floor: Grid | None = None
    odometry: OdometrySettings | None = field(default_factory=OdometrySettings)
    radio: RadioSettings = field(default_factory=RadioSettings)
    kidnappings: tuple[Kidnapping, ...] = ()
    truth_rate: float = 20.0
    start_time: float = 0.0  # added to every stamp
    people: tuple[Body, ...] = ()
    objects: tuple[Body, ...] = ()
    walls: WallSettings = field(default_factory=WallSettings)
    laser: LaserSettings = field(default_factory=LaserSettings)
    map_error: float = 0.0  # one sigma of how far a true wall is from the map's
    tilt: TiltSettings | None = None
    imu: ImuSettings = field(default_factory=ImuSettings)
    doppler: DopplerSettings = field(default_factory=DopplerSettings)
    towers: TowerSettings = field(default_factory=TowerSettings)


def built_in_scenarios() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def load_scenario(name_or_path: str | Path) -> Scenario:
    """Read a built-in scenario by its name, or a scenario file."""
    path = _find(str(name_or_path), Path(name_or_path))
    document = read_document(path)
    keys = _top_keys(document, [path.resolve()])
    for name in ("site", "route"):
        if name not in keys:
            document.fail(f"the key {name!r} is missing")
    stated = keys.pop("site")
    site = load_site(stated.file()) if stated.is_scalar else parse_site(stated)
    readers: dict[str, _Reader] = {
        "route": lambda value: _robot_route(value, site),
        "tilt": lambda value: TiltSettings(**_read(value, {"rate": _rate, "still": Value.flag})),
        "duration": lambda value: value.positive(MAX_DURATION),
        "floor": parse_floor,
        "odometry": _odometry,
        "radio": lambda value: _radio(value, site),
        "kidnappings": _list_of(_kidnapping),
        "truth_rate": _rate,
        "start_time": _within(0, 4e9),
        "people": lambda value: _people(value, site),
        "objects": _list_of(lambda item: _body(item, BED)),
        "walls": lambda value: _walls(value, site),
        "laser": lambda value: _laser(value, site),
        "map_error": _within(0, 0.5),
        "imu": lambda value: _imu(value, site),
        "doppler": lambda value: _doppler(value, site),
        "towers": lambda value: _towers(value, site),
    }
    content = {name: readers[name](value) for name, value in keys.items()}
    if not 0 < content.setdefault("duration", content["route"].duration) <= MAX_DURATION:
        keys["route"].fail(f"takes {content['duration']:g} s; give the scenario a `duration`")
    if content.get("kidnappings") and not isinstance(content["route"], Route):
        keys["kidnappings"].fail("need a route with `waypoints`")
    if site.map and "floor" not in content:
        content["floor"] = load_map(site.map)
    return Scenario(site, **content)


def _find(name: str, path: Path) -> Path:
    if name in built_in_scenarios():
        return _FOLDER / f"{name}.yaml"
    if not path.is_file():
        raise InputError(f"{path}: no such file or built-in scenario; {suggestion(name, built_in_scenarios())}")
    return path


def _top_keys(document: Value, seen: list[Path]) -> dict[str, Value]:
    """The document's keys, over those of the scenario that it extends."""
    keys = document.fields(("extends", *(f.name for f in fields(Scenario))))
    base = keys.pop("extends", None)
    if base is None:
        return keys
    path = _find(base.text(), base.file()).resolve()
    if path in seen:
        base.fail("the scenario extends itself")
    return _top_keys(read_document(path), [*seen, path]) | keys


def _read(value: Value, readers: Mapping[str, _Reader], required: Collection[str] = ()) -> dict[str, Any]:
    return {name: readers[name](item) for name, item in value.fields(readers, required).items()}


def _within(low: float, high: float) -> _Reader:
    return lambda value: value.number(low, high)


def _list_of(read: _Reader) -> _Reader:
    return lambda value: tuple(read(item) for item in value.items())


_rate, _speed, _time = _within(0.01, 1000), _within(0.001, 100), _within(0, MAX_DURATION)
_share, _scale, _offset = _within(0, 1), _within(0.1, 10), _within(-1e3, 1e3)
_coordinate, _latency = _within(-1e7, 1e7), _within(-MAX_LATENCY, MAX_LATENCY)


def _pose(value: Value) -> tuple[float, float, float]:
    x, y, yaw = value.three()
    return _coordinate(x), _coordinate(y), yaw.angle()


def _field_of_view(value: Value) -> float:
    value.angle()
    return value.positive()


def _waypoint(value: Value) -> Waypoint:
    readers = {"x": _coordinate, "y": _coordinate, "speed": _speed, "reverse": Value.flag, "yaw": Value.angle}
    return Waypoint(**_read(value, readers | {"pause": _time}, required=("x", "y")))


def _route(value: Value, **more: _Reader) -> Route:
    readers = {
        "waypoints": _list_of(_waypoint),
        "speed": _speed,
        "turn_rate": _within(0.001, 2 * math.tau),
        "turn_radius": _within(0, 1e3),
        "loop": Value.flag,
        "acceleration": _within(0.01, 100),
    }
    route = Route(**_read(value, readers | more, required=("waypoints",)))
    if not route.waypoints:
        value.fail("needs at least one waypoint")
    return route


def _robot_route(value: Value, site: Site) -> Route | Flight | Helix:
    keys = value.fields(("flight", "helix", "survey", *(f.name for f in fields(Route))))
    if site.motion != "free" and keys.keys() & {"flight", "helix", "terrain"}:
        value.fail("leaves the floor, so the site needs `motion: free`")
    for name, read in (("flight", _flight), ("helix", _helix), ("survey", _survey)):
        if name in keys:
            if len(keys) > 1:
                value.fail(f"`{name}` takes no other key beside it")
            return read(keys[name])
    return _route(value, terrain=_list_of(_platform))


def _platform(value: Value) -> Platform:
    readers = {"area": parse_rectangle, "height": _within(0, 1e3), "ramp": _within(0.01, 1e4)}
    return Platform(**_read(value, readers, required=readers))


def _timed_poses(value: Value) -> tuple[tuple[float, ...], ...]:
    """What a pose leaves out stays as it was."""
    readers = {"t": _time, **dict.fromkeys("xyz", _coordinate), **dict.fromkeys(("roll", "pitch", "yaw"), Value.angle)}
    pose = dict.fromkeys(readers, 0.0)
    poses: list[tuple[float, ...]] = []
    for item in value.items():
        pose |= _read(item, readers, required=("t",) if poses else tuple("txyz"))
        if poses and pose["t"] < poses[-1][0] + 1e-3:
            item.fail("`t` must be at least 1 ms later than in the pose before")
        poses.append(tuple(pose.values()))
    if len(poses) < 2:
        value.fail("needs at least two poses")
    return tuple(poses)


def _flight(value: Value) -> Flight:
    return Flight(**_read(value, {"poses": _timed_poses, "blend": _within(0.01, 1e3), "bank": Value.flag}, ("poses",)))


def _helix(value: Value) -> Helix:
    readers: dict[str, _Reader] = {"centre": lambda item: tuple(map(_coordinate, item.three())), "rise": _offset}
    readers |= {"radius": _within(0.001, 1e4), "turns": _within(0.01, 1e4), "speed": _speed}
    return Helix(**_read(value, readers, required=readers))


def _survey(value: Value) -> Route:
    readers: dict[str, _Reader] = {"area": parse_rectangle, "stops": lambda item: item.integer(1, 10_000)}
    return survey_route(**_read(value, readers | {"pause": _time, "speed": _speed}, required=readers))


def _size(value: Value) -> tuple[float, float, float]:
    length, width, height = (item.number(0.01, 100) for item in value.three())
    return length, width, height


def _body(value: Value, size: tuple[float, float, float], **more: _Reader) -> Body:
    content = _read(value, {"route": _route, "at": _pose, "size": _size, **more})
    if ("at" in content) == ("route" in content):
        value.fail("needs either a `route`, or `at` as [x, y, yaw]")
    if "at" in content:
        x, y, yaw = content.pop("at")
        content["route"] = Route((Waypoint(x, y, yaw=yaw),))
    content.setdefault("size", size)
    return Body(**content)


def _people(value: Value, site: Site) -> tuple[Body, ...]:
    free = list(site.beacons)

    def beacon(item: Value) -> str:
        name = item.text()
        if name not in site.beacons:
            item.fail(f"{name!r} is not among the site's `beacons`")
        if name not in free:
            item.fail(f"{name!r} is carried twice")
        free.remove(name)
        return name

    return tuple(replace(_body(item, PERSON, beacon=beacon), rounded=True) for item in value.items())


def _walls(value: Value, site: Site) -> WallSettings:
    readers = {"rate": _rate, "confusion": _share, "level": lambda item: item.choice(LEVELS), "primary_rate": _rate}
    settings = WallSettings(**_read(value, readers))
    if settings.primary_rate and not any(radio.array for radio in site.radios.values()):
        value.fail("`primary_rate` needs a radio with an `array`")
    if not settings.primary_rate and not site.wall_sensors:
        value.fail("the site has no `wall_sensors`")
    return settings


def _laser(value: Value, site: Site) -> LaserSettings:
    if not site.laser:
        value.fail("the site has no `laser`")
    readers = {"rate": _rate, "reach": _within(0.1, 1e3), "noise": _share, "dropouts": _share}
    return LaserSettings(**_read(value, readers | {"beams": lambda item: item.integer(2, 10_000)}))


def _kidnapping(value: Value) -> Kidnapping:
    content = _read(value, {"t": _time, "by": _pose, "to": _pose}, required=("t",))
    if len(content) != 2:
        value.fail("needs either `by` or `to`, as [x, y, yaw]")
    return Kidnapping(**content)


def _odometry(value: Value) -> OdometrySettings | None:
    if value.is_scalar:
        return OdometrySettings() if value.flag() else None
    readers = {
        "rate": _rate,
        **dict.fromkeys(("distance_noise", "lateral_noise", "heading_noise", "turn_noise"), _share),
        **dict.fromkeys(("distance_scale", "turn_scale"), _scale),
        **dict.fromkeys(("heading_drift", "gyro_bias"), _within(-1, 1)),
        "origin": _pose,
        "resets": _list_of(_time),
        "latency": _latency,
    }
    return OdometrySettings(**_read(value, readers))


def _imu(value: Value, site: Site) -> ImuSettings:
    if not site.doppler and not site.steps:
        value.fail("the site has neither `doppler` nor `steps`")
    readers = dict.fromkeys(("gyro_noise", "gyro_bias", "gyro_drift", "step_sigma"), _share)
    readers |= dict.fromkeys(("acceleration_noise", "bounce"), _within(0, 100))
    return ImuSettings(**_read(value, readers | {"rate": _within(1, 1000)}))


def _doppler(value: Value, site: Site) -> DopplerSettings:
    if not site.doppler:
        value.fail("the site has no `doppler`")
    readers: dict[str, _Reader] = {
        "rate": _within(1, 100),
        "samples": lambda item: item.integer(100, 10_000),
        "spread": _share,
        "snr_db": _within(-100, 200),
        "dc_offset": _within(0, 1e3),
        **dict.fromkeys(("gain_imbalance", "speed_scale"), _scale),
        "phase_imbalance": _within(-1, 1),
    }
    return DopplerSettings(**_read(value, readers))


def _towers(value: Value, site: Site) -> TowerSettings:
    if not site.fingerprints:
        value.fail("the site has no `fingerprints`")
    readers = {"rate": _rate, "noisy": _share, "distortion_length": _within(0.001, 1e5), "standing": Value.flag}
    readers |= dict.fromkeys(("least_noise", "most_noise", "distortion"), _within(0, 1e3))
    settings = TowerSettings(**_read(value, readers))
    if settings.most_noise < settings.least_noise:
        value.fail("`most_noise` must be at least `least_noise`")
    return settings


def _fault(value: Value, site: Site) -> Fault:
    readers = {"anchor": Value.text, "start": _time, "end": _time, "range_offset": _offset, "silent": Value.flag}
    fault = Fault(**_read(value, readers | {"azimuth_offset": Value.angle}, required=("anchor",)))
    if fault.anchor not in site.anchors:
        value.fail(f"{fault.anchor!r} is no anchor; {suggestion(fault.anchor, site.anchors)}")
    if fault.end <= fault.start:
        value.fail("`end` must come after `start`")
    return fault


def _oscillator(value: Value) -> Oscillator:
    readers = {
        "phase_noise": _within(-300, -40),
        "loop_bandwidth": _within(1e4, 1e9),
        "pll_step": _within(0, 1e5),
        "time_offset": _within(0, 1e-6),
        "frequency_offset": _within(0, 5e5),
    }
    return Oscillator(**_read(value, readers))


def _surfaces(value: Value) -> Surfaces:
    readers: dict[str, _Reader] = {
        "ceiling": _within(0, 1e3),
        "permittivity": _within(1.01, 1e6),
        "reflectivity": _share,
        "wall_loss": _within(0, 200),
        "paths": lambda item: item.integer(1, 200),
    }
    return Surfaces(**_read(value, readers))


def _tolerances(value: Value) -> Tolerances:
    readers = dict.fromkeys(("gain_mismatch", "coupling"), _share)
    readers |= {"phase_mismatch": _within(0, math.tau), "position_error": _within(0, 0.1)}
    return Tolerances(**_read(value, readers))


def _radio(value: Value, site: Site) -> RadioSettings:
    readers = {
        "rate": _rate,
        **dict.fromkeys(("anchor_measures", "robot_measures"), _list_of(lambda item: item.choice(QUANTITIES))),
        "bilateral": Value.flag,
        **dict.fromkeys(("anchor_field_of_view", "robot_field_of_view"), _field_of_view),
        **dict.fromkeys(("reach", "far_distance"), _within(0, 1e5)),
        **dict.fromkeys(("through_walls", "correlated", "outliers", "far_angle_sigma"), _share),
        **dict.fromkeys(("blocked_excess", "body_excess", "noise_scale"), _within(0, 100)),
        **dict.fromkeys(("through_bodies", "anchor_range_sigma", "anchor_angle_sigma"), _share),
        "correlation_length": _within(0.001, 1e3),
        "range_scale": _scale,
        "range_offset": _offset,
        "latency": _latency,
        "faults": _list_of(lambda item: _fault(item, site)),
        "sidelobes": lambda item: Sidelobes(**_read(item, {"share": _share, "burst": _within(0.001, 1e3)})),
        "level": lambda item: item.choice((*LEVELS, "phases", "timestamps")),
        "snr_db": _within(-100, 200),
        "oscillator": _oscillator,
        "surfaces": _surfaces,
        "arrays": _tolerances,
    }
    settings = RadioSettings(**_read(value, readers))
    arrays = any(end.array for end in (*site.anchors.values(), *site.radios.values()))
    if settings.level in ("samples", "phases") and not arrays:
        value.fail(f"`level: {settings.level}` needs an anchor or a radio with an `array`")
    return settings
