import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import SPEED_OF_LIGHT, Pose
from radar_loc.core.measurements import Radio, Ramps, Truth
from radar_loc.evaluation.metrics import Trajectory, compare
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.multipath import Surfaces
from radar_loc.simulation.radio import Fault
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator

RAW = load_scenario("building_raw")
OPEN = replace(RAW, radio=replace(RAW.radio, surfaces=Surfaces(reflectivity=0), through_walls=0))


def peaks(ramps):
    """The range, the Doppler shift, and each channel's value on the up ramp."""
    spectra = np.fft.rfft(np.array([ramps.up, ramps.down]) * np.hanning(8192), 2**17)
    bins = np.abs(spectra).sum(axis=1).argmax(axis=1)
    up, down = bins * 8e6 / 2**17
    return (up - down) * SPEED_OF_LIGHT * 1.024e-3 / 1e9, (up + down) / 2 - 1e6, spectra[0, :, bins[0]] / 2048


def match(values, elements, source):
    steering = np.exp(1j * math.tau * np.linalg.norm(np.subtract(source, elements), axis=1) / RAW.site.radar.wavelength)
    return abs(np.vdot(steering, values)) / np.abs(values).sum()


def test_both_ends_record_the_geometry_the_motion_and_the_path_loss():
    robot, anchor = Simulator(replace(OPEN, start_time=100)).exchange(105, "robot", "west", True)
    assert (robot[:3], anchor[:3]) == ((105, "robot", "west"), (105, "west", "robot"))
    way = np.array([8.0, 0, -1.2])
    for ramps, source in ((robot, -way), (anchor, way @ RAW.site.anchors["west"].pose.rotation)):
        distance, doppler, values = peaks(ramps)
        assert distance == pytest.approx(np.linalg.norm(way), abs=0.03)
        assert doppler == pytest.approx(158, abs=45)
        assert np.abs(values).max() == pytest.approx(1 / distance, rel=0.1)
        assert match(values, RAW.site.station(ramps.observer).array, source) > 0.995


def test_faults_reach_the_samples():
    faults = (Fault("west", range_offset=2, azimuth_offset=0.3), Fault("east", silent=True))
    simulator = Simulator(replace(OPEN, radio=replace(OPEN.radio, faults=faults)))
    distance, _, values = peaks(simulator.exchange(5, "robot", "west", True)[1])
    west = RAW.site.anchors["west"]
    assert distance == pytest.approx(10.09, abs=0.03)
    assert match(values, west.array, Pose(rpy=(0, 0, 0.3)).rotation @ ([8, 0, -1.2] @ west.pose.rotation)) > 0.995
    assert simulator.exchange(5, "robot", "east", True) == []


def test_exchanges_on_request():
    simulator = Simulator(OPEN)
    assert not any(isinstance(event, Radio | Ramps) for event in simulator.events(radio=False))
    (first,) = simulator.exchange(1, "robot", "west", False)
    assert simulator.exchange(1, "robot", "lobby", True) == []  # behind walls
    simulator.exchange(500, "robot", "west", True)
    assert np.array_equal(simulator.exchange(1, "robot", "west", False)[0].up, first.up)
    assert [type(row) for row in Simulator(load_scenario("hall")).exchange(1, "robot", "1", True)] == [Radio, Radio]
    with pytest.raises(InputError, match="'wset'"):
        simulator.exchange(1, "robot", "wset", True)
    with pytest.raises(InputError, match="nan"):
        simulator.exchange(math.nan, "robot", "west", True)


def test_only_observers_with_an_array_give_ramps():
    site = replace(RAW.site, radios={"robot": replace(RAW.site.radios["robot"], array=())})
    events = list(Simulator(replace(RAW, site=site, duration=1)).events())
    assert [event.t for event in events] == sorted(event.t for event in events)
    kinds = {(type(event), event.observer == "robot") for event in events if isinstance(event, Radio | Ramps)}
    assert kinds == {(Radio, True), (Ramps, False)}


def test_the_robot_is_tracked_from_raw_samples():
    simulator = Simulator(replace(RAW, duration=5))
    estimates = list(Replay((event for event in simulator.events() if not isinstance(event, Truth)), simulator.site))
    truth = [event for event in simulator.events(radio=False) if isinstance(event, Truth)]
    errors = compare(Trajectory.of(estimates), truth).error
    assert len(errors) > 80
    assert errors.max() < 0.3


def test_the_turntable_hides_its_array_errors():
    simulator = Simulator(load_scenario("turntable"), 3)
    errors, drawn = simulator.array_errors("robot"), np.array(simulator.site.radios["robot"].array)
    assert errors.displacements.std() == pytest.approx(1e-3, rel=0.4)
    for ramps in itertools.islice((event for event in simulator.events() if isinstance(event, Ramps)), 3):
        source = np.subtract(simulator.site.anchors[ramps.target].pose.position, (0, 0, 4))
        source = source @ Pose(rpy=(0, 0, -0.87 + 0.1 * ramps.t)).rotation
        values = peaks(ramps)[2]
        assert match(values, drawn, source) < 0.9
        assert match(np.linalg.solve(errors.coupling, values), drawn + errors.displacements, source) > 0.98


@pytest.mark.parametrize(
    ("radio", "cause"), [("{level: samples}", "needs an anchor or a radio"), ("{surfaces: {paths: 0}}", "paths")]
)
def test_bad_settings_are_named(tmp_path, radio, cause):
    (tmp_path / "bad.yaml").write_text(f"extends: hall\nradio: {radio}\n")
    with pytest.raises(InputError, match=cause):
        load_scenario(tmp_path / "bad.yaml")
