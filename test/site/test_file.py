import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose
from radar_loc.site import DEFAULT_NOISE, Laser, Radar, Site, Station
from radar_loc.site.file import load_site, save_site

MANUAL = (Path(__file__).parents[2] / "docs" / "site.md").read_text(encoding="utf-8")
EXAMPLE = MANUAL.split("```yaml\n")[1].split("```")[0]
SMALL = "radios: {tag: }\nanchors:\n  7: {position: [1, 2, 3]}\n"
REST = """
motion: free
radar: {start_frequency: 61e9, offset_frequency: 0}
topics: {ranges: {uwb/7: {observer: tag, target: "7"}}}
tuning: {gate: 0.99, multipath: 0}
calibration: {range_scale: {value: 1e-5, sigma: 0}, azimuth_offset/7: {value: -0.1}}
noise_factors: {range: 2}
beacons: [007, "null", no, 1e3, Tür, "a: b", "<<"]
initial_pose: {}
laser: {angle_min: 0}
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "site.yaml").write_text(text, encoding="utf-8")
        return load_site(tmp_path / "site.yaml")

    return load


def test_the_manuals_example(load, tmp_path):
    site = load(EXAMPLE)
    assert site.anchors == {
        "1": Station(Pose((0.3, 1.2, 2.2), (0, 0.1, 0)), latency=0.02),
        "2": Station(Pose((64, 1, 2)), surveyed=False),
        "3": Station(Pose((5, 0, 2)), array=((0, -0.03, 0), (0, 0.03, 0.01))),
    }
    assert site.wall_sensors == {"left": Pose((0, 0.25, 0.3), (0, 0, 1.5708))}
    assert site.laser == Laser(Pose((0.1, 0, 0.3)), -1.5708, 1.5708)
    assert (site.map, site.beacons, site.radar) == (tmp_path / "map.yaml", ("nurse",), Radar())
    assert site.initial_pose == Pose((2, 4, 0))
    assert (site.sigma("azimuth", "tag", "1"), site.sigma("azimuth", "1", "tag")) == (0.26, 0.017)
    assert (site.latency, site.topics.name("odometry")) == ({"odometry": 0.01, "radio": 0.05}, "wheel/odom")


def test_the_manual_names_every_key():
    keys = [field.name for kind in (Site, Station) for field in dataclasses.fields(kind) if field.name != "pose"]
    assert [key for key in (*keys, *DEFAULT_NOISE) if f"`{key}`" not in MANUAL] == []


def test_only_anchors_and_radios_are_required(load):
    expected = Site({"7": Station(Pose((1, 2, 3)))}, {"tag": Station()})
    assert load(SMALL) == load(SMALL.replace("7", '"7"')) == load(SMALL + "format:\nmap:\n") == expected


def test_an_exponent_needs_no_point(load):
    assert load(SMALL + "radar: {start_frequency: 24e9}").radar.start_frequency == 24e9


@pytest.mark.parametrize("text", [EXAMPLE, SMALL, SMALL + REST], ids=["example", "small", "rest"])
def test_round_trip_into_another_folder(load, tmp_path, text):
    site, path = load(text), tmp_path / "else" / "where.yaml"
    save_site(site, path)
    again = load_site(path)
    assert dataclasses.replace(again, map=again.map and again.map.resolve()) == site
    assert str(tmp_path) not in path.read_text(encoding="utf-8")


def test_numpy_numbers_can_be_saved(tmp_path):
    one = np.float64(1)
    station = Station(Pose((one, one, one), (one, one, one)), {"range": one}, ((one, one, one),), latency=one)
    site = Site({"a": station}, {"b": station}, laser=Laser(Pose(), -one, one), radar=Radar(sweep_time=one))
    save_site(site, tmp_path / "site.yaml")
    assert load_site(tmp_path / "site.yaml") == site


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("  8: {postion: [0, 0, 0]}", "anchors.8.postion: unknown key; did you mean 'position'?"),
        ('  "7": {position: [0, 0, 0]}', "the key '7' appears twice"),
        ("  8: {rpy: [0, 0, 0]}", "'position' is missing"),
        ("  8: {position: [0, .nan, 0]}", "anchors.8.position[1]: expected a finite number"),
        ("  8: {position: [0, 1e9, 0]}", "outside"),
        ("  8: {position: [0, 0, 0], rpy: [0, 0, 90]}", "looks like degrees"),
        ("Radios: {b: }", "appears twice"),
        ("nosie: {range: 1}", "did you mean 'noise'?"),
        ("noise: {azimuth: 1}", "looks like degrees"),
        ("noise: {range: 0}", "above zero"),
        ("beacons: [7]", "the id '7' is used twice"),
        ("motion: flying", "expected one of: planar, free"),
        ("format: 2\nnovelty: 1", "needs a newer radar_loc"),
        ("Format: 2", "needs a newer radar_loc"),
        ("latency: {radio: 50}", "outside -10 to 10"),
        ("tuning: {gate: 99}", "outside 0.5 to 1"),
        ("calibration: {range_ofset: {value: 0}}", "did you mean 'range_offset'?"),
        ("topics: {ranges: {r: {observer: tagg, target: 7}}}", "did you mean 'tag'?"),
    ],
)
def test_a_mistake_gives_file_line_and_cause(load, line, message):
    with pytest.raises(InputError, match=r"site\.yaml: line 4: .*" + re.escape(message)):
        load(SMALL + line)


@pytest.mark.parametrize("anchors", ["", "anchors: {}"])
def test_a_site_needs_a_radio_but_no_anchor(load, anchors):
    assert load("radios: {tag: }\n" + anchors).anchors == {}
    with pytest.raises(InputError, match="at least one"):
        load("radios: {}\n" + anchors)
