"""Doppler, IMU, two-way and tower readings, through CSV folders and bags."""

from pathlib import Path

import numpy as np
import pytest
from rosbags.typesys import get_types_from_msg

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Doppler, Imu, TowerPhase, TwoWay
from radar_loc.recordings.bag_types import typestore
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.site.file import load_site, save_site

SITE = """
anchors: {a: {position: [0, 0, 0], frequency: 9e5}}
radios: {tag: {}}
imu: {rpy: [0, 0, 1]}
doppler: {rpy: [0, 0.5, 0]}
fingerprints: {database: survey/prints.json, method: weighted}
"""
READINGS = [
    Imu(1.0, (0.0, 0.1, 0.2), None),
    Imu(1.1, None, (0.5, 0.0, 9.8)),
    Doppler(1.2, np.array([1 + 2j, -0.5j, 0.25]), 2000.0),
    TwoWay(1.3, "tag", "a", 2**40 - 1, 0, 1, 2, 3, 4),
    TowerPhase(1.4, "tag", "a", -2.5),
]


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    return load_site(tmp_path / "site.yaml")


@pytest.mark.parametrize("write", [write_csv, write_bag])
def test_they_come_back_as_they_were(tmp_path, site, write):
    write(tmp_path / "out", READINGS)
    read = list(open_recording(tmp_path / "out", site).readings())
    assert list(map(type, read)) == list(map(type, READINGS)) and type(read[3].poll_tx) is int
    np.testing.assert_equal(read, READINGS)


@pytest.mark.parametrize("name", ["radar_loc/msg/Doppler", "radar_loc/msg/TwoWay", "radar_loc/msg/TowerPhase"])
def test_the_built_in_definitions_are_those_of_the_message_files(name):
    text = (Path(__file__).parents[2] / "msg" / f"{name.rpartition('/')[2]}.msg").read_text()
    assert get_types_from_msg(text, name)[name] == typestore().fielddefs[name]


def test_one_axis_is_enough_and_impossible_rows_are_skipped(tmp_path, caplog):
    (tmp_path / "imu.csv").write_text("t,turn_z\n1,0.5\n2,inf\n")
    rows = (f"1,tag,a,{tick},2,3,4,5,6\n" for tick in (1, -1, "", 2**40, "1e300"))
    (tmp_path / "two_way.csv").write_text(",".join(TwoWay._fields) + "\n" + "".join(rows))
    assert list(open_recording(tmp_path).readings()) == [Imu(1, (0, 0, 0.5)), TwoWay(1, "tag", "a", 1, 2, 3, 4, 5, 6)]
    assert "skipped 4 rows" in caplog.text and "turn_rate is" in caplog.text


def test_the_site_keys_survive_saving(tmp_path, site):
    save_site(site, tmp_path / "copy.yaml")
    assert load_site(tmp_path / "copy.yaml") == site and site.anchors["a"].frequency == 9e5
    (tmp_path / "both.yaml").write_text(SITE + "steps: {}\n")
    with pytest.raises(InputError, match="not from both"):
        load_site(tmp_path / "both.yaml")
