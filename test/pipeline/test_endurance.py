"""Nothing may grow with time. benchmarks/speed.py runs eight hours; these are the short versions."""

import gc
import sys
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.measurements import Odometry, Radio
from radar_loc.evaluation.metrics import measure
from radar_loc.pipeline.replay import Replay
from simulated import record, scenario


def blocks():
    gc.collect()
    return sys.getallocatedblocks()


def test_twelve_minutes_stay_sound_in_flat_memory():
    world = scenario("hall", {"rate": 0.5, "outliers": 0.02}, {"rate": 2.0}, duration=720.0, truth_rate=2.0)
    site, readings, truth = record(world)
    run, last, used = Replay(readings, site), [], {}
    for count, estimate in enumerate(run):
        run.localizer.take_rejections()
        if count % 20 == 0:
            np.linalg.cholesky(run.localizer.filter.kalman.P)  # raises unless positive definite
        if estimate.t in (240.0, 660.0):
            used[estimate.t] = blocks()
        elif estimate.t > 660:
            last.append(estimate)
    assert used[660.0] - used[240.0] < 840  # one kept float per odometry message would make that many
    assert measure(last, truth).rmse < 0.15
    assert 0.5 < measure(last, truth).mean_nees < 4


@pytest.mark.parametrize("beacons", [(), ("nurse",)])
def test_a_flood_of_unknown_ids_with_no_pose_takes_no_memory(beacons):
    used = {}

    def flood():
        for step in range(12_001):
            if step in (4000, 12_000):
                used[step] = blocks()
            yield Odometry(step / 10, step / 100, 0.0, 0.0)
            yield Radio(step / 10, "robot", f"count_unknown {step}", 3.0)

    assert not list(Replay(flood(), replace(scenario("hall").site, beacons=beacons)))
    assert used[12_000] - used[4000] < 4000
