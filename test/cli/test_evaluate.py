import json
import re
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.cli.main import main
from radar_loc.core.estimate import Estimate, Rejection
from radar_loc.recordings.trajectory import ResultWriter
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.site.file import load_site

START = 1.7e9
NAME = r"<b>$\bad$</b>"


def write_truth(folder, with_z=False):
    rows = "".join(f"{START + k / 4},{k / 4},2,0.1,{k / 100 if with_z else ''}\n" for k in range(41))
    folder.mkdir()
    (folder / "truth.csv").write_text("t,x,y,yaw,z\n" + rows)
    return folder


def evaluate(folder, truth):
    return main(["evaluate", str(folder), "--truth", str(truth)])


@pytest.mark.parametrize("with_z", [False, True])
def test_report_and_agreement_with_evo(tmp_path, monkeypatch, with_z):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    evo = {name: pytest.importorskip(f"evo.{name}") for name in ("core.metrics", "core.sync", "tools.file_interface")}
    site = load_site(Simulator(load_scenario("hall")).write_site(tmp_path))
    site = replace(site, anchors={NAME: site.anchors["1"]})
    random, out = np.random.default_rng(0), tmp_path / "out"
    with ResultWriter(out) as writer:
        for t in np.arange(-1, 11, 0.07):
            position = tuple(random.normal((t, 2, 0.5), 0.1))
            writer.pose(Estimate(START + t, position, (0, 0, 0), tuple(0.01 * np.eye(6).ravel())))
        writer.rejection(Rejection(START, "robot", NAME, "range", "gate"))
        info = {"anchors": {NAME: {"accepted": 3, "rejected": 1}}, "unknown_ids": {NAME: 2}, "estimator": NAME}
        writer.summary(site, None, info | {"calibration": {NAME: {"value": 1.0123, "sigma": 0.01}}})
    assert evaluate(out, write_truth(tmp_path / "truth", with_z)) == 0

    metrics = json.loads((out / "metrics.json").read_text())
    files = (evo["tools.file_interface"].read_tum_trajectory_file(out / f"{n}.tum") for n in ("truth", "trajectory"))
    ape = evo["core.metrics"].APE()
    ape.process_data(evo["core.sync"].associate_trajectories(*files))
    assert ape.get_all_statistics()["rmse"] == pytest.approx(metrics["rmse"], abs=1e-8)
    assert (metrics["dimensions"], metrics["compared"]) == (2 + with_z, 143)

    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * (4 + with_z)
    assert NAME not in page and page.count(r"&lt;b&gt;$\bad$&lt;/b&gt;") == 4
    assert "25.0 %" in page and "range: gate (1)" in page and "1.0123" in page


def test_a_foreign_trajectory_and_a_failure_after_it(tmp_path, capsys):
    truth = write_truth(tmp_path / "truth")
    (tmp_path / "trajectory.csv").write_text(f"y,x,t\n2.5,1,{START + 1}\n")
    assert evaluate(tmp_path, truth) == 0
    earlier = (tmp_path / "metrics.json").read_text()
    assert (json.loads(earlier)["rmse"], json.loads(earlier)["mean_nees"]) == (0.5, None)

    (tmp_path / "trajectory.csv").write_text("t,x,y\n1,0,0\n2,0,0\n")
    assert evaluate(tmp_path, truth) == 2
    assert "from 1.000 to 2.000 s, the truth from 1700000000.000 to 1700000010.000 s" in capsys.readouterr().err
    assert evaluate(tmp_path, tmp_path / "missing") == 2
    assert (tmp_path / "metrics.json").read_text() == earlier
