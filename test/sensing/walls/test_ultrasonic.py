import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Echoes
from radar_loc.sensing.walls.detection import WallDetector
from radar_loc.sensing.walls.ultrasonic import UltrasonicRanger, find_wall
from radar_loc.site import Site, Station

TIMES = np.arange(400) / 20e3


def ping(distance, speed=343.0, lead=0.0, bounce=0.2, rail=0.0):
    """An echo that rises for 0.25 ms and falls more slowly."""
    ways = distance - np.array([[-0.1], [0.0], [0.1]]) * math.sin(0.1)
    samples = np.abs(np.random.default_rng(0).normal(0, 0.003, (3, 400)))
    for way, gain in ((ways, 1.0), (2 * ways, bounce), (ways - 0.12, rail)):
        age = np.maximum(TIMES - 2 * way / speed + lead, 0) / 2.5e-4
        samples += gain * age**2 * np.exp(2 - 2 * age)
    return Echoes(0.0, "left", samples)


@pytest.mark.parametrize(
    ("celsius", "options"),
    [(None, {}), (None, {"lead": 2.5e-4}), (None, {"bounce": 0.0}), (None, {"rail": 0.6}), (0.0, {"speed": 331.3})],
)
def test_an_echo_is_timed_from_its_start(celsius, options):
    ranger = UltrasonicRanger(celsius)
    found = [ranger.find_wall(ping(distance, **options)) for distance in (1.1, 1.2, 1.3, 1.4)]
    assert found[-1] == pytest.approx((1.4, 0.1), abs=0.007)


def test_a_sensor_that_only_hears_two_walls_says_so():
    detector = WallDetector(Site({}, {"tag": Station()}, wall_sensors={"left": Pose()}))
    assert find_wall(ping(1.2, rail=1.0)) == "ambiguous"
    assert not any(detector.detect(ping(1.2, rail=1.0)) for _ in range(50))
    assert "hold two walls" in detector.take_notices()[0].text
