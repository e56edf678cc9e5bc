import numpy as np
import pytest
from scipy.optimize import least_squares

from radar_loc.compat.trilateration import trilaterate
from radar_loc.core.errors import InputError
from radar_loc.core.measurements import TwoWay
from radar_loc.sensing.doppler.two_way import two_way_range

WRAP = 2**40
TRIANGLE = np.array([[0, 0, 2.5], [5, 0, 2.5], [2.5, 4.3, 2.5]])


def exchange(distance, replies=(3e-4, 5e-3), ppm=(20, -20), starts=(123, 9876543210)):
    flight = distance / 299_792_458
    times = np.cumsum([0, flight, replies[0], flight, replies[1], flight])
    clocks = (0, 1, 1, 0, 0, 1)
    ticks = (starts[c] + round(t * (1 + ppm[c] * 1e-6) * 63_897_600_000) for t, c in zip(times, clocks, strict=True))
    return TwoWay(1.0, "tag", "a", *(tick % WRAP for tick in ticks))


@pytest.mark.parametrize("replies", [(3e-4, 3e-4), (3e-4, 5e-2), (0.2, 1e-3)])
@pytest.mark.parametrize("starts", [(5, 10**11), (WRAP - 1000, 7), (WRAP - 3 * 10**7, WRAP - 10**7)])
def test_drift_unequal_replies_and_wrap_leave_the_range(replies, starts):
    made = exchange(12.34, replies, starts=starts)
    radio = two_way_range(made)
    assert radio[:3] == (1.0, "tag", "a") and radio.range == pytest.approx(12.34, abs=0.005)
    assert two_way_range(TwoWay(*made[:3], *np.array(made[3:], dtype=np.int64))) == radio


@pytest.mark.parametrize("change", [{"final_rx": 5}, {"poll_tx": -1}, {"reply_rx": WRAP}, {"reply_tx": float("nan")}])
def test_stamps_of_no_one_exchange_give_no_range(change):
    assert two_way_range(exchange(5.0)._replace(**change)) is None


def test_blank_stamps_and_impossible_ranges_give_no_range():
    assert two_way_range(TwoWay(0.0, "tag", "a", *[0] * 6)) is None
    assert two_way_range(exchange(-30.0)) is None


@pytest.mark.parametrize("axes", [2, 3])
def test_trilateration_is_the_least_squares_point(axes):
    rng = np.random.default_rng(axes)
    anchors, point = rng.uniform(0, 10, (6, axes)), rng.uniform(0, 10, axes)
    ranges = np.linalg.norm(anchors - point, axis=1) + rng.normal(0, 0.2, 6)
    best = least_squares(lambda p: np.linalg.norm(anchors - p, axis=1) - ranges, point).x
    assert trilaterate(anchors + 5e6, ranges) - 5e6 == pytest.approx(best, abs=1e-3)


def test_a_known_height_makes_three_anchors_enough():
    assert trilaterate(TRIANGLE, np.linalg.norm(TRIANGLE - [1, 7, 1.2], axis=1), 1.2) == pytest.approx([1, 7, 1.2])


@pytest.mark.parametrize(
    ("anchors", "ranges", "cause"),
    [
        ([[0, 0], [1, 1], [5, 5.001]], [1, 1, 5], "on one line"),
        ([[1, 1]] * 3, [1, 1, 1], "on one line"),
        ([*TRIANGLE, [5, 5, 2.5]], [3, 3, 3, 3], "in one plane"),
        (TRIANGLE, [3, 3, 3], "needs 4 anchors"),
        (TRIANGLE[:, :2], [3, 3], "one range for each"),
        (TRIANGLE[:, :2], [3, 3, np.nan], "NaN"),
    ],
)
def test_trilateration_refuses_what_has_no_one_answer(anchors, ranges, cause):
    with pytest.raises(InputError, match=cause):
        trilaterate(anchors, ranges)
