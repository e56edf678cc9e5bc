import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import wrap_all
from radar_loc.core.measurements import Phases, Radio, Tilt, Truth
from radar_loc.simulation.inclinometer import TiltSettings
from radar_loc.simulation.route import AirTrack, GroundTrack
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.sidelobes import Sidelobes
from radar_loc.simulation.simulator import Simulator
from radar_loc.simulation.space import Flight, Platform, on_terrain

ROVER, DRONE, HELIX = map(load_scenario, ("rover", "drone", "helix"))
TUMBLE = Flight(((0, 3, 3, 1, 0, 0, 0), (2, 6, 4, 2, 2.5, 2, -1), (4, 9, 5, 1, -2, -1, 2)))


def run(kind, scenario, radio=None, **changes):
    scenario = replace(scenario, radio=replace(scenario.radio, **radio or {}), **changes)
    return [event for event in Simulator(scenario).events() if isinstance(event, kind)]


def stamps(rows):
    return np.array([row.t for row in rows])


def test_the_robot_lies_flat_on_a_slope_whichever_way_it_faces():
    yaw = np.linspace(-3, 3, 9)
    frames = on_terrain([Platform((10, -9, 11, 9), 2, 10)], np.full(9, 5.0), np.zeros(9), yaw)
    assert frames.position[:, 2] == pytest.approx(1)
    assert np.allclose(frames.rotation[:, :, 2], np.array([-0.2, 0, 1]) / math.hypot(0.2, 1))


def test_a_drone_leans_into_its_acceleration_and_reaches_100_m():
    times = np.arange(0, 60, 0.01)
    frames = DRONE.route.frames(times)
    thrust = np.diff(frames.position, 2, axis=0) / 0.01**2 + [0, 0, 9.81]
    assert np.allclose(frames.rotation[1:-1, :, 2], thrust / np.linalg.norm(thrust, axis=1)[:, None], atol=2e-3)
    assert np.linalg.norm(frames.position, axis=1).max() == pytest.approx(100, abs=2)
    assert len(run(Radio, DRONE)) == 1800


def test_radios_and_tilt_are_right_at_any_attitude():
    radio = {"noise_scale": 0, "robot_measures": ("range", "azimuth", "elevation"), "anchor_measures": ()}
    events = run(tuple, ROVER, radio, route=TUMBLE, duration=4)
    readings, tilts = ([event for event in events if isinstance(event, kind)] for kind in (Radio, Tilt))
    position, rpy = TUMBLE.frames(stamps(readings))
    anchors = np.array([ROVER.site.anchors[row.target].pose.position for row in readings])
    distance, azimuth, elevation = np.array([row[3:6] for row in readings]).T
    seen = distance * [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    assert np.allclose(position + Rotation.from_euler("xyz", rpy).apply(seen.T + np.array([0, 0, 0.8])), anchors)
    up = Rotation.from_euler("xyz", TUMBLE.frames(stamps(tilts)).rpy).inv().apply([0, 0, 1])
    assert np.std([row[1:3] for row in tilts] - np.arcsin(up[:, :2])) == pytest.approx(math.radians(0.1), rel=0.15)
    assert all(row.still is None for row in tilts)
    assert all(None not in event for event in events if isinstance(event, Truth))


def test_still_tells_the_standstill():
    tilts = run(Tilt, ROVER, tilt=TiltSettings(still=True), duration=30)
    moved = np.diff(GroundTrack(ROVER.route).poses(stamps(tilts)).x, prepend=2) != 0
    assert 9 < sum(row.still for row in tilts) / 30 <= 10
    assert not any(row.still and moving for row, moving in zip(tilts, moved, strict=True))


def test_sidelobes_come_in_bursts_and_spare_the_range():
    clean, jumpy = (
        np.array([row[3:6] for row in run(Radio, DRONE, {"sidelobes": Sidelobes(share)})]) for share in (0, 0.2)
    )
    size = np.linalg.norm(jumpy - clean, axis=1)
    assert np.array_equal(clean[:, 0], jumpy[:, 0])
    assert 0.1 < np.mean(size > 0) < 0.3
    assert size[size > 0].min() > 0.15
    assert np.ptp((size > 0).reshape(-1, 15).astype(int), axis=1).max() == 0


@pytest.mark.parametrize(
    ("name", "noise", "low", "high"), [("", 0, 0, 1e-6), ("", 1, 0.18, 0.22), ("_multipath", 0, 0.02, 0.5)]
)
def test_phases_follow_the_distance_to_each_element(name, noise, low, high):
    rows = run(Phases, load_scenario("helix" + name), {"noise_scale": noise}, duration=1)
    errors = []
    for row, place in zip(rows, AirTrack(HELIX.route).frames(stamps(rows)).position, strict=True):
        anchor = HELIX.site.anchors[row.observer]
        elements = Rotation.from_euler("xyz", anchor.pose.rpy).apply(np.array(anchor.array)) + anchor.pose.position
        error = row.phases - math.tau * np.linalg.norm(elements - place, axis=1) * 24e9 / 299792458
        errors.append(wrap_all(error - error[0]))
    assert len(rows) == 60
    assert low <= np.sqrt(np.var(errors, axis=1, ddof=1).mean()) < high


def test_the_helix_has_steps_of_17_mm():
    steps = np.diff(HELIX.route.frames(np.arange(0, 50, 1 / HELIX.radio.rate)).position, axis=0)
    assert np.linalg.norm(steps, axis=1) == pytest.approx(0.017, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: hall\nroute: {helix: {}}", "motion: free"),
        ("extends: drone\nroute: {speed: 1, helix: {}}", "no other key"),
        ("extends: drone\nroute: {flight: {poses: [{t: 1, x: 0, y: 0, z: 0}, {t: 1}]}}", "later"),
        ("extends: drone\nroute: {flight: {poses: [{t: 1, x: 0, y: 0, z: 0}]}}", "two poses"),
        ("extends: drone\nkidnappings: [{t: 1, by: [1, 0, 0]}]", "waypoints"),
        ("extends: drone\nradio: {level: phases}", "array"),
    ],
)
def test_bad_scenarios_are_refused(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "bad.yaml")
