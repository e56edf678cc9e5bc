"""Reads and writes site.yaml."""

import math
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from radar_loc.core.documents import Value, read_document, suggestion, write_document
from radar_loc.core.geometry import Pose, Vector
from radar_loc.kinds.table import QUANTITIES
from radar_loc.site import (
    DEFAULT_NOISE,
    DEFAULT_TOPICS,
    DIRECTION_METHODS,
    FINGERPRINT_METHODS,
    FRAMES,
    LATENCY_STREAMS,
    ODOMETRY_SOURCES,
    RANGE_METHODS,
    Beamforming,
    DopplerRadar,
    Fingerprints,
    Laser,
    Radar,
    Site,
    Station,
    Steps,
    Topics,
)
from radar_loc.site.arrays import NAMED_ARRAYS
from radar_loc.site.inputs import parse_input
from radar_loc.site.tuning import NOISE_SOURCES, PRIORS, Tuning

FORMAT = 1
MAX_LATENCY = 10.0  # s
PLAUSIBLE_SIGMAS = 10.0  # of its prior: a calibration term this large is accepted, whatever its unit

_POSE_KEYS = ("position", "rpy")
_ANGULAR_NOISE_LIMITS = {"azimuth": 1.0, "elevation": 1.0, "wall_angle": 1.0, "tilt": 1.0, "phase": math.pi}
_ANGULAR_NOISE_LIMITS |= {quantity.name: 1.0 for quantity in QUANTITIES if quantity.is_angle}


def load_site(path: Path | str) -> Site:
    """Read and check a site file."""
    return parse_site(read_document(Path(path)))


def parse_site(document: Value) -> Site:
    """Read a site from a whole file, or from a part of one."""
    for name, stated in document.entries().items():  # first, since a newer format has keys that are unknown here
        if name.lower() == "format" and not stated.is_null and stated.integer(1) > FORMAT:
            stated.fail(f"this release reads format {FORMAT}; the file needs a newer radar_loc")
    keys = document.fields(("format", *(f.name for f in fields(Site))), required=("radios",))
    anchors = _stations(keys["anchors"], fixed=True) if "anchors" in keys else {}
    radios = _stations(keys["radios"], fixed=False)
    beacons = keys["beacons"].items() if "beacons" in keys else []
    ids = list(anchors)
    moving = keys["moving_anchors"].entries() if "moving_anchors" in keys else {}
    for name, value in [
        *keys["radios"].entries().items(),
        *moving.items(),
        *((beacon.text(), beacon) for beacon in beacons),
    ]:
        if name in ids:
            value.fail(f"the id {name!r} is used twice among anchors, radios and beacons")
        ids.append(name)
    if "doppler" in keys and "steps" in keys:
        keys["steps"].fail("the odometry comes from 'doppler' or from 'steps', not from both")
    readers = {
        "motion": lambda value: value.choice(("planar", "free")),
        "map": Value.file,
        "wall_sensors": lambda value: {name: parse_pose(item) for name, item in value.entries().items()},
        "laser": _laser,
        "imu": parse_pose,
        "doppler": _doppler,
        "steps": lambda value: Steps(**{name: item.positive(3.0) for name, item in value.fields(["length"]).items()}),
        "fingerprints": _fingerprints,
        "beacons": lambda _: tuple(beacon.text() for beacon in beacons),
        "noise": _noise,
        "radar": _radar,
        "beamforming": _beamforming,
        "initial_pose": parse_pose,
        "topics": lambda value: _topics(value, ids),
        "latency": lambda value: {name: _latency(item) for name, item in value.fields(LATENCY_STREAMS).items()},
        "frames": lambda value: {name: item.text().lstrip("/") for name, item in value.fields(FRAMES).items()},
        "odometry_source": lambda value: value.choice(ODOMETRY_SOURCES),
        "inputs": lambda value: tuple(parse_input(item, list(radios)) for item in value.one_or_more()),
        "message_definitions": lambda value: tuple(item.file() for item in value.one_or_more()),
        "moving_anchors": lambda _: {name: _moving_anchor(item) for name, item in moving.items()},
        "air_temperature": lambda value: value.number(-60, 60),
        "tuning": _tuning,
        "calibration": lambda value: {name: _term(name, item) for name, item in value.entries().items()},
        "noise_factors": lambda value: {name: item.positive(1e3) for name, item in value.fields(NOISE_SOURCES).items()},
    }
    return Site(anchors, radios, **{name: read(keys[name]) for name, read in readers.items() if name in keys})


def parse_pose(value: Value) -> Pose:
    """Read `{position: [...], rpy: [...]}`."""
    return _pose(value.fields(_POSE_KEYS))


