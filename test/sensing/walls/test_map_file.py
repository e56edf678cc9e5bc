import numpy as np
import pytest
import yaml
from PIL import Image

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import Pose2
from radar_loc.sensing.walls.grid import Grid
from radar_loc.sensing.walls.map_file import load_map, save_map


def write(folder, **changes):
    (folder / "m.pgm").write_text("P2\n# ASCII\n3 2\n255\n0 205 254\n128 50 255\n")
    keys = {"image": "m.pgm", "resolution": 0.1, "origin": [1, 2, 0.5], "negate": 0}
    keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196, "comment": "ignored"} | changes
    (folder / "m.yaml").write_text(yaml.safe_dump({name: value for name, value in keys.items() if value is not None}))
    return folder / "m.yaml"


@pytest.mark.parametrize(
    ("changes", "cells"),
    [
        ({}, [[-1, 100, 0], [100, -1, 0]]),
        ({"negate": True}, [[-1, -1, 100], [0, 100, 100]]),
        ({"mode": "scale"}, [[67, 100, 0], [100, 0, 0]]),
        ({"mode": "raw", "negate": 1}, [[-1, 50, -1], [0, -1, -1]]),
    ],
)
def test_modes(tmp_path, changes, cells):
    grid = load_map(write(tmp_path, **changes))
    assert (grid.cells.tolist(), grid.origin) == (cells, (1, 2, 0.5))


def test_transparent_is_unknown(tmp_path):
    Image.fromarray(np.array([[[0, 0, 0, 255], [0, 0, 0, 254], [255, 255, 255, 0]]], np.uint8)).save(tmp_path / "a.png")
    assert load_map(write(tmp_path, image="a.png")).cells.tolist() == [[100, -1, -1]]


def test_sixteen_bits(tmp_path):
    (tmp_path / "deep.pgm").write_text("P2\n3 1\n65535\n1000 32768 65000\n")
    assert load_map(write(tmp_path, image="deep.pgm")).cells.tolist() == [[100, -1, 0]]


def test_warns_when_unknown_grey_becomes_free(tmp_path, caplog):
    load_map(write(tmp_path))
    assert not caplog.text
    assert load_map(write(tmp_path, free_thresh=0.25)).cells[1, 1] == 0
    assert "205" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"image": "no.pgm"}, "image: cannot read"),
        ({"image": "m.yaml"}, "image: cannot read"),
        ({"resolution": 0}, "resolution: must be above zero"),
        ({"origin": None}, "'origin' is missing"),
    ],
)
def test_bad_maps(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_map(write(tmp_path, **changes))


@pytest.mark.parametrize("cells", [[[0, 100], [-1, 0]], [[0, 37], [-1, 100]]])
def test_round_trip(tmp_path, cells):
    save_map(Grid(np.array(cells, np.int8), 0.05, Pose2(-1, 2, 3)), tmp_path / "map.yaml")
    grid = load_map(tmp_path / "map.yaml")
    assert (grid.cells.tolist(), grid.resolution, grid.origin) == (cells, 0.05, (-1, 2, 3))


def test_real_maps(shared_data):
    malaga = shared_data / "recordings" / "malaga"
    for path in [*(shared_data / "maps").glob("*.yaml"), malaga / "map.yaml"]:
        grid = load_map(path)
        assert 0 < grid.walls.sum() < grid.cells.size and (grid.cells == 0).any(), path
    truth = np.genfromtxt(malaga / "truth.csv", delimiter=",", names=True)
    assert (grid.occupancy(truth["x"], truth["y"]) == 0).mean() > 0.99
