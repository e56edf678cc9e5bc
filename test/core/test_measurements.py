import math

import numpy as np
import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Motion, Odometry, Phases, Radio, Scan, Tilt, Wall, defect

SOUND = [
    Odometry(1.7e9, 4e5, -5e6, 900.0),
    Radio(0.0, "a", "b", -0.05, math.tau, -1.0, 0.0, 0.1, 0.1, 1.0, -90.0),
    Wall(1.0, "left", 2.0, 0.1),
    Tilt(1.0, 0.1, -0.1),
]


@pytest.mark.parametrize(
    "reading", [*SOUND, Radio(1.0, "a", "b"), Scan(1.0, np.full(3, np.nan)), Phases(1.0, "a", "b", np.full(2, np.nan))]
)
def test_sound_and_absent_values_pass(reading):
    assert defect(reading) is None


@pytest.mark.parametrize("reading", SOUND)
@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 1e308])
def test_every_number_is_checked_and_named(reading, value):
    names = [name for name, old in reading._asdict().items() if isinstance(old, float)]
    assert [defect(reading._replace(**{name: value})).split()[0] for name in names] == names


def test_impossible_values_give_their_cause():
    assert "radians" in defect(Radio(1.0, "a", "b", azimuth=45.0))
    assert defect(Radio(1.0, "a", "b", quality=80.0)) == "quality is 80, outside 0 to 1"
    assert defect(Motion(1.0, Pose2(0.0, math.nan, 0.0), 0.0)) == "y is nan"