def _pose(keys: dict[str, Value]) -> Pose:
    roll, pitch, yaw = (item.angle() for item in keys["rpy"].three()) if "rpy" in keys else (0.0, 0.0, 0.0)
    return Pose(keys["position"].point() if "position" in keys else (0.0, 0.0, 0.0), (roll, pitch, yaw))


def _stations(value: Value, fixed: bool) -> dict[str, Station]:
    stations = {name: _station(item, fixed) for name, item in value.entries().items()}
    if not stations and not fixed:
        value.fail("needs at least one entry")
    return stations


def _station(value: Value, fixed: bool) -> Station:
    keys = value.fields(
        (*_POSE_KEYS, "noise", "array", "array_calibration", "latency", *(["surveyed", "frequency"] if fixed else []))
    )
    if "array_calibration" in keys and "array" not in keys:
        value.fail("has an 'array_calibration' but no 'array'")
    surveyed = keys["surveyed"].flag() if "surveyed" in keys else True
    if fixed and surveyed and "position" not in keys:
        value.fail("the key 'position' is missing")
    return Station(
        pose=_pose(keys),
        noise=_noise(keys["noise"]) if "noise" in keys else {},
        array=_array(keys["array"]) if "array" in keys else (),
        surveyed=surveyed,
        latency=_latency(keys["latency"]) if "latency" in keys else 0.0,
        array_calibration=keys["array_calibration"].file() if "array_calibration" in keys else None,
        frequency=keys["frequency"].positive() if "frequency" in keys else None,
    )


def _moving_anchor(value: Value) -> Station:
    keys = value.fields((*_POSE_KEYS, "noise", "topic"))
    noise = _noise(keys["noise"]) if "noise" in keys else {}
    return Station(_pose(keys), noise, topic=keys["topic"].text() if "topic" in keys else "")


def _array(value: Value) -> tuple[Vector, ...]:
    if value.is_scalar:
        return NAMED_ARRAYS[value.choice(tuple(NAMED_ARRAYS))]
    return tuple(element.point() for element in value.items())


def _beamforming(value: Value) -> Beamforming:
    choices = {"direction": DIRECTION_METHODS, "ranging": RANGE_METHODS}
    return Beamforming(**{name: item.choice(choices[name]) for name, item in value.fields(choices).items()})


def _doppler(value: Value) -> DopplerRadar:
    keys = value.fields(("frequency", "rpy"))
    return DopplerRadar(
        keys["frequency"].positive() if "frequency" in keys else DopplerRadar.frequency, _pose(keys).rpy
    )


def _fingerprints(value: Value) -> Fingerprints:
    keys = value.fields(("database", "method", "frequency"))
    return Fingerprints(
        database=keys["database"].file() if "database" in keys else None,
        method=keys["method"].choice(FINGERPRINT_METHODS) if "method" in keys else Fingerprints.method,
        frequency=keys["frequency"].positive() if "frequency" in keys else Fingerprints.frequency,
    )


def _latency(value: Value) -> float:
    return value.number(-MAX_LATENCY, MAX_LATENCY)


def _noise(value: Value) -> dict[str, float]:
    items = value.fields(DEFAULT_NOISE)
    for kind in items.keys() & _ANGULAR_NOISE_LIMITS.keys():
        items[kind].angle(_ANGULAR_NOISE_LIMITS[kind] - 1e-9)
    return {kind: item.positive(1e3) for kind, item in items.items()}


def _laser(value: Value) -> Laser:
    keys = value.fields((*_POSE_KEYS, "angle_min", "angle_max"))
    return Laser(_pose(keys), **{name: keys[name].angle() for name in ("angle_min", "angle_max") if name in keys})


def _radar(value: Value) -> Radar:
    keys = value.fields([f.name for f in fields(Radar)])
    return Radar(
        **{name: item.number(0) if name == "offset_frequency" else item.positive() for name, item in keys.items()}
    )


def _topics(value: Value, ids: list[str]) -> Topics:
    keys = value.fields((*DEFAULT_TOPICS, "ranges"))
    ranges = {}
    for topic, link in (keys.pop("ranges").entries() if "ranges" in keys else {}).items():
        ends = link.fields(("observer", "target"), required=("observer", "target"))
        for end in ends.values():
            if end.text() not in ids:
                end.fail(f"{end.text()!r} is no anchor, radio or beacon; {suggestion(end.text(), ids)}")
        ranges[topic] = (ends["observer"].text(), ends["target"].text())
    return Topics({stream: item.text() for stream, item in keys.items()}, ranges)


def _tuning(value: Value) -> Tuning:
    limits = {f.name: (f.metadata["low"], f.metadata["high"]) for f in fields(Tuning)}
    return Tuning(**{name: item.number(*limits[name]) for name, item in value.fields(limits).items()})


