"""Raw recordings through the commands."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import radar_loc
from radar_loc.cli.main import main
from radar_loc.core.measurements import Odometry, Phases, Radio, Ramps
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.sensing.radar.front_end import FrontEnd
from radar_loc.simulation.waveform import synthesize
from radar_loc.site.file import load_site, save_site

SITE = """
anchors: {a: {position: [0, 0, 2], array: planar}}
radios: {tag: {position: [0, 0, 1]}}
radar: {sweep_time: 128.0e-6}
beamforming: {ranging: sumabs}
initial_pose: {position: [5, 1, 0]}
"""


@pytest.fixture
def drive(tmp_path):
    """The site, and the readings of a robot that drives from (5, 1) to (6.45, 1)."""
    (tmp_path / "site.yaml").write_text(SITE)
    site, rng, readings = load_site(tmp_path / "site.yaml"), np.random.default_rng(0), []
    for n in range(30):
        raw = synthesize(site.radar, site.anchors["a"].array, (5 + n / 20, 1, -1), snr_db=10, rng=rng)
        readings += [Odometry(n / 7, n / 20, 0, 0), Ramps(n / 7, "a", "tag", *raw)]
    write_csv(tmp_path / "raw", readings)
    return site, readings


def run(folder, command, output, *flags):
    return main([command, str(folder / "raw"), "--site", str(folder / "site.yaml"), "-o", str(folder / output), *flags])


def last_row(path):
    with path.open() as file:
        return list(csv.DictReader(file))[-1]


@pytest.mark.parametrize("flags", [(), ("--smooth",)])
def test_replay_takes_raw_data_and_counts_it_once(tmp_path, drive, flags):
    assert not run(tmp_path, "replay", "one", *flags)
    assert float(last_row(tmp_path / "one" / "trajectory.csv")["x"]) == pytest.approx(6.45, abs=0.1)
    assert json.loads((tmp_path / "one" / "summary.json").read_text())["anchors"]["a"]["accepted"] >= 25
    assert not run(tmp_path, "beamform", "raw")
    assert [float(last_row(tmp_path / "raw" / "fixes.csv")[k]) for k in "xyz"] == pytest.approx([6.45, 1, -1], abs=0.01)
    assert not run(tmp_path, "replay", "both", *flags)
    assert (tmp_path / "both" / "trajectory.csv").read_text() == (tmp_path / "one" / "trajectory.csv").read_text()
    assert json.loads((tmp_path / "both" / "summary.json").read_text())["front_end"] == {"duplicate": 30}
    assert run(tmp_path, "beamform", "raw") == 2  # the recording's own radio.csv is never replaced


def test_tune_takes_raw_data_and_keeps_the_array(tmp_path, drive):
    assert not run(tmp_path, "tune", "new.yaml")
    assert "array: planar" in (tmp_path / "new.yaml").read_text()
    assert load_site(tmp_path / "new.yaml").beamforming.ranging == "sumabs"


def test_a_calibration_path_follows_the_site(tmp_path):
    (tmp_path / "a.yaml").touch()
    (tmp_path / "site.yaml").write_text(SITE.replace("planar", "planar, array_calibration: a.yaml"))
    save_site(load_site(tmp_path / "site.yaml"), tmp_path / "sub" / "site.yaml")
    assert load_site(tmp_path / "sub" / "site.yaml").anchors["a"].array_calibration.samefile(tmp_path / "a.yaml")


def test_twins_in_either_order_and_complements(drive):
    site, readings = drive
    raw, row = readings[1], Radio(0.0004, "a", "tag", 5.0, 0.2, -0.2)
    assert list(FrontEnd(site).convert([row, raw, row])) == [row, row]
    assert [radio.t for radio in FrontEnd(site).convert([raw, row])] == [0.0]
    ranged, angles = FrontEnd(site).convert([Radio(0.0, "a", "tag", 5.0), Phases(0.0, "a", "tag", np.zeros(8))])
    assert (ranged.range, angles.range, angles.azimuth) == (5.0, None, pytest.approx(0, abs=1e-3))


@pytest.mark.parametrize("command", ["beamform", "replay", "tune"])
def test_a_wrong_shape_names_the_recording_and_writes_nothing(tmp_path, drive, capsys, command):
    (tmp_path / "site.yaml").write_text(SITE.replace("planar", "ring16"))
    assert run(tmp_path, command, "out") == 2
    assert f"{tmp_path / 'raw'}: ramps of 'a' at t = 0.0: there are 8 channels" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_replay_without_raw_data_loads_no_scipy(tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    write_csv(tmp_path, [r for t in range(5) for r in (Odometry(t, 0, 0, 0), Radio(t, "a", "tag", 5.4))])
    arguments = ["replay", str(tmp_path), "--site", str(tmp_path / "site.yaml"), "-o", str(tmp_path / "out")]
    code = (
        f"import sys; from radar_loc.cli.main import main; assert not main({arguments}); print('scipy' in sys.modules)"
    )
    home = Path(radar_loc.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=home).endswith("False\n")
