import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.sensing.radar.synchronization import ClockError, estimate_clock_error
from radar_loc.site import Radar

RADAR = Radar()
SLOPE, TIMES = RADAR.bandwidth / RADAR.sweep_time, np.arange(8192) / RADAR.sample_rate


def test_the_direct_path_gives_the_clocks_error_though_a_reflection_is_stronger():
    rng = np.random.default_rng(0)

    def ramp(sign):
        beats = RADAR.offset_frequency - 7000 + sign * SLOPE * np.array([[6e-8], [11e-8]])
        waves = np.cos(2 * np.pi * beats * TIMES + rng.uniform(0, 6, (4, 2, 1)))
        return np.array([1.0, 1.5]) @ waves + rng.normal(0, 0.1, (4, len(TIMES)))

    error = estimate_clock_error(RADAR, ramp(1), ramp(-1))
    assert error.time == pytest.approx(6e-8, abs=5e-11) and error.frequency == pytest.approx(-7000, abs=10)


def test_the_correction_comes_in_the_synthesizers_steps():
    assert ClockError(100 / SLOPE, 20.0).beats(RADAR, 30.0).tolist() == [120.0, -90.0]
    with pytest.raises(InputError, match="channel by sample"):
        estimate_clock_error(RADAR, np.zeros(100), np.zeros(100))
