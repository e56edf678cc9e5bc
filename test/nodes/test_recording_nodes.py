"""What the player publishes, the recorder gives back."""

import numpy as np
import pytest

from radar_loc.core.measurements import Echoes, Scan, Tilt, Wall
from radar_loc.kinds.compass import Compass
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording

pytestmark = pytest.mark.ros

SENSORS = """
map: map.yaml
laser: {position: [0.1, 0, 0.3], angle_min: -1, angle_max: 1}
wall_sensors: {left: {}, right: {}}
"""
RAW = [Scan(1.0, np.array([1.5, np.nan, 2.25])), Echoes(1.01, "left", np.arange(12.0).reshape(3, 4))]
WALLS = [Wall(1.2, "left", 0.7, 0.1), Wall(1.21, "right", 0.5, None, -0.25, 0.5)]
TILTS = [Tilt(1.0, 0.1, None, True)]


@pytest.mark.parametrize(
    ("site", "played", "record_raw", "kept"),
    [
        (SENSORS, RAW + WALLS, True, RAW + WALLS[1:]),  # the left wall can be detected afresh
        (SENSORS, RAW + WALLS, False, WALLS),
        ("motion: free\n", TILTS, False, TILTS),
        ("", [Compass(1.0, 0.0)], False, [Compass(1.0, 0.0)]),
    ],
    ids=["raw", "walls", "tilt", "compass"],
)
def test_readings_survive_playing_and_recording(start, tmp_path, site, played, record_raw, kept):
    (tmp_path / "map.pgm").write_bytes(b"P5 2 2 255\n\xff\xff\xff\x00")
    (tmp_path / "map.yaml").write_text(
        "{image: map.pgm, resolution: 1, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    write_csv(tmp_path / "in", played)
    paths = {"recording": str(tmp_path / "in"), "output": str(tmp_path / "out")}
    robot = start(site, ["recorder", "player"], record_raw=record_raw, **paths)
    player, recorder = robot.nodes["player"], robot.nodes["recorder"]
    robot.until(lambda: player._sent == len(played) and recorder.report()["readings"] >= len(kept))
    recorder.close()
    assert repr(list(open_recording(tmp_path / "out" / "recording").readings())) == repr(kept)
