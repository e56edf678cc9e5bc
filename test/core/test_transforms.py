import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose
from radar_loc.core.rotations import from_rpy
from radar_loc.core.transforms import Transform, TransformTree

ONE, OTHER = Pose((1.0, -2.0, 0.5), (0.3, -0.4, 2.5)), Pose((-0.7, 0.2, 3.0), (-1.1, 0.6, -2.9))


def matrix(pose):
    whole = np.eye(4)
    whole[:3, :3], whole[:3, 3] = Rotation.from_euler("xyz", pose.rpy).as_matrix(), pose.position
    return whole


def link(parent, child, pose):
    p, q = (Fields(**dict(zip("xyzw", part, strict=False))) for part in Transform.of(pose))
    return Fields(header=Fields(frame_id=parent), child_frame_id=child, transform=Fields(translation=p, rotation=q))


def test_composition_and_inverse_are_those_of_matrices():
    found = Transform.of(ONE).inverse().compose(Transform.of(OTHER)).pose
    assert matrix(found) == pytest.approx(np.linalg.inv(matrix(ONE)) @ matrix(OTHER))
    assert np.array(from_rpy(*ONE.rpy)) == pytest.approx(matrix(ONE)[:3, :3])


def test_a_lookup_interpolates_the_short_way_and_crosses_branches():
    tree = TransformTree()
    tree.add_link(link("odom", "foot", Pose((1.0, 0.0, 0.0), (0.0, 0.0, 3.0))), 10.0)
    tree.add_link(link("/odom", "foot", Pose((3.0, 4.0, 0.0), (0.0, 0.0, -3.1))), 12.0)
    tree.add_static(Fields(transforms=[link("foot", "base", ONE), link("foot", "laser", OTHER)]))
    foot = Pose((1.5, 1.0, 0.0), (0.0, 0.0, 3.0 + (math.tau - 6.1) / 4))
    assert matrix(tree.lookup("base", "odom", 10.5).pose) == pytest.approx(matrix(foot) @ matrix(ONE), abs=1e-3)
    assert matrix(tree.lookup("laser", "base").pose) == pytest.approx(np.linalg.inv(matrix(ONE)) @ matrix(OTHER))
    assert [tree.newest("base", frame) for frame in ("odom", "laser", "map")] == [12.0, math.inf, None]
    tree.add_link(link("odom", "foot", ONE), 2.0)  # a bag has looped
    assert tree.newest("base", "odom") == 2.0
