"""`replay` with several recordings."""

from pathlib import Path

import pytest

from radar_loc.cli.main import main
from radar_loc.offline.batch import folder_names


@pytest.fixture
def drives(tmp_path):
    folders = [tmp_path / day / "drive" for day in ("monday", "tuesday")]
    for seed, folder in enumerate(folders):
        assert main(["simulate", "hall", "--duration", "3", "--seed", str(seed), "-o", str(folder)]) == 0
    return folders


def test_a_bad_recording_costs_only_itself(drives, tmp_path, capsys):
    with (drives[1] / "radio.csv").open("r+") as radio:
        last = radio.read().splitlines()[-1].split(",")
        radio.write(",".join([last[0], "count_unknown", *last[2:]]) + "\n")
    out = tmp_path / "out"
    assert main(["replay", str(drives[0]), str(tmp_path / "missing"), str(drives[1]), "-o", str(out)]) == 2
    errors = capsys.readouterr().err
    assert "missing: No such file" in errors
    assert "1 of 3 recordings failed" in errors
    assert errors.count("'count_unknown'") == 1
    assert sorted(path.name for path in out.iterdir()) == ["monday_drive", "tuesday_drive"]
    for drive in drives:
        assert main(["replay", str(drive), "-o", str(tmp_path / "alone")]) == 0
        together = out / f"{drive.parent.name}_drive" / "trajectory.csv"
        assert together.read_text() == (tmp_path / "alone" / "trajectory.csv").read_text()


def test_a_missing_site_is_named_once(drives, tmp_path, capsys):
    assert main(["replay", *map(str, drives), "--site", "nowhere.yaml", "-o", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err.count("nowhere.yaml") == 1
    (drives[0] / "site.yaml").unlink()
    assert main(["replay", str(drives[0]), "-o", str(tmp_path / "out")]) == 2
    assert "--site" in capsys.readouterr().err


def test_names_never_clash():
    paths = ["/a/run", "/b/Run", "/c/a/run", "/x/a_run", "/x/other"]
    assert folder_names([Path(path) for path in paths]) == ["a_run_2", "b_Run", "a_run_3", "a_run", "other"]
