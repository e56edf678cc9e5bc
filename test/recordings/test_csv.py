import math
import subprocess
import sys
import tracemalloc
from datetime import datetime, timezone

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Odometry, Phases, Radio, Ramps, Scan, Tilt, Truth, Wall
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.recordings.reader import open_recording
from radar_loc.site import Site, Station

HEADER = "t,observer,target,range,azimuth\n"
CLEAN = HEADER + "0.5,tag,7,2.25,0.5\n1.5,tag,7,3.5,\n"
EXPECTED = [Radio(0.5, "tag", "7", 2.25, 0.5), Radio(1.5, "tag", "7", 3.5)]
SITE = Site({"7": Station()}, {"tag": Station()})


def read(folder, content, name="radio.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(open_recording(folder, SITE).readings())


def test_every_kind_round_trips(tmp_path):
    rng = np.random.default_rng(0)
    readings = [
        Odometry(0.1 + 0.2, 1 / 3, np.float64(2.0), 40.0),
        Radio(0.1 + 0.2, "=1+1", "'-a", 1.0, None, -0.1, 0.2, None, 0.3, 0.0, -80.0),
        Wall(0.4, 'a,"b"', 1.0),
        Scan(0.5, np.array([1.0, math.nan])),
        Tilt(0.6, None, 0.1),
        Phases(0.7, "007", "@b", np.array([math.nan, -3.0])),
        *(Ramps(t, "tag", "ü", rng.normal(size=(2, 8)), rng.normal(size=(2, 8))) for t in (0.8, 0.9)),
    ]
    truth = [Truth(1.0, 2.0, 3.0, yaw=0.5), Truth(0.0, 2.0, 3.0, 1.0)]
    write_csv(tmp_path, readings, truth)
    recording = open_recording(tmp_path)
    np.testing.assert_equal(list(recording.readings()), readings)
    assert recording.progress == 1
    assert recording.truth() == truth[::-1]
    assert ",'=1+1," in (tmp_path / "radio.csv").read_text()
    assert np.load(tmp_path / "ramps.npz")["up"].shape == (2, 2, 8)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.upper(),
        CLEAN.replace(",", " , "),
        "Run 3, hall B\n\n" + CLEAN,
        "# " + CLEAN,
        CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace(",7,", ",7.0,"),
        CLEAN.replace("3.5,", "3.5,NaN").replace("range", "Range (m)"),
        CLEAN.rstrip(),
        HEADER + "1.5,tag,7,3.5,\n0.5,tag,7,2.25,0.5\n",
    ],
)
def test_ordinary_files_read_as_clean_ones(tmp_path, content, caplog):
    assert read(tmp_path, content) == EXPECTED
    assert not caplog.text


