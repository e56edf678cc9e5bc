"""Values as messages, field by field."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from radar_loc.core.estimate import Status
from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import Motion, WallTag
from skewed import TILTED, attitude, spread

pytestmark = pytest.mark.ros


def fields(message, names="xyz"):
    return [getattr(message, name) for name in names]


def test_a_twist_and_its_covariance_are_in_the_bodys_frame():
    from radar_loc.nodes.conversions import twist_message

    own, known = np.array([0.7, -0.4, 0.2]), spread(6)
    to_map = block_diag(attitude(TILTED).as_matrix(), np.eye(3))
    message = twist_message(np.r_[attitude(TILTED).apply(own), 0.1, -0.2, 0.3], to_map @ known @ to_map.T, TILTED)
    assert_allclose(fields(message.twist.linear), own)
    assert_allclose(fields(message.twist.angular), (0.1, -0.2, 0.3))
    assert_allclose(message.covariance, known.ravel())


def test_a_pose_has_scipys_quaternion_and_comes_back_with_its_covariance():
    from radar_loc.nodes.conversions import estimate_from_message, odometry_message

    message = odometry_message(12.25, TILTED, "map", "base")
    message.pose.covariance[:] = spread(6).ravel()
    assert_allclose(fields(message.pose.pose.position), TILTED.position)
    assert_allclose(fields(message.pose.pose.orientation, "xyzw"), attitude(TILTED).as_quat())
    estimate = estimate_from_message(message, Status.LOST)
    assert_allclose(np.hstack(estimate[:4]), np.hstack((12.25, *TILTED, spread(6).ravel())))


def test_particles_are_level_poses():
    from radar_loc.nodes.conversions import particles_message

    (pose,) = particles_message(1.0, np.array([[1.5, -0.7, 0.2, 2.3]]), "map").poses
    assert fields(pose.position) == [1.5, -0.7, 0.2]
    assert_allclose(fields(pose.orientation, "xyzw"), Rotation.from_euler("z", 2.3).as_quat())


def test_a_motion_and_a_wall_tag_keep_their_fields_names():
    from radar_loc.nodes import conversions

    motion, tag = Motion(3.5, Pose2(1.5, -0.7, 2.3), 1.25), WallTag(3.5, "left", 1.2, -0.1, 4.0, -1.0, 0.9, 0.03, 0.01)
    assert fields(conversions.motion_message(motion), Pose2._fields) == list(motion.pose)
    assert conversions.motion_from_message(conversions.motion_message(motion)) == motion
    assert fields(conversions.wall_tag_message(tag), WallTag._fields[1:]) == list(tag[1:])
    assert conversions.wall_tag_from_message(conversions.wall_tag_message(tag)) == tag
