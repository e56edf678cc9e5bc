"""Files as people save them give the clean file's result, or a message that names the cause."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy

from radar_loc.cli.main import main
from radar_loc.core.errors import InputError
from radar_loc.core.files import write_text
from radar_loc.core.measurements import Radio
from radar_loc.recordings.bag_writer import write_bag
from radar_loc.recordings.reader import open_recording
from radar_loc.recordings.results import read_trajectory
from radar_loc.sensing.walls.map_file import load_map
from radar_loc.site import Topics
from radar_loc.site.file import load_site

SITE = "anchors:\n  Tür: {position: [5, 0, 0]}\nradios: {tag: }\n"
MAP = "image: map.pgm\nresolution: 0.5\norigin: [1, 2, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
IMAGE = b"P5 2 1 255\n\x00\xfe"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, content, encoding="utf-8"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return Path(name)


def readings(site=None):
    return list(open_recording("run", site).readings())


@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "Süd"), ("cp1251", "Цех"), ("cp932", "倉庫表")])
def test_a_code_page_matters_only_in_text_that_is_used(encoding, word):
    site = SITE.replace("Tür", "a")
    assert list(load_site(save("site.yaml", f"# {word}\n{site}", encoding)).anchors) == ["a"]
    save("run/radio.csv", f"{word}\nt,observer,target,range,{word}\n1,tag,a,2.5,{word}\n", encoding)
    assert readings() == [Radio(1, "tag", "a", 2.5)]

    for text, line in ((SITE.replace("Tür", word), 2), (f"{site}map: {word}.yaml\n", 4)):
        with pytest.raises(InputError, match=f"line {line}: .*save the file as UTF-8"):
            load_site(save("site.yaml", text, encoding))
    save("run/radio.csv", f"t,observer,target,range\n1,tag,a,2\n2,tag,{word},2\n", encoding)
    with pytest.raises(InputError, match=r"line 3, column 'target': .*save the file as UTF-8"):
        readings()


def test_a_row_of_units_and_an_accent_in_two_characters():
    save("run/radio.csv", "t,observer,target,range\n[s],-,,(m)\n1,tag,Tu\u0308r,2.5\n")
    assert readings(load_site(save("site.yaml", SITE))) == [Radio(1, "tag", "Tür", 2.5)]


def test_numbered_beams_go_by_number():
    save("run/scan.csv", "range_2,t,range_0,temperature,range_1\n3,0,1,21,2\n")
    assert readings()[0].ranges.tolist() == [1, 2, 3]


@pytest.mark.parametrize("stamps", [np.array([1709294400_750000000]), np.array(["2024-03-01T12:00:00.75"], "M8[ms]")])
def test_each_file_has_its_own_form_of_stamp(stamps):
    save("run/odometry.csv", "t,x,y,yaw\n2024-03-01 13:00:00.25+01:00,0,0,0\n2024-03-01T12:00:01Z,0,0,0\n")
    save("run/radio.csv", "t;observer;target;range\n1709294400500000000;tag;a;2,5\n")
    np.savez("run/ramps.npz", t=stamps, observer=["a"], target=["tag"], up=np.ones((1, 2, 4)), down=np.ones((1, 2, 4)))
    assert [reading.t - 1709294400 for reading in readings()] == pytest.approx([0.25, 0.5, 0.75, 1], abs=1e-6)


def test_a_rate_past_the_limit_is_refused_before_the_file_ends():
    save("run/radio.csv", "t,observer,target,range\n" + "5,tag,a,2\n" * 110_000 + "never read,tag,a,2\n")
    with pytest.raises(InputError, match=r"radio\.csv: .* limit of 100,000 per second"):
        readings()


def test_a_bag_has_the_same_rate_limit(monkeypatch):
    monkeypatch.setattr("radar_loc.recordings.recording.MAX_RATE", 10)
    Path("run").mkdir()
    write_bag(Path("run"), [Radio(5 + k / 100, "tag", "a", 2.0) for k in range(11)], [], Topics(), "mcap")
    with pytest.raises(InputError, match=r"radio: 11 readings .* limit of 10 per second"):
        readings()


def test_huge_ramps_are_refused_by_their_header():
    Path("run").mkdir()
    with zipfile.ZipFile("run/ramps.npz", "w") as archive, archive.open("t.npy", "w") as member:
        npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (10**10,)})
    with pytest.raises(InputError, match="over 10,000,000 measurements"):
        readings()


def test_map_keys_in_capitals_or_misspelt(caplog):
    save("map.pgm", IMAGE)
    grid = load_map(save("map.yaml", MAP.replace("resolution", "Resolution") + "mdoe: raw\nauthor: me\n"))
    assert (grid.resolution, grid.cells.tolist()) == (0.5, [[100, 0]])
    assert caplog.messages == ["map.yaml: the key 'mdoe' is ignored; did you mean 'mode'?"]


@pytest.mark.parametrize(
    ("text", "image", "message"),
    [
        (MAP.replace("resolution", "resolutoin"), IMAGE, "line 2: resolutoin: .*did you mean 'resolution'"),
        (MAP + "Negate: 1\n", IMAGE, "line 7: Negate: the key appears twice"),
        (MAP.replace("2, 0]", "2, 90]"), IMAGE, "90 looks like degrees"),
        (MAP, b"P5 13000 13000 255\n", "limit of 150,000,000 pixels"),
        (MAP, b"P5 90000 90000 255\n", "limit of 150,000,000 pixels"),
    ],
)
def test_bad_maps(text, image, message):
    save("map.pgm", image)
    with pytest.raises(InputError, match=message):
        load_map(save("map.yaml", text))


def test_a_trajectory_from_a_spreadsheet():
    save("out/trajectory.csv", "T;X;Y;Status\r\n2;1,5;0;Lost\r\n1;0,5;1E-03;TRACKING\r\n;;;\r\n", "utf-16")
    trajectory = read_trajectory(Path("out"))
    assert (trajectory.t.tolist(), trajectory.position[:, 0].tolist()) == ([1, 2], [0.5, 1.5])
    assert trajectory.status.tolist() == ["tracking", "lost"]


@pytest.mark.parametrize(
    "poses",
    [
        [(np.sin(k / 9), -np.cos(k / 9), np.degrees(k / 9)) for k in range(28)],
        [(k, 0, 0) for k in range(20)] + [(19, k, 90) for k in range(5)],  # mostly at zero, which fits radians too
    ],
)
def test_yaw_in_degrees_is_noticed(poses):
    text = "t,x,y,yaw\n" + "".join(f"{t},{x},{y},{yaw}\n" for t, (x, y, yaw) in enumerate(poses))
    save("run/odometry.csv", text)
    for read in (readings, lambda: read_trajectory(save("out/trajectory.csv", text).parent)):
        with pytest.raises(InputError, match=r"column 'yaw': .*degrees"):
            read()


def test_a_pipe_is_not_replaced_by_a_file():
    os.mkfifo("pipe")
    with pytest.raises(InputError, match="a device or a pipe"):
        write_text(Path("pipe"), "text")
    assert Path("pipe").is_fifo()


@pytest.mark.parametrize("command", ["tune", "survey", "fingerprint"])
@pytest.mark.parametrize("output", ["site.yaml", "map.yaml", "run/radio.csv", "run/../run/truth.csv"])
def test_no_command_writes_over_its_input(capsys, command, output):
    save("site.yaml", SITE + "map: map.yaml\n")
    for name in ("map.yaml", "run/radio.csv", "run/truth.csv"):
        save(name, "mine")
    before = Path(output).read_bytes()
    assert main([command, "run", "--site", "site.yaml", "-o", output]) == 2
    assert "write to a new file" in capsys.readouterr().err
    assert Path(output).read_bytes() == before


def test_beamform_does_not_hide_a_bag(capsys):
    save("run/run.mcap", "")
    assert main(["beamform", "run", "--site", str(save("site.yaml", SITE)), "-o", "run"]) == 2
    assert "is the bag" in capsys.readouterr().err


def test_a_report_with_odd_names_and_no_heading(capsys):
    names = {"<script>alert(1)</script>": (0, 0), r"$\bad{$": (9, 0), "=1+1": (9, 9), "007": (0, 9)}
    anchors = "".join(f"  '{name}': {{position: [{x}, {y}, 0]}}\n" for name, (x, y) in names.items())
    save("site.yaml", f"anchors:\n{anchors}radios: {{tag: }}\nnoise: {{range: 0.1}}\n")
    rows = [f"{k / 10},tag,{n},{np.hypot(x - 3, y - 4)}\n" for k in range(30) for n, (x, y) in names.items()]
    save("run/radio.csv", "t,observer,target,range\n" + "".join(rows) + "3,tag,=1+1,50\n")
    save("run/truth.csv", "t,x,y,yaw\n0,3,4,1\n3,3,4,1\n")
    assert main(["replay", "run", "--site", "site.yaml", "-o", "out", "--estimator", "particle"]) == 0
    assert main(["evaluate", "out", "--truth", "run"]) == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert ",'=1+1," in Path("out/rejections.csv").read_text()
    assert "Unknown: yaw" in page
    assert "heading rms" not in (page + capsys.readouterr().out).lower()
    assert json.loads(Path("out/metrics.json").read_text())["heading_rms"] is None
