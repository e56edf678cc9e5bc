"""How far an estimate is widened for what the radios cannot see."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.core.errors import Notices
from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio
from radar_loc.estimation.integrity.unobservable import UnobservableAxes
from radar_loc.estimation.motion.free import UNKNOWN
from radar_loc.estimation.sensors.links import find_link
from radar_loc.site import Station
from skewed import SITE, TAG, TILTED, attitude, by_pose, carried, spread

KNOWN, REAR = spread(6, 0.05), Pose((-0.4, 0.1, 0.3))
SITE = replace(SITE, radios={"tag": Station(TAG), "rear": Station(REAR)}, motion="free")
BASELINE = attitude(TILTED).apply(np.subtract(TAG.position, REAR.position))


def widened(axes):
    estimate = axes.widen(Estimate(0.0, *TILTED, tuple(KNOWN.ravel())))
    return np.reshape(estimate.covariance, (6, 6)) - KNOWN, estimate.status


@pytest.mark.parametrize(
    ("radios", "levelled", "unseen"),
    [
        (["tag"], False, np.eye(3)),
        (["tag"], True, np.eye(3)[2:]),
        (["tag", "rear"], False, BASELINE[None] / np.linalg.norm(BASELINE)),
        (["tag", "rear"], True, np.zeros((0, 3))),
    ],
)
def test_the_base_can_swing_about_its_tags(radios, levelled, unseen):
    axes = UnobservableAxes(SITE, Notices())
    for name in radios:
        axes.observe(Radio(0.0, name, "a", 5.0), find_link(SITE, name, "a"))
    if levelled:
        axes.level_seen()
    added, _ = widened(axes)
    swings = by_pose(lambda base: carried(base, TAG).position, TILTED)[:, 3:] @ unseen.T
    assert_allclose(added[:3, :3], swings @ swings.T, atol=1e-7)
    assert_allclose(added[3:, 3:], UNKNOWN * unseen.T @ unseen, atol=1e-7)


def test_anchors_in_one_plane_leave_the_mirror_image_open_until_a_side_is_given():
    places, notices = [(0.0, 0.0, 3.0), (8.0, 0.0, 3.8), (0.0, 5.0, 2.0)], Notices()
    axes = UnobservableAxes(replace(SITE, anchors={str(place): Station(Pose(place)) for place in places}), notices)
    normal = np.cross(*np.diff(places, axis=0))
    across = 2 * normal * (np.subtract(TILTED.position, places[0]) @ normal) / (normal @ normal)
    added, status = widened(axes)
    assert status is Status.AMBIGUOUS
    assert_allclose(added[:3, :3], np.outer(across, across) / 2)
    assert "({:.2f}, {:.2f}, {:.2f})".format(*TILTED.position - across) in notices.take_notices()[0].text
    axes.take_side(TILTED)
    added, status = widened(axes)
    assert status is Status.TRACKING and not added.any()
