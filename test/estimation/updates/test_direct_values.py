"""The residuals of time differences and position fixes, against finite differences."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.kinds.positions import PositionFix
from radar_loc.kinds.tdoa import TimeDifference
from radar_loc.site import Site, Station

A, B, LEVER = (0.3, -0.4, 2.1), (11.0, 0.5, 0.6), (0.3, -0.2, 0.5)
START = Pose((4.0, 3.0, 1.0), (0.3, -0.2, 2.0))
ANCHORS = {"a": Station(Pose(A)), "b": Station(Pose(B))}
SITE = Site(ANCHORS, {"tag": Station(Pose(LEVER))}, motion="free", initial_pose=START)


def tag(step=(0.0,) * 6):
    turn = Rotation.from_rotvec(step[3:]) * Rotation.from_euler("xyz", START.rpy)
    return np.add(START.position, step[:3]) + turn.apply(LEVER)


def slopes(function):
    return np.transpose([function(step) - function(-step) for step in 1e-6 * np.eye(6)]) / 2e-6


def fused(site, *measurements):
    localizer, seen = Localizer(site), []
    weigh = localizer.filter.weigh
    localizer.filter.weigh = lambda t, residuals: seen.append(residuals) or weigh(t, residuals)
    for measurement in measurements:
        localizer.process(measurement)
    return localizer, seen


def difference(step=(0.0,) * 6):
    return math.dist(tag(step), B) - math.dist(tag(step), A)


def test_a_difference_is_the_second_arrival_minus_the_first():
    offsets = {"anchor_tdoa_offset/a": (0.05, 0.01), "anchor_tdoa_offset/b": (-0.02, 0.01)}
    _, ((residual,),) = fused(replace(SITE, calibration=offsets), TimeDifference(1.0, "tag", "a", "b", difference()))
    assert residual.innovation == pytest.approx(0.07) and residual.jacobian == pytest.approx(slopes(difference), 1e-5)
    slow = 0.7 * 0.15 / math.sqrt(2)
    assert [slope for _, slope in residual.terms] == pytest.approx([-1, 1, -slow, slow])


@pytest.mark.parametrize(("error", "late"), [(2.0, "b"), (-2.0, "a")])
def test_the_sign_of_a_wrong_difference_names_the_blocked_anchor(error, late):
    exact = [TimeDifference(1 + k / 50, "tag", "a", "b", difference() + (k > 20) * error + k * 1e-4) for k in range(26)]
    localizer, seen = fused(SITE, *exact)
    assert localizer.suspects() == {late: True} and abs(seen[-1][0].innovation) < 0.2
    rejected = {name: counts["rejected"] for name, counts in localizer.summary()["anchors"].items()}
    assert rejected.pop(late) == 5 and rejected.popitem()[1] <= 2  # the first may as well be glitches of either


def test_a_fix_is_of_the_antenna_and_its_height_counts_for_less():
    _, (residuals,) = fused(SITE, PositionFix(1.0, "tag", *(tag() + np.array([0.01, -0.02, 0.03])), 0.1))
    assert [residual.innovation for residual in residuals] == pytest.approx([0.01, -0.02, 0.03])
    assert np.array([residual.jacobian for residual in residuals]) == pytest.approx(slopes(tag), abs=1e-6)
    whole = [residual.noise[0][1] + sum(size**2 for _, size in residual.terms) for residual in residuals]
    assert whole == pytest.approx([0.01, 0.01, 0.04], rel=0.02)
