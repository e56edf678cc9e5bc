import math

import numpy as np
import pytest

from radar_loc.core.measurements import Radio
from radar_loc.core.models import Residual
from radar_loc.estimation.sensors.sidelobes import JUMP, SAMPLES, SidelobeTracker

OFFSET = np.array([-0.35, 0.2])  # in direction cosines


def path(step):
    return 0.4 + 0.004 * step, -0.2 + 0.003 * step


def shown(tracker, step, offset):
    """What the tracker makes of the path's angles, moved by `offset`."""
    azimuth, elevation = path(step)
    left, up = np.add((math.cos(elevation) * math.sin(azimuth), math.sin(elevation)), offset)
    radio = Radio(50 + step / 8, "a", "tag", 5.0, math.asin(left / math.sqrt(1 - up**2)), math.asin(up))
    innovations = {"range": 0.0, "azimuth": radio.azimuth - azimuth, "elevation": radio.elevation - elevation}
    rows = [Residual(name, value, (), (), [(1, 0.012**2)], math.inf) for name, value in innovations.items()]
    corrected = tracker.correct_sidelobe(radio, rows)
    return "as it is" if corrected is radio else corrected.values[1:]


def settled(steps=21):
    tracker = SidelobeTracker(0.016)
    assert [shown(tracker, step, (0, 0)) for step in range(steps)] == ["as it is"] * steps
    return tracker


def test_the_offset_is_averaged_and_then_taken_off():
    tracker, noise = settled(), np.outer(np.arange(SAMPLES) - (SAMPLES - 1) / 2, (0.004, -0.003))
    assert [shown(tracker, 21 + k, OFFSET + error) for k, error in enumerate(noise)] == [(None, None)] * SAMPLES
    assert shown(tracker, 27, OFFSET) == pytest.approx(path(27))
    assert shown(tracker, 28, (0, 0)) == "as it is"


@pytest.mark.parametrize(("share", "expected"), [(0.95, "as it is"), (1.05, (None, None))])
def test_a_jump_is_measured_against_both_noises(share, expected):
    assert shown(settled(), 21, np.multiply((0.6, -0.8), share * JUMP * 0.02)) == expected


def test_a_direction_is_defended_for_as_long_as_it_was_seen():
    tracker = settled(11)
    assert [shown(tracker, step, OFFSET) == "as it is" for step in range(11, 23)] == [False] * 9 + [True] * 3


def test_a_slow_drift_or_a_silence_is_no_jump():
    tracker = settled()
    assert [shown(tracker, 21 + k, OFFSET * k / 8) for k in range(8)] == ["as it is"] * 8
    assert shown(settled(), 30, OFFSET) == "as it is"
