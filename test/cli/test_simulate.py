import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.recordings.reader import open_recording
from radar_loc.site.file import load_site


def simulate(folder, *options):
    return main(["simulate", "hall", "-o", str(folder), "--duration", "3", *options])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_each_format_replaces_the_last_and_holds_the_same_truth(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    truths = []
    for form, suffix in (("csv", ".csv"), ("mcap", ".mcap"), ("sqlite3", ".db3"), ("csv", ".csv")):
        assert simulate(tmp_path, "--format", form) == 0
        assert {path.suffix for path in tmp_path.glob("[!.]*")} == {suffix, ".txt", ".yaml", ".pgm", ".json"}
        site = load_site(tmp_path / "site.yaml")
        truths.append([truth[:3] for truth in open_recording(tmp_path, site).truth()])
    assert site.map == tmp_path / "map.yaml" and not (tmp_path / "metadata.yaml").exists()
    assert np.shape(truths) == (4, 60, 3) and np.ptp(truths, axis=0).max() < 1e-5


@pytest.mark.parametrize("name", ["radio.csv", "site.yaml", "run_0.mcap", "simulation.json"])
def test_another_recording_is_left_alone(tmp_path, capsys, name):
    (tmp_path / name).write_text("precious")
    assert simulate(tmp_path) == 2
    assert name in capsys.readouterr().err
    assert contents(tmp_path) == {name: b"precious"}


def test_seeds_repeat_and_bad_input_leaves_output_whole(tmp_path):
    simulate(tmp_path)
    first = contents(tmp_path)
    assert simulate(tmp_path, "--duration", "nan") == 2
    assert contents(tmp_path) == first
    assert simulate(tmp_path, "--seed", "-1") == 0
    assert contents(tmp_path)["radio.csv"] != first["radio.csv"]
    assert simulate(tmp_path) == 0
    assert contents(tmp_path) == first