def _term(name: str, value: Value) -> tuple[float, float]:
    term = name.partition("/")[0]
    if term not in PRIORS:
        value.fail(f"unknown calibration term; {suggestion(term, PRIORS)}")
    keys = value.fields(("value", "sigma"))
    limit = max(0.9 if term.endswith("_scale") else 100.0, PLAUSIBLE_SIGMAS * PRIORS[term])
    return (
        keys["value"].number(-limit, limit) if "value" in keys else 0.0,
        keys["sigma"].number(0, limit) if "sigma" in keys else PRIORS[term],
    )


def save_site(site: Site, path: Path, home: Path | None = None) -> None:
    """Write `site` so that `load_site` gives it back. Paths are relative to `home`, by default the file's folder."""
    write_document(path, site_content(site, home or path.parent))


def site_content(site: Site, home: Path) -> dict[str, Any]:
    """As plain data, with paths relative to `home`."""
    links = {topic: {"observer": ends[0], "target": ends[1]} for topic, ends in site.topics.ranges.items()}
    home = home.resolve()
    content = {
        "format": FORMAT,
        "motion": site.motion,
        "map": site.map and os.path.relpath(site.map.resolve(), home),
        "anchors": {name: _station_data(station, home) for name, station in site.anchors.items()},
        "radios": {name: _station_data(station, home) for name, station in site.radios.items()},
        "moving_anchors": {name: _station_data(station, home) for name, station in site.moving_anchors.items()},
        "wall_sensors": {name: _pose_data(pose) for name, pose in site.wall_sensors.items()},
        "laser": site.laser and _laser_data(site.laser),
        "imu": site.imu and _pose_data(site.imu),
        "doppler": site.doppler and _doppler_data(site.doppler),
        "steps": site.steps and _floats(asdict(site.steps)),
        "fingerprints": site.fingerprints and _fingerprints_data(site.fingerprints, home),
        "beacons": list(site.beacons),
        "noise": _floats(site.noise),
        "radar": _floats(asdict(site.radar)) if site.radar != Radar() else None,
        "beamforming": asdict(site.beamforming) if site.beamforming != Beamforming() else None,
        "initial_pose": site.initial_pose and _pose_data(site.initial_pose),
        "topics": _given({**site.topics.names, "ranges": links}),
        "inputs": [dict(spec.typed) for spec in site.inputs],
        "message_definitions": [os.path.relpath(path.resolve(), home) for path in site.message_definitions],
        "air_temperature": site.air_temperature,
        "frames": dict(site.frames),
        "odometry_source": site.odometry_source if site.odometry_source != Site.odometry_source else None,
        "latency": _floats(site.latency),
        "tuning": _floats({k: v for k, v in asdict(site.tuning).items() if v != getattr(Tuning(), k)}),
        "calibration": {name: _floats({"value": v, "sigma": s}) for name, (v, s) in site.calibration.items()},
        "noise_factors": _floats(site.noise_factors),
    }
    return _given(content)


def _given(content: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in content.items() if value not in (None, {}, [])}


def _floats(values: Any) -> dict[str, float]:
    return {name: float(value) for name, value in values.items()}


def _pose_data(pose: Pose) -> dict[str, Any]:
    rpy = [float(angle) for angle in pose.rpy] if any(pose.rpy) else None
    return _given({"position": [float(value) for value in pose.position], "rpy": rpy})


def _laser_data(laser: Laser) -> dict[str, Any]:
    angles = {"angle_min": laser.angle_min, "angle_max": laser.angle_max}
    return _pose_data(laser.pose) | {name: float(angle) for name, angle in angles.items() if angle is not None}


def _doppler_data(radar: DopplerRadar) -> dict[str, Any]:
    return {"frequency": float(radar.frequency), "rpy": [float(angle) for angle in radar.rpy]}


def _fingerprints_data(fingerprints: Fingerprints, home: Path) -> dict[str, Any]:
    database = fingerprints.database and os.path.relpath(fingerprints.database.resolve(), home)
    return _given({"database": database, "method": fingerprints.method, "frequency": float(fingerprints.frequency)})


def _station_data(station: Station, home: Path) -> dict[str, Any]:
    named = next((name for name, elements in NAMED_ARRAYS.items() if elements == station.array), None)
    extras = {
        "noise": _floats(station.noise),
        "array": named or [[float(value) for value in element] for element in station.array],
        "array_calibration": station.array_calibration and os.path.relpath(station.array_calibration.resolve(), home),
        "surveyed": None if station.surveyed else False,
        "latency": float(station.latency) or None,
        "frequency": station.frequency and float(station.frequency),
        "topic": station.topic or None,
    }
    return _pose_data(station.pose) | _given(extras)
