import math
import random

import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import ClockReset, Motion, Radio
from radar_loc.pipeline.sequencer import CAPACITY, Sequencer
from radar_loc.site import Site, Station


def make(window=0.1, own=0.0, **latency):
    return Sequencer(Site({"a": Station(), "b": Station(latency=own)}, {"tag": Station()}, latency=latency), window)


def motion(t):
    return Motion(t, Pose2(), 0.0)


def radio(t, observer="a"):
    return Radio(t, observer, "tag", 5.0)


def steady(start, stop):
    """Both streams at 10 Hz."""
    return [kind(k / 10) for k in range(10 * start, 10 * stop) for kind in (motion, radio)]


def run(sequencer, arrivals):
    return [out for measurement in arrivals for out in sequencer.push(measurement)] + sequencer.flush()


def test_holds_for_the_window_then_releases_by_stamp_with_odometry_first():
    sequencer = make()
    assert [sequencer.push(m) for m in (radio(1.05), radio(1.0), motion(1.0))] == [[], [], []]
    assert sequencer.push(motion(1.12)) == [motion(1.0), radio(1.0)]
    assert sequencer.flush() == [radio(1.05), motion(1.12)]
    assert len(sequencer) == 0


@pytest.mark.parametrize("seed", range(10))
def test_any_arrival_order_within_the_window_gives_one_result(seed):
    rng = random.Random(seed)
    taken = [rng.choice((motion, radio))(t) for t in sorted(rng.uniform(0, 10) for _ in range(500))]
    arrivals = sorted(taken, key=lambda m: m.t + rng.uniform(0, 0.099))
    assert arrivals != taken
    assert run(make(), arrivals) == taken


@pytest.mark.parametrize("seed", range(10))
def test_wild_arrivals_come_out_in_order_or_are_counted(seed):
    rng, sequencer = random.Random(seed), make()
    errors = rng.choices((0, -0.05, -0.5, -3, 7, -1e3, 1e3), (30, 10, 3, 2, 2, 1, 1), k=1000)
    out = run(sequencer, [rng.choice((motion, radio))(k / 20 + error) for k, error in enumerate(errors)])
    last = -math.inf
    for measurement in out:
        assert isinstance(measurement, ClockReset) or measurement.t >= last
        last = -math.inf if isinstance(measurement, ClockReset) else measurement.t
    counts = sequencer.counts
    assert len(out) - counts["clock_resets"] + counts["late"] + counts["early"] == len(errors)


def test_latency_of_stream_and_of_observer_add_up():
    out = run(make(own=0.5, radio=0.25, odometry=0.125), [motion(1.0), radio(1.25), motion(1.5), radio(1.5, "b")])
    assert out == [radio(0.75, "b"), Motion(0.875, Pose2(), -0.125), radio(1.0), Motion(1.375, Pose2(), -0.125)]


@pytest.mark.parametrize("latency", [-8.0, -3.0, 3.0, 8.0])
def test_a_sensor_whose_clock_is_off_by_its_stated_latency_loses_nothing(latency):
    taken = steady(20, 40)
    out = run(make(radio=latency), [m._replace(t=m.t + latency) if isinstance(m, Radio) else m for m in taken])
    assert [m.t for m in out] == pytest.approx([m.t for m in taken])


def test_late_data_is_counted_and_named():
    sequencer = make()
    assert run(sequencer, [*steady(0, 2), radio(1.5, "b"), *steady(2, 3)]) == steady(0, 3)
    assert sequencer.counts == {"late": 1}
    assert "from 'b' to 'tag' dropped: 0.400 s late" in sequencer.take_notices()[0].text


@pytest.mark.parametrize("bad", [radio(math.nan), motion(math.inf), Radio(1.0, "a", "tag", math.nan)])
def test_non_finite_input_is_refused(bad):
    sequencer = make()
    assert run(sequencer, [*steady(0, 1), bad, *steady(1, 2)]) == steady(0, 2)
    assert sequencer.counts == {"refused": 1}


