"""From a bag with a driver's own messages to a report, by the README's commands."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from foreign import Driver
from radar_loc.calibration.init.fields import guess_input
from radar_loc.cli.main import main
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import Odometry, Radio
from radar_loc.kinds.messages import odometry_fields, pose_fields, split_stamp
from radar_loc.recordings.bag_types import build_message
from radar_loc.site.editing import save_edited
from radar_loc.site.file import load_site
from simulated import record, scenario

ACME = Driver(
    Ranging="uint16 anchorId; int32 range; float32 rss",
    Frame="uint8[] node_ids; float32[] node_dis; bool[] active; float32[] angle",
    Four="float32 dist_t2a0; float32 dist_t2a1; float32 dist_t2a2; float32 dist_t2a3",
    Battery="float32 voltage",
)
SITE, READINGS, TRUTH = record(scenario("ranges", duration=40.0, start_time=1.7e9))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    def header(t, frame):
        return {"stamp": dict(zip(("sec", "nanosec"), split_stamp(t), strict=True)), "frame_id": frame}

    records = [(TRUTH[0].t, "/battery", ACME.make("Battery", voltage=12.0))]
    for reading in READINGS:
        if isinstance(reading, Odometry):
            fields = {"header": header(reading.t, "odom"), **odometry_fields(reading)}
            records.append((reading.t, "/wheel/odom", build_message("nav_msgs/msg/Odometry", fields)))
        elif isinstance(reading, Radio):
            message = ACME.make("Ranging", anchorId=int(reading.target), range=round(1000 * reading.range), rss=-80)
            records.append((reading.t, "/vendor/out", message))
    for true in TRUTH[::4]:
        pose = pose_fields(Pose((true.x, true.y, 0.0), (0.0, 0.0, true.yaw)))
        link = {"header": header(true.t, "map"), "child_frame_id": "base_link"}
        link["transform"] = {"translation": pose["position"], "rotation": pose["orientation"]}
        records.append((true.t, "/tf", build_message("tf2_msgs/msg/TFMessage", {"transforms": [link]})))
        stamped = build_message("geometry_msgs/msg/PoseStamped", {"header": link["header"], "pose": pose})
        records.append((true.t, "/slam/pose", stamped))
    return str(ACME.write(tmp_path_factory.mktemp("user") / "drive", records))


def filled(bag, folder, positions):
    """The site that `init` writes, with these anchors typed in."""
    path = folder / "site.yaml"
    assert main(["init", bag, "-o", str(path)]) == 0
    typed = iter(positions)
    text = re.sub(r"position: \[MEASURE.*?\]", lambda _: next(typed), path.read_text())
    path.write_text(text.replace("[0, 0, 0]", "[0.2, 0, 1.1]") + "# mine\n")
    return str(path)


def true_places():
    return [f"position: {list(anchor.pose.position)}" for anchor in SITE.anchors.values()]


def test_the_four_steps(bag, tmp_path, capsys):
    assert main(["init", bag, "-o", str(tmp_path / "site.yaml")]) == 0
    assert main(["check", bag, "--site", str(tmp_path / "site.yaml")]) == 2
    assert re.search(r"line \d+: anchors.1.position.*still marked MEASURE", capsys.readouterr().err)
    site, result = filled(bag, tmp_path, true_places()), tmp_path / "result"
    assert main(["check", bag, "--site", site]) == 0
    assert main(["replay", bag, "--site", site, "-o", str(result)]) == main(["evaluate", str(result)]) == 0
    assert np.loadtxt(result / "trajectory.tum")[-1, 1:3] == pytest.approx(TRUTH[-1][1:3], abs=0.15)
    figures = json.loads((result / "metrics.json").read_text())
    assert figures["status_shares"]["tracking"] > 0.9 and 0.04 < figures["residuals"]["3"]["range"]["sigma"] < 0.1
    assert main(["init", bag, "-o", site]) == 2 and "has been changed" in capsys.readouterr().err
    assert main(["init", "-o", site, "--force"]) == 0 and "# mine" not in (tmp_path / "site.yaml").read_text()


def test_check_corrects_a_swap_and_keeps_the_comments(bag, tmp_path, capsys):
    a, b, c, d = true_places()
    site, fixed = filled(bag, tmp_path, (a, b, d, c)), tmp_path / "fixed.yaml"
    capsys.readouterr()
    assert main(["check", bag, "--site", site, "--json", "-o", str(fixed)]) == 1
    assert [finding["kind"] for finding in json.loads(capsys.readouterr().out)["findings"]] == ["swapped_anchors"]
    assert main(["check", bag, "--site", str(fixed)]) == 0 and "# mine" in fixed.read_text()


def test_replay_gives_the_cause_that_check_finds(bag, tmp_path, capsys):
    site = filled(bag, tmp_path, true_places())
    (tmp_path / "site.yaml").write_text((tmp_path / "site.yaml").read_text().replace("unit: mm", "unit: m"))
    assert main(["replay", bag, "--site", site, "-o", str(tmp_path / "out")]) == 2
    assert "never localized: the ranges are in millimetres" in capsys.readouterr().err


@pytest.mark.parametrize("source", ["tf", "/slam/pose"])
def test_survey_puts_the_anchors_in_the_frame_of_the_poses(bag, tmp_path, source):
    heights = (f"position: [0, 0, {anchor.pose.position[2]}], surveyed: false" for anchor in SITE.anchors.values())
    site, found = filled(bag, tmp_path, heights), tmp_path / "found.yaml"
    assert main(["survey", bag, "--site", site, "--poses", source, "-o", str(found)]) == 0
    for name, anchor in load_site(found).anchors.items():
        assert anchor.surveyed and anchor.pose.position[:2] == pytest.approx(
            SITE.anchors[name].pose.position[:2], abs=0.25
        )
    assert "# mine" in found.read_text() and "tuning" not in found.read_text()


def test_parallel_arrays_and_named_fields_are_recognized():
    frame = ACME.make("Frame", node_ids=[3], node_dis=[450.0], active=[True], angle=[40.0])
    assert guess_input("/out", "acme/msg/Frame", [frame]) == {
        "target": {"field": "node_ids[]"},
        "range": {"field": "node_dis[]", "unit": "cm"},
        "azimuth": {"field": "angle[]", "unit": "deg"},
        "valid": {"field": "active[]"},
    }
    four = guess_input("/out", "acme/msg/Four", [ACME.make("Four", **{f"dist_t2a{k}": 3.0 for k in range(4)})])
    assert four["target"] == {"by_index": ["0", "1", "2", "3"]} and four["range"]["unit"] == "m"


def test_an_edit_keeps_all_that_did_not_change(tmp_path):
    typed = "# top\nAnchors:\n  007: {position: [1, 2.50, 3]}  # door\n  no: {position: [4, 5, 6]}\nradios: {tag: {}}\n"
    (tmp_path / "a.yaml").write_text(typed)
    site = load_site(tmp_path / "a.yaml")
    moved = {**site.anchors, "007": replace(site.anchors["007"], pose=Pose((1.25, 2.5, 3.0)))}
    save_edited(replace(site, anchors=moved, latency={"radio": 0.5}), tmp_path / "a.yaml", tmp_path / "b.yaml")
    words = (typed.replace("[1,", "[1.25,") + "latency: {radio: 0.5}").split()
    assert (tmp_path / "b.yaml").read_text().split() == words


def test_plan_keeps_a_site_that_the_user_has_edited(tmp_path, capsys):
    words = ["plan", "--area", "0", "0", "6", "4", "--anchors", "3", "-o", str(tmp_path)]
    assert main(words) == 0
    edited = (tmp_path / "site.yaml").read_text() + "# measured\n"
    (tmp_path / "site.yaml").write_text(edited)
    assert main(words) == 2 and "--force" in capsys.readouterr().err and (tmp_path / "site.yaml").read_text() == edited
