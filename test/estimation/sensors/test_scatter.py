from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.measurements import Radio
from radar_loc.estimation.sensors.scatter import RangeScatter
from radar_loc.simulation.radio import Fault
from radar_loc.site.tuning import Tuning
from simulated import localize, scenario


def test_the_scatter_is_that_about_a_line():
    scatter, t, ranges = RangeScatter(), 50 + np.array([0, 0.1, 0.25, 0.3, 0.5, 0.6]), [4, 4.3, 4.1, 4.6, 4.5, 5.0]
    found = [scatter.add(Radio(stamp, "tag", "a", value)) for stamp, value in zip(t, ranges, strict=True)]
    assert found == pytest.approx([0] * 5 + [np.sqrt(np.polyfit(t, ranges, 1, full=True)[1][0] / 4)])
    assert scatter.add(Radio(55.0, "tag", "a", 9.0)) == 0


def test_a_blocked_path_is_dropped_by_its_sample_variance():
    world = scenario("ranges", radio={"faults": (Fault("2", 10, 20, scatter=0.8),)}, duration=25.0)
    run = localize(world, estimator="thesis", tuning=replace(Tuning(), max_range_scatter=0.2))
    dropped = [r for r in run.replay.localizer.take_rejections() if r.reason == "sample variance"]
    assert len(dropped) > 40 and all("2" in r[1:3] and 10 < r.t < 21.5 for r in dropped)
