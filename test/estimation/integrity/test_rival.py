"""When a second pose takes the place of the filter's."""

import math

import numpy as np
import pytest

from figures import CEILING, CORNERS, Figure, eight
from radar_loc.core.geometry import Pose, Pose2
from radar_loc.core.measurements import Radio
from radar_loc.estimation.integrity.rival import Rival
from radar_loc.estimation.search.base import Observation, PoseFix
from radar_loc.estimation.search.floor import FloorSearch
from radar_loc.estimation.sensors.links import find_link
from radar_loc.site import Site, Station

SITE = Site({name: Station(Pose(place)) for name, place in CEILING.items()}, {"tag": Station()})
HERE, THERE = (3.0, 3.0, 0.0), (8.0, 5.0, 0.0)


def search_at(pose, **errors):
    observations = [
        Observation(find_link(SITE, "tag", name), "range", math.dist(pose, at) + errors.get(name, 0), 0.1, Pose2(), 3)
        for name, at in CEILING.items()
    ]
    return FloorSearch(observations, 0.0)


def fix_at(pose):
    return PoseFix(pose, np.eye(3) * 0.01, 0.0, 1.0)


def test_a_rival_wins_only_once_a_second_search_has_found_it_too():
    rival = Rival(SITE, 2, 0.7)
    assert not rival.wins(1.0, 1.0, search_at(THERE), HERE, fix_at(THERE))
    assert rival.covariance == pytest.approx(np.outer((5, 2), (5, 2)) / 2)
    elsewhere = (8.0, 1.0, 0.0)
    assert not rival.wins(1.25, 1.0, search_at(elsewhere), HERE, fix_at(elsewhere))
    assert rival.wins(1.5, 1.0, search_at(elsewhere), HERE, fix_at(elsewhere))


def test_blocked_paths_count_once_each_however_long_they_last():
    search = search_at(HERE, A=1.0, B=2.0)
    assert search.cost(np.array([HERE])) == pytest.approx([2 * 3 * 2.5**2])
    assert search.excused_cost(HERE, spells=10) == pytest.approx(2 * 2.5**2)
    with_no_witness = search_at(HERE, A=1.0, B=2.0, C=1.0, D=1.0)
    assert with_no_witness.excused_cost(HERE, spells=2) == pytest.approx(4 * 2 * 2.5**2)


def test_a_pose_far_above_the_anchors_starts_with_long_odds():
    rival = Rival(Site({name: Station(Pose(place)) for name, place in CORNERS.items()}, {}), 3, 2.0)
    assert rival.outside_cost((11.0, 1.0, 2.0)) == 0
    assert rival.outside_cost((6.0, 4.0, 13.0)) == pytest.approx(6 * 100 / (215.84 / 16))
    assert rival.outside_cost((24.0, 4.0, 1.0)) == pytest.approx(6 * math.log(2))


@pytest.mark.parametrize(("delay", "limit"), [(0.6, 0.3), (3.0, 0.3), (-0.6, 0.5)])  # early, it is three detours
def test_good_odometry_outweighs_a_reference_that_spoils_every_difference(delay, limit):
    four = {name: CEILING[name] for name in "ABCD"}
    run = Figure("tdoa", lambda t, anchor: delay * (anchor == "A" and t > 20), anchors=four, seconds=35).run()
    assert run.errors.max() < limit and "found anew" not in run.said()


@pytest.mark.parametrize("kind", ["range", "tdoa", "azimuth", "position"])
def test_a_kidnapped_robot_is_found_by_any_kind_of_radio(kind):
    run = Figure(kind, path=lambda t: eight(t) + np.array((-3, 1.5, 0)) * (t > 15), seconds=25).run()
    assert run.errors[run.t > 20].max() < 0.3 and run.tracking[-1]
    assert (run.errors < 5 * run.sigmas)[run.tracking & (run.t > 16.5)].all()


def test_a_drivers_code_for_a_failure_is_dropped_and_the_anchor_kept():
    figure = Figure(seconds=15)
    failed = [isinstance(r, Radio) and r.target == "B" and int(r.t * 10) % 3 == 0 for r in figure.readings]
    figure.readings = [r._replace(range=9999.0) if bad else r for r, bad in zip(figure.readings, failed, strict=True)]
    run = figure.run(initial_pose=None)
    assert [rejection.reason for rejection in run.replay.localizer.take_rejections()] == ["impossible"] * sum(failed)
    assert run.rmse(5) < 0.1 and run.tracking[run.t > 5].all()
