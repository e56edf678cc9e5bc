import numpy as np
import pytest

from radar_loc.core.geometry import Pose
from radar_loc.estimation.methods.kalman import Localizer
from radar_loc.estimation.search.base import PoseFix
from radar_loc.site import Site, Station

SITE = Site({"a": Station(Pose((1.0, 2.0, 3.0)))}, {"tag": Station(Pose())})


@pytest.mark.parametrize(("pause", "replaced"), [(4.0, True), (6.0, False)])
def test_a_drifted_pose_is_inflated_unless_that_has_just_failed(pause, replaced):
    localizer = Localizer(SITE)
    supervisor, kalman = localizer.fusion.supervisor, localizer.filter.kalman
    supervisor.place(100.0, (4.0, 3.0, 0.5), np.eye(3) * 1e-4)
    offset = np.array([0.6, -0.2, 0.1])
    fix = PoseFix(**dict.fromkeys(PoseFix._fields) | {"pose": (4.6, 2.8, 0.6), "covariance": np.eye(3) * 1e-4})
    supervisor._overrule(101.0, fix, offset)
    assert kalman.P[:3, :3] == pytest.approx(np.outer(offset, offset) + np.diag(offset**2 / 4 + 1e-4))
    supervisor._overrule(101.0 + pause, fix, offset)
    assert kalman.x[0] == (4.6 if replaced else 4.0)