@pytest.mark.parametrize(
    "stamp", ["1700000000250", "1700000000250000000", datetime.fromtimestamp(1700000000.25, timezone.utc).isoformat()]
)
def test_other_stamps_become_seconds(tmp_path, stamp):
    assert read(tmp_path, f"{HEADER}{stamp},tag,7,1,\n")[0].t == 1700000000.25


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("3.5", "far"), "radio.csv: line 3, column 'range': 'far' is not a number"),
        (CLEAN.replace("azimuth", "azimut"), "did you mean 'azimuth'"),
        (CLEAN.replace("observer", "obsever"), "'obsever': is unknown; did you mean 'observer'"),
        (CLEAN.replace("azimuth", "range"), "named twice"),
        (CLEAN.replace("range", "range [furlong]"), "is in 'furlong'"),
        (CLEAN.replace(".", ","), "decimal commas"),
        (CLEAN.replace(",", ";").replace("2.25", "2,25"), "mix commas and points"),
        (CLEAN.replace("tag", "tä").encode("cp1252"), "save the file as UTF-8"),
        (HEADER + "0,tag,7,1,45\n1,tag,7,1,-120\n2,tag,7,1,3\n", "line 2, column 'azimuth'.* degrees"),
        (HEADER + "01/02/2024 10:00,tag,7,1,0\n", "neither seconds nor a time"),
        (HEADER + "".join(f"{i}00000000,tag,7,1,0\n" for i in range(9)), "convert the stamps to seconds"),
        (CLEAN + '2,"tag,7,1,0\n', "line 4: a quotation mark"),
        (HEADER, "no usable rows"),
        ("", "no usable rows"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_bad_rows_cost_one_warning(tmp_path, caplog):
    assert read(tmp_path, CLEAN + "2,tag,7,inf,0\n" * 50 + "N/A,tag,7,1,0\n3,,7,1,0\n") == EXPECTED
    assert len(caplog.records) == 1
    assert "skipped 52 rows: line 4: range is inf" in caplog.text


def test_a_cut_off_line_is_a_warning(tmp_path, caplog):
    assert read(tmp_path, CLEAN + "2.5,tag,7,1") == EXPECTED
    assert "line 4 is cut off" in caplog.text


def test_yaw_may_grow_but_not_be_in_degrees(tmp_path):
    def circles(scale):
        turns = np.arange(0, 30, 0.05)
        return "t,x,y,yaw\n" + "".join(f"{a},{math.sin(a)},{-math.cos(a)},{a * scale}\n" for a in turns)

    assert len(read(tmp_path, circles(1), "odometry.csv")) == 600
    with pytest.raises(InputError, match="degrees"):
        read(tmp_path, circles(180 / math.pi), "odometry.csv")


def test_shuffled_rows_merge_stably_with_odometry_first(tmp_path):
    stamps = np.random.default_rng(1).integers(0, 50, 3000)
    radios = [Radio(float(t), "tag", "7", float(index)) for index, t in enumerate(stamps)]
    odometry = [Odometry(float(t), 0.0, 0.0, 0.0) for t in range(50)]
    write_csv(tmp_path, radios + odometry)
    assert list(open_recording(tmp_path).readings()) == sorted(odometry + radios, key=lambda reading: reading.t)


def test_files_that_are_not_asked_for_stay_closed(tmp_path):
    for name in ("truth.csv", "scan.csv", "ramps.npz"):
        (tmp_path / name).write_bytes(b"\xff\0\xfe")
    (tmp_path / "Radio.CSV").write_text(CLEAN)
    assert list(open_recording(tmp_path).readings([Odometry, Radio])) == EXPECTED


def test_streams_on_different_clocks_are_refused(tmp_path):
    write_csv(tmp_path, [*EXPECTED, Odometry(100.0, 0.0, 0.0, 0.0)])
    with pytest.raises(InputError, match=r"odometry.csv runs from 100.000 .* radio.csv runs from 0.500 to 1.500"):
        list(open_recording(tmp_path).readings())


def test_ramps_read_numpys_own_archives_but_never_a_pickle(tmp_path):
    up = np.arange(24, dtype=np.int16).reshape(2, 3, 4)
    arrays = {"t": [2, 1], "observer": [7, 7], "up": up, "down": np.asfortranarray(up)}
    np.savez_compressed(tmp_path / "ramps.npz", target=["a", "b"], **arrays)
    np.testing.assert_equal(next(open_recording(tmp_path).readings()), Ramps(1.0, "7", "b", up[1], up[1]))
    np.savez(tmp_path / "ramps.npz", target=np.array(["a", "b"], object), **arrays)
    with pytest.raises(InputError, match="pickled"):
        list(open_recording(tmp_path).readings())


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak(rows):
        (tmp_path / "radio.csv").write_text(HEADER + "".join(f"{i ^ 1},tag,7,1.5,0.5\n" for i in range(rows)))
        tracemalloc.start()
        assert sum(1 for _ in open_recording(tmp_path).readings()) == rows
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(15_000) < 1.3 * peak(3000)


def test_csv_needs_no_heavy_import(tmp_path):
    (tmp_path / "radio.csv").write_text(CLEAN)
    code = "import sys, radar_loc.recordings.reader as r; list(r.open_recording(sys.argv[1]).readings())"
    code += "; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "rosbags", "pandas"} & set(modules.split())


@pytest.mark.parametrize("seed", range(3))
def test_long_files_merge_by_stamp_with_the_odometry_first_on_a_tie(tmp_path, seed):
    rng = np.random.default_rng(seed)
    odometry = [Odometry(t / 10, k, 0, 0) for k, t in enumerate(np.sort(rng.integers(40, size=1500)).tolist())]
    radios = [Radio(t / 10, "tag", "7", k + 1.0) for k, t in enumerate(np.sort(rng.integers(3, 9, 2500)).tolist())]
    write_csv(tmp_path, radios + odometry)
    assert list(open_recording(tmp_path, SITE).readings()) == sorted(odometry + radios, key=lambda reading: reading.t)


def test_lines_keep_their_numbers_across_plain_blocks_and_a_cell_of_two_lines(tmp_path):
    rows = [f"{k / 100},tag,7,2.5,0.5\n" for k in range(4000)]
    rows[818] = '8.18,tag,"7\n",2.5,0.5\n'  # over the end of the first block
    assert len(read(tmp_path, HEADER + "".join(rows))) == 4000
    rows[3000] = "30,tag,7,far,0.5\n"
    with pytest.raises(InputError, match="line 3003, column 'range'"):
        read(tmp_path, HEADER + "".join(rows))
