"""Bad input exits 2 with one message, and leaves earlier output whole."""

import sys
from pathlib import Path

import pytest

from radar_loc.cli.main import main

SITE = "anchors: {a: {position: [5, 0, 0]}}\nradios: {tag: }\ninitial_pose: {position: [0, 0, 0]}\n"
ODOMETRY = "t,x,y,yaw\n" + "".join(f"{k / 10},{k / 10},0,0\n" for k in range(20))
RADIO = "t,observer,target,range\n" + "".join(f"{k / 10},tag,a,{5 - k / 10}\n" for k in range(20))
FILES = {
    "site.yaml": SITE,
    "typo.yaml": SITE + "nosie: {range: 0.1}\n",
    "good/odometry.csv": ODOMETRY,
    "good/radio.csv": RADIO,
    "headers/odometry.csv": "t,x,y,yaw\n",
    "blank/radio.csv": "",
}


def replay(recording="good", site="site.yaml", output="out"):
    return main(["replay", recording, "--site", site, "-o", output])


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"recording": "absent"}, ["absent", "no such"]),
        ({"site": "absent.yaml"}, ["absent.yaml", "no such"]),
        ({"site": "typo.yaml"}, ["typo.yaml: line 4: nosie", "did you mean 'noise'"]),
        ({"recording": "bare"}, ["bare", "holds nothing"]),
        ({"recording": "headers"}, ["headers", "no usable rows"]),
        ({"recording": "blank"}, ["blank", "no usable rows"]),
        ({"output": "site.yaml"}, ["site.yaml", "is a file"]),
    ],
)
def test_bad_input(tmp_path, monkeypatch, capsys, change, words):
    monkeypatch.chdir(tmp_path)
    Path("bare").mkdir()
    for name, text in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    assert replay() == 0
    before = snapshot()
    assert before[Path("out/trajectory.csv")].count(b"\n") > 10
    capsys.readouterr()

    assert replay(**change) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("radar-loc replay: ")
    assert all(word in err.lower() for word in words), err
    assert snapshot() == before


def test_a_bag_without_the_rosbags_package_names_it(tmp_path, monkeypatch, capsys):
    for name in [name for name in sys.modules if name.startswith(("rosbags", "radar_loc.recordings.bag_types"))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "rosbags", None)
    assert main(["simulate", "hall", "-o", str(tmp_path / "bag"), "--format", "mcap", "--duration", "1"]) == 2
    assert "pip install rosbags" in capsys.readouterr().err
