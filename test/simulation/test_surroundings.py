import csv
import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.core.errors import InputError
from radar_loc.core.geometry import SPEED_OF_LIGHT
from radar_loc.core.measurements import SPEED_OF_SOUND, Echoes, Radio, Ramps, Scan, Wall
from radar_loc.simulation.route import GroundTrack, Route, Waypoint
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator

REALISM = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "sensor_realism.py"))
# The robot stands 1.5 m from the north wall, turned 0.2 rad to the left.
ROOM = """
site:
  anchors: {a: {position: [19, 8.5, 1.2], rpy: [0, 0, 3.1416]}}
  radios: {r: {position: [0, 0, 1.2], array: ring8}}
  wall_sensors: {left: {position: [0, 0, 0.4], rpy: [0, 0, 1.5708]}}
  laser: {position: [0, 0, 0.3]}
  beacons: [nurse, spare]
  noise: {range: 1.0e-4, azimuth: 1.0e-4, wall_distance: 1.0e-4, wall_angle: 1.0e-4}
floor: {rooms: [[0, 0, 20, 10]]}
route: {waypoints: [{x: 10, y: 8.5, yaw: 0.2}]}
duration: 2
"""


@pytest.fixture
def room(tmp_path):
    def simulate(more=""):
        (tmp_path / "room.yaml").write_text(ROOM + more)
        return Simulator(load_scenario(tmp_path / "room.yaml"))

    return simulate


def of(kind, simulator):
    return [event for event in simulator.events() if isinstance(event, kind)]


@pytest.mark.parametrize(("name", "count"), [("university", 11), ("hospital", 6), ("office", 7)])
def test_sensors_are_no_kinder_than_the_thesis(name, count):
    figures = REALISM["measure"](name, 4)
    assert np.isfinite(list(figures.values())).sum() == count
    assert not REALISM["too_kind"](figures, slack=0.2)  # four seeds scatter more than the benchmark's twenty


def test_the_realism_check_notices_a_kind_radio(tmp_path):
    (tmp_path / "kind.yaml").write_text(
        "extends: university\nradio: {noise_scale: 0.5, correlated: 0, far_distance: 99}"
    )
    assert REALISM["too_kind"](REALISM["measure"](str(tmp_path / "kind.yaml"), 1))[:5] == list(REALISM["THESIS"])[:5]


@pytest.mark.parametrize(
    ("more", "distance"),
    [("", 1.5), ("objects: [{at: [10, 9.5, 0]}]", 0.55), ("objects: [{at: [10, 9.5, 0], size: [2, 1, 0.2]}]", 1.5)],
)
def test_wall_sensor_and_laser_see_the_wall_or_the_bed_before_it(room, more, distance):
    simulator = room(more)
    assert of(Wall, simulator)[0][2:4] == pytest.approx((distance, -0.2), abs=1e-3)
    ranges = np.array([scan.ranges for scan in of(Scan, simulator)])
    assert np.nanmean(ranges[:, -1]) == pytest.approx(distance / math.cos(0.2), abs=0.02)
    assert np.isnan(ranges[:, 0]).all()  # out of reach


def test_true_walls_are_off_the_map_by_seed(room):
    scenario = room("map_error: 0.02").scenario
    assert 0.013 < np.std([of(Wall, Simulator(scenario, seed))[0].distance for seed in range(20)]) < 0.028


def test_echoes_arrive_as_the_wall_is_slanted(room):
    echoes = of(Echoes, room("walls: {level: samples}"))[0]
    distances = ((echoes.samples > 0.05).argmax(axis=1) - 1) / echoes.sample_rate * SPEED_OF_SOUND / 2
    assert distances == pytest.approx(1.5 + echoes.spacing * math.sin(0.2) * np.array([-1, 0, 1]), abs=0.009)


def test_a_primary_sweep_beats_at_the_distance_of_the_wall(room):
    simulator = room("walls: {primary_rate: 5}")
    radar, sweeps = simulator.site.radar, of(Ramps, simulator)
    assert {sweep[1:3] for sweep in sweeps} == {("r", "r")}
    peaks = [np.abs(np.fft.rfft(sweep.up[2], 2**16)).argmax() * radar.sample_rate / 2**16 for sweep in sweeps]
    delay = (np.mean(peaks) - radar.offset_frequency) * radar.sweep_time / radar.bandwidth
    assert delay * SPEED_OF_LIGHT / 2 == pytest.approx(1.5, abs=0.07)


def test_a_person_blocks_some_exchanges_and_lengthens_the_others(room):
    def ranges(y):
        rows = of(Radio, room(f"radio: {{rate: 50}}\npeople: [{{at: [12, {y}, 0]}}]"))
        return np.array([row.range for row in rows if row.observer == "a"])

    assert ranges(8.8) == pytest.approx(np.full(100, 9), abs=1e-3)
    shaded = ranges(8.6)
    assert 35 < len(shaded) < 65
    assert shaded.min() > 8.999
    assert 9.2 < shaded.mean() < 9.4


def test_a_carried_beacon_answers_on_schedule_and_on_request(room):
    simulator = room("start_time: 100\npeople: [{beacon: nurse, route: {waypoints: [{x: 7, y: 5}, {x: 15, y: 5}]}}]")
    rows = [row for row in of(Radio, simulator) if "nurse" in row] + simulator.exchange(101.0, "r", "nurse", True)
    assert [row.observer for row in rows] == ["r"] * 11
    x, y = (simulator.beacon_truth("nurse", np.array([row.t for row in rows])) - [10, 8.5]).T
    assert x[-1] == pytest.approx(-2.2)
    expected = np.column_stack((np.hypot(x, y), np.arctan2(y, x) - 0.2))
    assert np.array([row[3:5] for row in rows]) == pytest.approx(expected, abs=1e-3)
    assert simulator.exchange(101.0, "r", "spare", False) == []


def test_simulate_writes_where_the_beacon_was(tmp_path):
    assert main(["simulate", "hospital", "-o", str(tmp_path), "--duration", "1"]) == 0
    rows = list(csv.DictReader((tmp_path / "beacon_truth.csv").read_text().splitlines()))
    assert (len(rows), rows[-1]) == (20, {"t": "1.0", "beacon": "nurse", "x": "7.5", "y": "0.8"})


def test_speed_ramps_keep_the_path_and_the_acceleration():
    steady = Route((Waypoint(0, 0), Waypoint(5, 0), Waypoint(5, 5, pause=1), Waypoint(5, 4.8, reverse=True)), speed=1)
    route = replace(steady, acceleration=0.5)
    x, y, _ = GroundTrack(route).poses(np.arange(-0.5, route.duration + 1, 0.5))
    assert (x[-1], y[-1]) == pytest.approx((5, 4.8))
    assert 0.4 < np.abs(np.diff(np.hypot(np.diff(x), np.diff(y)))).max() / 0.5**2 < 0.55


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("people: [{at: [1, 1, 0], beacon: porter}]", "not among the site's `beacons`"),
        ("people: [{at: [1, 1, 0], beacon: nurse}, {at: [2, 1, 0], beacon: nurse}]", "carried twice"),
        ("objects: [{size: [1, 1, 1]}]", "either a `route`, or `at`"),
        ("objects: [{at: [1, 1, 0], size: [0, 1, 1]}]", "size"),
    ],
)
def test_bad_bodies_are_refused(room, more, cause):
    with pytest.raises(InputError, match=cause):
        room(more)
