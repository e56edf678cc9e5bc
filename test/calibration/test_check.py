import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from radar_loc.calibration.check.drive import check_drive
from radar_loc.core.geometry import Pose, wrap
from radar_loc.core.measurements import Radio
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.random_rooms import faulty_room
from radar_loc.site import Station
from simulated import record, scenario


@cache
def room(fault):
    world = replace(faulty_room(fault, 4), duration=45.0)
    return world.site, *record(world, 4)[:2]


def spoiled(readings, **changes):
    def spoil(radio):
        return radio._replace(**{name: change(getattr(radio, name)) for name, change in changes.items()})

    return [spoil(reading) if isinstance(reading, Radio) else reading for reading in readings]


def kinds(result):
    return [finding.kind for finding in result.findings]


def test_a_healthy_room_has_no_finding():
    _, site, readings = room("none")
    assert check_drive(readings, site) == ([], [], site)


@pytest.mark.parametrize(
    ("fault", "kind", "tolerance"),
    [
        ("swapped_anchors", "swapped_anchors", 0.1),
        ("misplaced_anchor", "anchor_position", 0.25),
        ("upper_floor", "anchor_heights", 0.35),
    ],
)
def test_wrong_positions_are_corrected(fault, kind, tolerance):
    true, site, readings = room(fault)
    result = check_drive(readings, site)
    errors = [math.dist(result.site.anchors[name].pose.position, a.pose.position) for name, a in true.anchors.items()]
    assert kinds(result) == [kind] and max(errors) < tolerance


def test_offsets_go_into_the_calibration():
    _, site, readings = room("range_offsets")
    result = check_drive(readings, site)
    assert kinds(result) == ["range_offsets"]
    for fault in faulty_room("range_offsets", 4).radio.faults:
        found = result.site.calibration[f"anchor_range_offset/{fault.anchor}"][0]
        assert found == pytest.approx(fault.range_offset, abs=0.15)


def test_a_late_clock_becomes_a_latency():
    _, site, readings = room("none")
    result = check_drive(sorted(spoiled(readings, t=lambda t: t - 1.5), key=lambda reading: reading.t), site)
    assert kinds(result) == ["clock_offset"] and result.site.latency["radio"] == pytest.approx(-1.5, abs=0.15)


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"range": lambda value: value * 100}, "range_unit", "ranges are in centimetres"),
        ({"range": lambda value: value / 0.3048}, "range_unit", "ranges are in feet"),
        ({"range": lambda value: 0.0}, "no_measurements", "zero, negative or empty"),
        ({"observer": lambda name: "T0"}, "unknown_ids", "name 'T0'"),
        ({"target": lambda name: name.replace("A", "a0")}, "unknown_ids", "the anchors 'A' are never heard"),
    ],
)
def test_the_cause_is_named(changes, kind, words):
    _, site, readings = room("none")
    first = check_drive(spoiled(readings, **changes), site).findings[0]
    assert first.kind == kind and words in first.message


@pytest.mark.parametrize(("sign", "kind"), [(1, "angle_offset"), (-1, "angle_sign")])
def test_turned_and_mirrored_azimuths_are_corrected_by_the_mount(sign, kind):
    site, readings, _ = record(scenario("ranges", radio={"robot_measures": ("range", "azimuth")}, duration=30.0))
    result = check_drive(spoiled(readings, azimuth=lambda angle: wrap(sign * (angle - 0.6))), site)
    roll, pitch, yaw = result.site.radios["robot"].pose.rpy
    assert kinds(result) == [kind] and (math.cos(roll), pitch, yaw) == pytest.approx((sign, 0, 0.6), abs=0.05)


@pytest.mark.parametrize("place", [(9e7, 8.0, 2.5), (9e7, -9e7, 2.5), (1.0, 2.0, 9e7)])
@pytest.mark.parametrize("motion", ["planar", "free"])
def test_an_anchor_at_the_limit_of_the_coordinates_is_named_and_breaks_nothing(place, motion):
    site, readings, _ = record(scenario("ranges", duration=6.0))
    site = replace(site, motion=motion, anchors={**site.anchors, "3": Station(Pose(place))})
    assert check_drive(readings, site).findings[0][::2] == ("anchor_position", ("3",))
    assert all(np.isfinite(pose.covariance).all() for pose in Replay(readings, site))
