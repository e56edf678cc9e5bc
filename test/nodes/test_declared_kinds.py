"""A kind for which `Sequence` has no list, live."""

import math

import pytest

from radar_loc.core.geometry import Pose2
from radar_loc.core.measurements import ClockReset, Radio
from radar_loc.kinds.compass import Compass
from radar_loc.recordings.reader import open_recording

pytestmark = pytest.mark.ros


def test_a_batch_keeps_the_order_of_all_kinds_and_a_malformed_one_is_refused():
    from radar_loc.nodes.streams import pack, pack_all, unpack, unpack_all

    items = [
        Compass(1.0, -2.0),
        Radio(1.5, "a", "b", 3.0),
        ClockReset(0.0),
        Compass(0.25, 0.5),
        Radio(0.5, "a", "b", 1),
    ]
    batch = pack_all(items, pack(items))
    assert unpack_all(batch) == items
    assert unpack(batch.sequence) == [item for item in items if not isinstance(item, Compass)]
    batch.others[0].values.append(1.0)
    assert unpack_all(batch) is None


def test_an_imus_yaw_is_fused_once_and_recorded(start, tmp_path):
    from radar_loc.nodes.conversions import to_message

    site = "topics: {compass: imu/data}\ninitial_pose: {position: [3, 2, 0], rpy: [0, 0, 0.7]}\n"
    robot = start(site, ["odometry_model", "sequencer", "fusion", "recorder"], output=str(tmp_path / "out"))
    sequencer, fusion, recorder = (robot.nodes[name] for name in ("sequencer", "fusion", "recorder"))
    robot.until(lambda: sequencer._all.get_subscription_count() and sequencer._sequence.get_subscription_count())
    for step in range(30):
        t = 10 + step / 10
        if step >= 10:
            robot.send("imu/data", to_message(Compass(t, 0.7 - 1.9)))
        robot.step(t, Pose2(3, 2, 0.7), Pose2(5, -1, 2))
    robot.until(lambda: fusion.report().get("compass", {}).get("accepted", 0) >= 15)
    report = fusion.report()
    assert report["calibration"]["compass_offset"]["value"] == pytest.approx(-1.9, abs=0.01)
    assert 2 * 25 <= report["anchors"]["a"]["accepted"] <= 2 * 30
    recorder.close()
    kept = list(open_recording(tmp_path / "out" / "recording").readings([Compass]))
    assert len(kept) >= 15 and all(math.isclose(compass.heading, -1.2) for compass in kept)