@pytest.mark.parametrize("stamp", [0.0, 1.0, 1e6], ids=["past", "present", "future"])
def test_memory_is_bounded_while_the_clock_is_paused(stamp):
    sequencer = make()
    sequencer.push(motion(1.0 if stamp else 50.0))
    for _ in range(CAPACITY + 50):
        sequencer.push(radio(stamp))
        assert len(sequencer) <= CAPACITY + 1


def test_a_steady_stream_holds_one_window():
    sequencer = make()
    for measurement in steady(0, 100):
        sequencer.push(measurement)
        assert len(sequencer) <= 4


@pytest.mark.parametrize(("stamp", "count"), [(0.0, "late"), (1e9, "early")])
def test_one_wild_stamp_costs_only_itself(stamp, count):
    sequencer = make()
    assert run(sequencer, [*steady(50, 52), radio(stamp), *steady(52, 54)]) == steady(50, 54)
    assert sequencer.counts == {count: 1}


def test_a_wild_first_stamp_costs_only_itself():
    assert run(make(), [radio(1e9, "b"), *steady(0, 2)]) == steady(0, 2)


@pytest.mark.parametrize("place", range(4))
def test_a_wild_stamp_in_sparse_input_costs_only_itself(place):
    taken = [radio(10.0 * k) for k in range(8)]
    assert run(make(), [*taken[: place + 1], radio(1e9), *taken[place + 1 :]]) == taken


def test_a_backlog_of_one_stream_is_late_and_no_reset():
    sequencer, odometry = make(), [motion(k / 10) for k in range(100)]
    backlog = [radio(k / 10) for k in range(10, 60)]
    assert run(sequencer, [*steady(0, 1), *odometry[10:80], *backlog, *odometry[80:]]) == steady(0, 1) + odometry[10:]
    assert sequencer.counts == {"late": 50}


def test_a_backlog_of_one_anchor_is_late_and_no_reset():
    sequencer, backlog = make(), [radio(k / 10, "b") for k in range(10, 60)]
    assert run(sequencer, [*steady(0, 8), *backlog, *steady(8, 10)]) == steady(0, 10)
    assert sequencer.counts == {"late": 50}


def test_a_looping_bag_resets_once_a_loop_and_loses_nothing():
    sequencer, loop = make(), steady(100, 110)
    assert run(sequencer, loop * 3) == [*loop, ClockReset(100.0), *loop, ClockReset(100.0), *loop]
    assert sequencer.counts == {"clock_resets": 2}


def test_a_known_reset_forgets_what_was_held():
    sequencer = make()
    sequencer.push(motion(100.0))
    assert [type(m) for m in sequencer.reset()] == [ClockReset]
    assert run(sequencer, steady(0, 1)) == steady(0, 1)


@pytest.mark.parametrize("seed", range(10))
def test_sparse_input_with_long_gaps_loses_nothing(seed):
    rng, t, taken = random.Random(seed), 0.0, []
    for _ in range(200):
        t += rng.choice((0.0, 0.01, 1.0, 1.11, 5.0, 60.0, 1e4))
        taken.append(radio(t))
    assert run(make(), taken) == taken


def test_a_pair_swapped_at_the_end_of_a_gap_is_kept():
    assert run(make(), [motion(0.0), radio(1.12), motion(1.08)]) == [motion(0.0), motion(1.08), radio(1.12)]


@pytest.mark.parametrize("lead", [1.5, 3.0, 4.9, 5.05])
def test_a_stamp_a_few_seconds_ahead_costs_only_itself(lead):
    assert run(make(), [*steady(0, 2), radio(2 + lead), *steady(2, 9)]) == steady(0, 9)


@pytest.mark.parametrize("seed", range(10))
def test_sparse_input_may_arrive_in_any_order_within_a_wide_window(seed):
    rng = random.Random(seed)
    taken = [rng.choice((motion, radio))(t) for t in sorted(rng.uniform(0, 600) for _ in range(200))]
    assert run(make(window=3.0), sorted(taken, key=lambda m: m.t + rng.uniform(0, 2.99))) == taken
