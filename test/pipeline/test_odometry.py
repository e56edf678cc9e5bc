import math

import pytest

from radar_loc.core.geometry import wrap
from radar_loc.core.measurements import Odometry
from radar_loc.pipeline.odometry import OdometryModel
from radar_loc.site.tuning import Tuning


def drive(start=0.0, x=0.0, speed=1.0, count=30, period=0.1):
    return [Odometry(start + k * period, x + speed * k * period, 0.0, 0.0) for k in range(count)]


def run(rows):
    model = OdometryModel(Tuning())
    return model, [model.step(row) for row in rows]


@pytest.mark.parametrize(
    "rows",
    [
        drive(start=1.7e9, x=5e6),
        drive(x=1.5, speed=-1.0),
        drive(x=-10.0, period=1.0),
        [Odometry(k // 5 * 0.1 + k % 5 * 1e-5, 0.04 * k, 0.0, 0.0) for k in range(50)],
        [Odometry(k / 50, 1.0, 0.0, math.pi * (-1) ** k) for k in range(10)],
        [Odometry(k / 10, 0.0, 0.0, wrap(0.2 * k)) for k in range(100)],
        [Odometry(k / 10, 0.0, 0.0, 1000 + 0.2 * k) for k in range(100)],
        drive() + drive(start=13.0, x=13.0),
    ],
    ids=["far origin", "reversing through zero", "slow rate", "bunched", "at pi", "spinning", "unwrapped", "dropout"],
)
def test_ordinary_motion_is_unbroken(rows):
    model, motions = run(rows)
    assert [(m.t, *m.pose) for m in motions] == rows
    assert {m.since for m in motions} == {rows[0].t}
    assert not model.counts
    assert not model.take_notices()


@pytest.mark.parametrize(
    "after",
    [drive(3.0), drive(3.0, x=500.0), drive(20.0), [Odometry(3.0, 3.0, 0.0, 2.5)]],
    ids=["reset", "leap", "restart after a pause", "heading leap"],
)
def test_a_jump_is_marked_once(after):
    model, motions = run(drive() + after)
    assert [m.since for m in motions] == [0.0] * 30 + [after[0].t] * len(after)
    assert model.counts == {"jumps": 1}
    assert "jumped" in model.take_notices()[0].text


@pytest.mark.parametrize("field", Odometry._fields)
@pytest.mark.parametrize("value", [math.nan, math.inf, 1e300])
def test_a_bad_value_is_refused_and_breaks_nothing(field, value):
    rows = drive()
    rows[10] = rows[10]._replace(**{field: value})
    model, motions = run(rows)
    assert [k for k, m in enumerate(motions) if m is None] == [10]
    assert motions[-1].since == 0.0
    assert f"refused: {field} is" in model.take_notices()[0].text


def test_repeated_and_stray_old_stamps_are_skipped():
    rows = drive(100.0)
    model, motions = run([row for good in rows for row in (good, good, good._replace(t=0.0))])
    assert [(m.t, m.since) for m in motions if m] == [(row.t, 100.0) for row in rows]
    assert model.counts == {"out_of_order": 60}


def test_a_looping_clock_is_followed_from_the_third_message():
    _, motions = run(drive() * 2)
    assert motions[30:32] == [None, None]
    assert [m.since for m in motions[32:]] == [0.2] * 28


def test_a_known_reset_is_followed_at_once():
    model, _ = run(drive(100.0))
    model.reset()
    assert model.step(Odometry(1.0, 7.0, 0.0, 0.0)).since == 1.0
