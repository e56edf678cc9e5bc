"""The coordinator's choices."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Radio
from radar_loc.pipeline.coordination import BEACON_PERIOD, MAX_WAIT, Coordinator
from radar_loc.site import Site, Station
from skewed import LEVEL, NODE_TAG, exact, on_floor, slopes

RATE = 30
PLACES = {"east": (5, 0), "north": (0, 5), "far": (-40, -30)}
POOR = {"range": 5.0}  # the noise of the far ones


def make_site(places=PLACES, **extra):
    anchors = {name: Station(Pose((x, y, 0.0)), POOR if abs(y) > 20 else {}) for name, (x, y) in places.items()}
    return Site(anchors, {"tag": Station()}, **extra)


def at_origin(variances=(0.01, 0.01, 0.001), status=Status.TRACKING, age=0.0):
    x, y, yaw = variances
    covariance = tuple(np.diag([x, y, 0, 0, 0, yaw]).ravel())
    return lambda t: Estimate(t - age, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), covariance, status)


def run(coordinator, estimate, answers=lambda request: True, seconds=10, at_robot=(1.0, 0.0), at_anchor=(1.0, 0.0)):
    t, requests = 0.0, []
    while t < seconds:
        requests.append(request := coordinator.choose(t, estimate(t)))
        if answers(request):
            coordinator.observe(Radio(t, request.radio, request.other, *at_robot))
            if request.bilateral and at_anchor:
                coordinator.observe(Radio(t, request.other, request.radio, *at_anchor))
        t += request.slots / RATE
    return requests


def longest_wait(requests, name):
    stamps = [0.0, *(request.t for request in requests if request.other == name), requests[-1].t]
    return max(later - earlier for earlier, later in pairwise(stamps))


@pytest.mark.parametrize(
    "estimate",
    [lambda t: None, at_origin(status=Status.LOST), at_origin(age=5), at_origin((math.nan, 1, 1))],
    ids=["none", "lost", "stale", "nan"],
)
def test_without_a_sound_pose_all_anchors_take_turns_both_ways(estimate):
    requests = run(Coordinator(make_site()), estimate)
    assert [(request.other, request.bilateral) for request in requests[:9]] == [(name, True) for name in PLACES] * 3


@pytest.mark.parametrize(("variances", "best"), [((1e-3, 1e-5, 0), "east"), ((1e-5, 1e-3, 0), "north")])
def test_ranges_are_taken_along_the_uncertain_direction(variances, best):
    site = make_site({name: PLACES[name] for name in ("east", "north")})
    requests = run(Coordinator(site), at_origin(variances), at_robot=(1.0,), at_anchor=None)
    assert Counter(request.other for request in requests)[best] > 0.7 * len(requests)


def test_the_anchor_measures_back_only_where_that_is_worth_a_slot():
    site = make_site({"east": (3, 0)}, noise={"azimuth": 0.01})
    sideways = at_origin((1e-5, 1e-2, 0))
    assert np.mean([request.bilateral for request in run(Coordinator(site), sideways, at_robot=(1.0,))]) > 0.9
    assert np.mean([request.bilateral for request in run(Coordinator(site), sideways, at_anchor=None)]) < 0.05


def test_a_useless_anchor_is_asked_seldom_but_never_starved():
    requests = run(Coordinator(make_site()), at_origin())
    assert sum(request.other == "far" for request in requests) < 0.15 * len(requests)
    assert longest_wait(requests, "far") < MAX_WAIT + 0.3


def test_a_crowd_of_overdue_anchors_leaves_most_requests_to_the_useful_ones():
    crowd = {f"a{index}": (100.0 + index, 100.0) for index in range(30)}
    requests = run(Coordinator(make_site(PLACES | crowd)), at_origin())
    assert {request.other for request in requests} == {*PLACES, *crowd}
    assert sum(request.other in ("east", "north") for request in requests) > 0.5 * len(requests)


@pytest.mark.parametrize("estimate", [lambda t: None, at_origin()], ids=["unlocalized", "tracking"])
def test_a_silent_anchor_is_backed_off_from_and_taken_back(estimate):
    coordinator = Coordinator(make_site())
    requests = run(coordinator, estimate, lambda request: request.other != "east" or request.t > 10, seconds=20)
    asked = Counter(int(request.t // 5) for request in requests if request.other == "east")
    assert 4 <= asked[1] <= 5 and asked[3] > 20
    assert coordinator.silent == []


def test_when_nothing_answers_all_are_still_asked_and_reported():
    coordinator = Coordinator(make_site())
    requests = run(coordinator, at_origin(), lambda request: False)
    assert all(longest_wait(requests, name) <= MAX_WAIT for name in PLACES)
    assert coordinator.silent == sorted(PLACES)


def test_beacons_share_a_fixed_part_and_an_absent_one_gives_it_up():
    site = make_site(beacons=("nurse", "porter"))
    requests = run(Coordinator(site), at_origin())
    asked = Counter(request.other for request in requests)
    assert asked["nurse"] + asked["porter"] == len(requests) // BEACON_PERIOD
    assert abs(asked["nurse"] - asked["porter"]) <= 1
    assert not any(request.bilateral for request in requests if request.other in site.beacons)
    requests = run(Coordinator(site), at_origin(), lambda request: request.other != "porter")
    asked = Counter(request.other for request in requests)
    assert asked["nurse"] > 2 * asked["porter"] > 0


def test_an_exchanges_information_is_that_of_its_readings_at_the_antenna():
    anchor = Station(Pose((-3.0, 1.0, NODE_TAG.position[2])))
    site = Site({"a": anchor}, {"tag": Station(NODE_TAG)}, noise={"range": 0.06, "azimuth": 0.02})
    coordinator = Coordinator(site)

    def information(*ends):
        rows = slopes(lambda pose: exact(on_floor(*pose), *ends, site=site).values[:2], LEVEL.planar).T / (0.06, 0.02)
        return rows @ rows.T

    expected = np.cumsum([information("tag", "a"), information("a", "tag")], axis=0)
    assert coordinator._information(0.0, coordinator._anchors[0], LEVEL.planar) == pytest.approx(expected, rel=0.01)
