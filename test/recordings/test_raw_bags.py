"""Ramps and phases in bags."""

from pathlib import Path

import numpy as np
import pytest
from rosbags.typesys import get_types_from_msg

from radar_loc.core.measurements import Phases, Ramps
from radar_loc.recordings.bag_reader import BagRecording
from radar_loc.recordings.bag_types import typestore
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.site import Topics

UP, DOWN = np.random.default_rng(0).normal(size=(2, 3, 16)).astype(np.float32)


@pytest.mark.parametrize(
    "name", ["radar_loc/msg/Ramps", "radar_loc/msg/Phases", "radar_loc/msg/Wall", "radar_loc/msg/Echoes"]
)
def test_the_built_in_definitions_are_those_of_the_message_files(name):
    text = (Path(__file__).parents[2] / "msg" / f"{name.rpartition('/')[2]}.msg").read_text()
    assert get_types_from_msg(text, name)[name] == typestore().fielddefs[name]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_raw_readings_come_back_as_they_were(tmp_path, storage):
    written = [Ramps(1.0, "a", "tag", UP, DOWN), Phases(1.5, "a", "tag", np.array([0.1, np.nan, -3.0]))]
    write_bag(tmp_path, written, storage=storage)
    read = list(BagRecording(tmp_path, None).readings())
    assert [type(reading) for reading in read] == [Ramps, Phases]
    np.testing.assert_equal(read, written)


def test_ramps_of_unequal_lengths_are_skipped_with_the_cause(tmp_path, caplog):
    write_bag(tmp_path, [Ramps(1.0, "a", "tag", UP, DOWN[:, :8]), Ramps(2.0, "a", "tag", UP, DOWN)])
    assert [ramps.t for ramps in BagRecording(tmp_path, None).readings()] == [2.0]
    assert "48 up and 24 down samples" in caplog.text


def test_the_beamformers_own_phases_are_not_taken_for_an_input(tmp_path):
    written = [Ramps(1.0, "a", "tag", UP, DOWN), Phases(1.0, "a", "tag", np.zeros(3))]
    write_bag(tmp_path, written, topics=Topics({"phases": "channel_phases"}))
    assert [type(reading) for reading in BagRecording(tmp_path, None).readings()] == [Ramps]
