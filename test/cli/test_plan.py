import json
import math

import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.sensing.walls.grid import FREE, OCCUPIED, Grid
from radar_loc.sensing.walls.map_file import save_map
from radar_loc.site.file import load_site

SITE = """
map: map.yaml
anchors: {a: {position: [1, 2, 2], rpy: [0, 0, 3], noise: {azimuth: 0.03}}}
radios: {tag: {noise: {range: 0.2}}}
noise: {range: 0.1, azimuth: 0.01, elevation: 0.02}
"""


@pytest.fixture(autouse=True)
def building(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = np.full((16, 32), FREE, np.int8)
    cells[:, 16] = OCCUPIED
    save_map(Grid(cells, 0.25), tmp_path / "map.yaml")
    (tmp_path / "site.yaml").write_text(SITE)


def plan(options):
    return main(["plan", *options.split()])


def at(capsys, options=""):
    assert plan(f"--site site.yaml --at 6 2 2 {options}") == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_at_counts_every_anchor_with_its_overrides_and_gives_the_walls_apart(capsys):
    result = at(capsys)
    assert result["sigma"] == pytest.approx(math.hypot(0.2, 5 * 0.03, 5 * 0.02))
    assert result["line_of_sight"]["sigma"] is None and result["line_of_sight"]["anchors"] == []


@pytest.mark.parametrize("limit", ["--reach 4", "--fov 2"])
def test_limits_apply_when_set(capsys, limit):
    assert at(capsys, limit)["reason"] == "no anchor measures this point"


def test_at_uses_only_the_kinds_named(capsys, tmp_path):
    (tmp_path / "site.yaml").write_text(SITE.replace(", elevation: 0.02", ""))
    result = at(capsys)
    assert result["sigma"] is None and result["blind_directions"] == [[0, 0, 1]]


def test_an_empty_building_gets_a_site(tmp_path):
    assert plan("--map map.yaml --range-noise 0.05 --share 0.9 --heights 0.5 1 -o out") == 0
    site, summary = load_site("out/site.yaml"), json.loads((tmp_path / "out/plan.json").read_text())
    assert site.map.samefile("map.yaml") and site.noise == {"range": 0.05}
    assert summary["share"] >= 0.9 and summary["anchors"] == len(site.anchors) <= 6
    assert (tmp_path / "out/accuracy.png").read_bytes().startswith(b"\x89PNG")


def test_keep_adds_to_the_anchors():
    assert plan("--site site.yaml --anchors 1 --keep -o out") == 0
    kept, added = load_site("out/site.yaml").anchors.values()
    assert kept == load_site("site.yaml").anchors["a"]
    assert added.pose.position[0] > 4.25 and not added.surveyed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--site site.yaml --anchors 2 -o .", "is an input"),
        ("--site site.yaml --anchors 2 -o site.yaml", "is a folder"),
        ("--site site.yaml --anchors 0 -o out", "not between"),
        ("--site site.yaml --anchors 2", "needs -o"),
        ("--site site.yaml --anchors 2 --reach 0.1 -o out", "no place on a wall"),
        ("--map map.yaml", "give --site"),
    ],
)
def test_bad_input_changes_nothing(capsys, tmp_path, options, cause):
    assert plan(options) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "site.yaml").read_text() == SITE and not (tmp_path / "out").exists()
