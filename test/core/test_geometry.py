import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose, Pose2, median, quaternion_from_rpy, rpy_from_quaternion, wrap, wrap_all
from radar_loc.core.rotations import vector_from_rpy

RANDOM = np.random.default_rng(0).uniform(-1, 1, (50, 3)) * (math.pi, math.pi / 2, math.pi)
STEEP = [(r, sign * (math.pi / 2 - off), y) for r, _, y in RANDOM[:10] for sign in (1, -1) for off in (0, 1e-9, 1e-5)]
ATTITUDES = [*RANDOM, *STEEP, (0, 0, math.pi), (math.pi, 0, 0), (0, math.pi, 0)]


def matrix(rpy):
    return Rotation.from_euler("xyz", rpy).as_matrix()


def test_rotations_and_quaternions_match_scipy():
    for rpy in ATTITUDES:
        assert_allclose(Pose(rpy=rpy).rotation, matrix(rpy), atol=1e-12)
        assert_allclose(Rotation.from_quat(quaternion_from_rpy(*rpy)).as_matrix(), matrix(rpy), atol=1e-12)


@pytest.mark.parametrize("length", [1.0, -1.0, 1e-3, 40.0])
def test_angles_from_a_quaternion_of_any_length_give_its_rotation(length):
    for rpy in ATTITUDES:
        found = rpy_from_quaternion(*length * Rotation.from_euler("xyz", rpy).as_quat())
        assert_allclose(matrix(found), matrix(rpy), atol=1e-12)
        assert abs(found[1]) <= math.pi / 2


def test_the_unset_quaternion_is_no_rotation():
    assert rpy_from_quaternion(0, 0, 0, 0) == (0, 0, 0)


def test_wrap_keeps_the_direction():
    angles = np.array([0, math.pi, -math.pi, math.tau, 3.2, -3.2, 1e4])
    assert_allclose(np.exp(1j * wrap_all(angles)), np.exp(1j * angles), atol=1e-11)
    assert [wrap(angle) for angle in angles] == wrap_all(angles).tolist()
    assert all(-math.pi <= wrap(angle) < math.pi for angle in angles)


def test_planar_poses_compose_and_invert():
    assert Pose2(1, 2, math.pi / 2).compose(Pose2(3, 1, math.pi)) == pytest.approx((0, 5, -math.pi / 2))
    for a, b in zip(map(Pose2._make, RANDOM), map(Pose2._make, RANDOM[::-1]), strict=True):
        assert a.compose(a.step_to(b)) == pytest.approx(b)
        assert a.inverse().compose(a) == pytest.approx((0, 0, 0))


def test_rotation_vectors_match_scipy():
    for rpy in (*ATTITUDES, (0, 0, 0), (0, 0, 4.0)):
        assert_allclose(Rotation.from_rotvec(vector_from_rpy(*rpy)).as_matrix(), matrix(rpy), atol=1e-12)
        assert math.hypot(*vector_from_rpy(*rpy)) <= math.pi + 1e-12


def test_the_median_is_numpys():
    for values in (RANDOM[:1, 0], RANDOM[:2, 0], RANDOM[:7, 1], RANDOM):
        assert median(values) == np.median(values)
