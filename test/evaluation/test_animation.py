import json
import re

import numpy as np
import pytest

from browser import needs_browser, title_in_browser
from radar_loc.cli.main import main
from radar_loc.core.estimate import Estimate, Rejection
from radar_loc.core.geometry import Pose
from radar_loc.core.measurements import WallTag
from radar_loc.following.state import BeaconState, Kinematics
from radar_loc.recordings.trajectory import ResultWriter
from radar_loc.site import Site, Station

NAME = "=</script><b>x"
SITE = Site({"a": Station(Pose((0, 5, 2)))}, {})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The robot faces north and drives east. The beacon is 2 m north of it, and is placed 0.1 m too far."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "truth.csv").write_text("t,x,y,yaw\n0,0,0,1.570796\n1,1,0,1.570796\n")
    (folder / "beacon_truth.csv").write_text(f"t,beacon,x,y\n0,{NAME},0,2\n0.5,{NAME},0.5,2\n0,unseen,0,0\n")
    (folder / "radio.csv").write_text("t,observer,target,range\n0,tag,a,5\n1,a,tag,5\n")
    with ResultWriter(folder) as writer:
        for t in np.arange(11) / 10:
            writer.pose(Estimate(t, (t, 0, 0), (0, 0, 1.57), tuple(0.01 * np.eye(6).ravel())))
            relative, in_map = (Kinematics(place, (1, 0), (1, 0, 0, 1)) for place in ((2.1, 0, 1), (t, 2.1, 1)))
            writer.beacon(BeaconState(t, NAME, t > 0, relative, in_map))
        writer.wall_tag(WallTag(1, "laser", 1, 0, 1, -1, -1.57))
        writer.rejection(Rejection(1, "a", "tag", "range", "gate"))
        writer.summary(SITE, None, {})
    assert main(["evaluate", str(folder), "--truth", str(folder)]) == 0
    return folder


def test_beacon_errors(folder):
    beacons = json.loads((folder / "metrics.json").read_text())["beacons"]
    assert [*beacons[NAME].values()] == pytest.approx([5, 0.1, 0.1, 0.1, 0.1, 0, 0], abs=1e-5)
    assert beacons["unseen"]["compared"] == 0 and f"'{NAME}" in (folder / "beacons.csv").read_text()


def test_the_scene(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert NAME not in page and data["beacons"][0][0] == NAME
    assert [data["rays"][frame] for frame in (0, 5, 10)] == [[[0, 1, 0]], [], [[0, 0, 1]]]
    assert data["tags"][9:] == [[], [[1, -1, -1.57]]] and data["beacons"][0][1][:2] == [None, [0.1, 2.1, 1, 0]]


@needs_browser
def test_the_player_in_a_browser(folder, tmp_path):
    user = """<script>
        const [play, frame, clock, scene] = ["play", "frame", "clock", "scene"].map((i) => document.getElementById(i));
        const first = scene.toDataURL(), seen = [];
        frame.value = 5; frame.dispatchEvent(new Event("input"));
        seen.push(clock.textContent, scene.toDataURL() !== first);
        play.click(); seen.push(play.textContent);
        setTimeout(() => { document.title = [...seen, clock.textContent, play.textContent].join("|"); }, 1000);
    </script>"""
    page = tmp_path / "page.html"
    page.write_text((folder / "report.html").read_text(encoding="utf-8") + user, encoding="utf-8")
    assert title_in_browser(page) == "0.5 s tracking|true|Pause|1.0 s tracking|Play"
