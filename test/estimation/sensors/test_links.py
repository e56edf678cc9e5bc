import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.core.geometry import Pose
from radar_loc.core.models import Frame
from radar_loc.estimation.sensors.links import QUANTITIES, LinkGeometry, find_link
from radar_loc.site import Site, Station

DIRECTIONS = pytest.mark.parametrize("ends", [("anchor", "tag"), ("tag", "anchor")], ids="-".join)


def scenes(count=25):
    rng = np.random.default_rng(1)
    for _ in range(count):
        anchor, tag = (Pose(tuple(rng.normal(0, size, 3)), tuple(rng.uniform(-3, 3, 3))) for size in (5, 0.5))
        site = Site({"anchor": Station(anchor)}, {"tag": Station(tag)})
        yield site, rng.normal(0, 5, 3), Rotation.from_quat(rng.normal(size=4))


def sight(site, ends, position, attitude):
    return LinkGeometry(find_link(site, *ends), Frame(tuple(position), attitude.as_matrix().tolist()))


def reference(site, ends, position, attitude):
    anchor, tag = site.anchors["anchor"].pose, site.radios["tag"].pose
    places = {"anchor": np.array(anchor.position), "tag": position + attitude.apply(tag.position)}
    turns = {"anchor": Rotation.from_euler("xyz", anchor.rpy), "tag": attitude * Rotation.from_euler("xyz", tag.rpy)}
    seen = turns[ends[0]].inv().apply(places[ends[1]] - places[ends[0]])
    distance = np.linalg.norm(seen)
    return distance, np.arctan2(seen[1], seen[0]), np.arcsin(seen[2] / distance)


@DIRECTIONS
def test_predictions_match_scipy(ends):
    for site, position, attitude in scenes():
        values = [sight(site, ends, position, attitude).predict(quantity)[0] for quantity in QUANTITIES]
        assert values == pytest.approx(reference(site, ends, position, attitude), abs=1e-10)


@DIRECTIONS
@pytest.mark.parametrize("quantity", QUANTITIES)
def test_jacobians_match_finite_differences(ends, quantity):
    for site, position, attitude in scenes():
        ahead, behind = (
            np.array(
                [
                    sight(site, ends, position + d[:3], Rotation.from_rotvec(d[3:]) * attitude).predict(quantity)[0]
                    for d in step * np.eye(6)
                ]
            )
            for step in (1e-6, -1e-6)
        )
        jacobian = sight(site, ends, position, attitude).predict(quantity)[1]
        assert jacobian == pytest.approx((ahead - behind) / 2e-6, abs=1e-6)


@DIRECTIONS
@pytest.mark.parametrize("height", [0.0, 2.0])
def test_finite_at_and_straight_above_an_antenna(ends, height):
    view = sight(Site({"anchor": Station()}, {"tag": Station()}), ends, (0.0, 0.0, height), Rotation.identity())
    assert np.isfinite([(value, *jacobian) for value, jacobian in map(view.predict, QUANTITIES)]).all()


@pytest.mark.parametrize("ends", [("a", "b"), ("tag", "rear"), ("tag", "tag"), ("a", "who"), ("who", "tag")])
def test_a_link_needs_an_anchor_and_a_radio(ends):
    assert find_link(Site({"a": Station(), "b": Station()}, {"tag": Station(), "rear": Station()}), *ends) is None
