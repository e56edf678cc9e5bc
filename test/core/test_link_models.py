"""The array form of the link models: against finite differences, and against the Kalman filter's scalar form."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from radar_loc.core import links
from radar_loc.core.links import Link, LinkGeometry
from radar_loc.core.models import Frame
from radar_loc.core.prediction import FrameArrays

RNG = np.random.default_rng(1)
POSITIONS = RNG.normal(0, 5, (7, 3))
ATTITUDES = Rotation.from_quat(RNG.normal(size=(7, 4)))
PARTS = [(RNG.normal(0, 5, 3), RNG.normal(0, 0.5, 3), Rotation.from_quat(RNG.normal(size=4))) for _ in range(5)]
REFERENCE = Link("r", (1.0, -6.0, 2.0), (0.3, 0.1, -0.2), True, np.eye(3).tolist())
MODELS = {
    "range": (links.distance, links.distance_jacobian),
    "azimuth": (links.azimuth, links.azimuth_jacobian),
    "elevation": (links.elevation, links.elevation_jacobian),
    "difference": (
        partial(links.difference, reference=REFERENCE),
        partial(links.difference_jacobian, reference=REFERENCE),
    ),
    **{
        name: (lambda *given, axis=axis: links.offset(*given)[axis], partial(links.offset_jacobian, axis=axis))
        for axis, name in enumerate("xyz")
    },
}
DIRECTIONS = pytest.mark.parametrize("on_robot", [False, True])


def some_links(on_robot):
    return [Link("a", tuple(at), tuple(lever), on_robot, mount.as_matrix().tolist()) for at, lever, mount in PARTS]


def frames(step=(0.0,) * 6):
    """All of the poses, in a column."""
    rotations = (Rotation.from_rotvec(step[3:]) * ATTITUDES).as_matrix()
    return FrameArrays((POSITIONS + step[:3]).T[..., None], rotations.transpose(1, 2, 0)[..., None])


@DIRECTIONS
@pytest.mark.parametrize("name", MODELS)
def test_jacobians_match_finite_differences(name, on_robot):
    value, jacobian = MODELS[name]
    link = links.stack(some_links(on_robot))
    for slope, step in zip(jacobian(frames(), link), 1e-6 * np.eye(6), strict=True):
        expected = (value(frames(step), link) - value(frames(-step), link)) / 2e-6
        assert expected.shape == (len(POSITIONS), len(PARTS))
        assert_allclose(np.broadcast_to(slope, expected.shape), expected, atol=1e-6)


@DIRECTIONS
@pytest.mark.parametrize("name", links.QUANTITIES)
def test_the_scalar_form_agrees(name, on_robot):
    value, jacobian = MODELS[name]
    stacked = links.stack(some_links(on_robot))
    values = value(frames(), stacked)
    jacobians = np.array(jacobian(frames(), stacked))
    for row, rotation in enumerate(ATTITUDES.as_matrix().tolist()):
        for column, link in enumerate(some_links(on_robot)):
            scalar, slopes = LinkGeometry(link, Frame(tuple(POSITIONS[row]), rotation)).predict(name)
            assert_allclose([values[row, column], *jacobians[:, row, column]], [scalar, *slopes], atol=1e-12)


@DIRECTIONS
@pytest.mark.parametrize("height", [0.0, 2.0])
@pytest.mark.parametrize("name", MODELS)
def test_finite_at_and_straight_above_an_antenna(name, height, on_robot):
    value, jacobian = MODELS[name]
    given = FrameArrays((0.0, 0.0, height), np.eye(3)), Link("a", (0.0,) * 3, (0.0,) * 3, on_robot, np.eye(3).tolist())
    assert np.isfinite([value(*given), *jacobian(*given)]).all()
