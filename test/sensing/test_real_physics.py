"""The papers' methods under the effects that real sensors add."""

from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.geometry import wrap
from radar_loc.core.measurements import Doppler, Imu, Truth
from radar_loc.estimation.methods.fingerprints.database import save_database
from radar_loc.estimation.methods.fingerprints.survey import build_database
from radar_loc.sensing.doppler.odometer import DopplerOdometer
from radar_loc.simulation.compass import CompassSettings
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.simulation.tower_layouts import tower_scenarios
from radar_loc.site.file import load_site
from simulated import localize, record, scenario


@pytest.mark.parametrize("sides", [1, 2])
def test_facing_walls_give_the_speed_of_sound_and_one_alone_asks_for_the_temperature(sides, tmp_path):
    world = scenario("university", duration=25.0)
    site = replace(world.site, wall_sensors=dict(list(world.site.wall_sensors.items())[:sides]))
    world = replace(world, site=site, walls=replace(world.walls, level="samples", temperature=5.0, rate=15.0))
    run = localize(world, map=load_site(Simulator(world).write_site(tmp_path)).map)
    assert ("air_temperature" in run.said()) == (sides == 1)
    assert sides == 1 or run.calibration("wall_scale") == pytest.approx(0.026, abs=0.012)


def reckoned(changes):
    """The odometer's errors in distance and heading after the first halt."""
    world = replace(load_scenario("office_walk"), duration=75.0)
    parts = {key: replace(getattr(world, key), **values) for key, values in changes.items()}
    site, readings, truth = record(replace(world, **parts))
    odometer = DopplerOdometer(site)
    path = np.array([pose for r in readings if isinstance(r, Doppler | Imu) and (pose := odometer.step(r))])
    true = np.array([pose[1:3] for pose in truth])
    lengths = [np.linalg.norm(np.diff(points, axis=0), axis=1).sum() for points in (path[:, 1:3], true)]
    return lengths[0] / 1.03 - lengths[1], wrap(path[-1, 3] - truth[-1].yaw + truth[0].yaw)


@pytest.mark.parametrize(
    "changes", [{"doppler": {"hum": 0.3}}, {"doppler": {"passer_by": 15.0}}, {"imu": {"gyro_bias": 0.04}}]
)
def test_hum_passers_by_and_a_bias_at_a_moving_start_leave_the_odometry_whole(changes):
    distance, heading = reckoned(changes)
    assert abs(distance) < 1.5 and abs(heading) < 0.02


def walked(tmp_path, carriers=False, site_changes=(), compass=None, **settings):
    walk, survey = tower_scenarios(7, 25)
    anchors = {
        n: replace(a, frequency=6e5 + 1e4 * k * (12 + k) if carriers else None)
        for k, (n, a) in enumerate(walk.site.anchors.items())
    }
    walk, survey = (
        replace(s, site=replace(s.site, anchors=anchors), towers=replace(s.towers, **settings)) for s in (walk, survey)
    )
    site, readings, truth = record(replace(survey, imu=replace(survey.imu, rate=1.0)))
    save_database(build_database(readings, [pose for pose in truth if isinstance(pose, Truth)], site), tmp_path / "db")
    fingerprints = replace(site.fingerprints, database=tmp_path / "db")
    world = replace(walk, duration=50.0, start_time=900.0, compass=compass)
    return localize(world, estimator="fingerprint", fingerprints=fingerprints, **dict(site_changes))


def test_a_free_clock_is_searched_for(tmp_path):
    assert walked(tmp_path, carriers=True, clock_error=5e-7).metrics(915).mean < 1.0


def test_the_towers_drift_is_carried_on_and_reported(tmp_path):
    run = walked(tmp_path, drift=15.0)
    assert run.metrics(915).mean < 1.0 and "drifted apart" in run.said()
    assert "drift" not in walked(tmp_path, distortion=2.0).said()


def test_a_compass_gives_the_walker_its_heading_at_once(tmp_path):
    known = {"calibration": {"compass_offset": (2.0, 0.02)}}
    for changes, since in ((known, 902.0), ({}, 915.0)):
        run = walked(tmp_path, site_changes=changes, compass=CompassSettings(offset=2.0))
        assert run.metrics(since).heading_rms < 0.06 and run.metrics(915).mean < 0.5
