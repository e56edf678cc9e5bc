import re
from dataclasses import fields, replace
from pathlib import Path

import pytest

from radar_loc.calibration.tune import TooLittleDataError, learn_site
from radar_loc.cli.main import main
from radar_loc.estimation.integrity.monitor import IntegrityMonitor
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.site.file import load_site
from radar_loc.site.tuning import PRIORS, Tuning
from simulated import localize, record, scenario


@pytest.mark.parametrize("stated", [0.05, 1.0])
def test_learns_noise_bias_and_delay_from_a_wrong_guess(stated):
    world = scenario("ranges", {"range_scale": 1.05}, {"latency": 0.25})
    site, readings, _ = record(replace(world, site=replace(world.site, noise={"range": 0.2})))
    learned = learn_site(readings, replace(site, noise={"range": stated}), range(5))
    assert learned.noise["range"] == pytest.approx(0.2, rel=0.35)
    assert learned.calibration["range_scale"][0] == pytest.approx(0.05, abs=0.02)
    assert learned.calibration["odometry_delay"][0] > 0.05


def test_too_little_data_is_an_error():
    site, readings, _ = record(scenario("ranges", duration=0.3))
    with pytest.raises(TooLittleDataError, match="learning needs"):
        learn_site(readings, site, range(2))


def test_tune_writes_a_site_that_loads_and_never_its_input(tmp_path, capsys):
    site, tuned = tmp_path / "run/site.yaml", tmp_path / "elsewhere/tuned.yaml"
    assert main(["simulate", "hall", "-o", str(site.parent), "--duration", "10"]) == 0
    assert main(["tune", str(site.parent), "--site", str(site), "-o", str(tuned)]) == 0
    assert load_site(tuned).map.exists()
    assert load_site(tuned).radios["robot"].noise["azimuth"] > 5 * load_site(tuned).noise["azimuth"]
    assert main(["tune", str(site.parent), "--site", str(site), "-o", str(site)]) == 2
    assert "is the input" in capsys.readouterr().err


def test_smoothing_beats_filtering_and_covers_the_start():
    world = scenario("ranges", duration=30)
    runs = [(localize(world, seed), localize(world, seed, kind=SmoothReplay)) for seed in range(8)]
    assert sum(smooth.metrics().rmse for _, smooth in runs) < 0.8 * sum(causal.metrics().rmse for causal, _ in runs)
    causal, smooth = runs[0]
    assert smooth.estimates[0].t < causal.estimates[0].t
    assert smooth.metrics().mean_nees < 4
    assert smooth.estimates[300].covariance[0] < causal.estimates[300].covariance[0]


def test_the_manual_lists_every_setting_and_term():
    page = (Path(__file__).parents[2] / "docs/tuning.md").read_text()
    listed = {name: float(value) for name, value in re.findall(r"^\| `(\w+)` \| ([-\d.e]+) \|", page, re.MULTILINE)}
    assert listed == {setting.name: setting.default for setting in fields(Tuning)} | PRIORS


@pytest.mark.parametrize(("offset", "trusting"), [(0.0, 2), (2.0, 0)])
def test_later_passes_leave_the_checks_out_only_on_sound_data(monkeypatch, offset, trusting):
    site, readings, _ = record(scenario("ranges", duration=60))
    wrong = replace(site.anchors["1"], pose=site.anchors["1"].pose._replace(position=(0.3 + offset, 0.3, 2.4)))
    calls = []
    monkeypatch.setattr(IntegrityMonitor, "trust_data", lambda monitor: calls.append(monitor))
    learn_site(readings, replace(site, anchors={**site.anchors, "1": wrong}), range(3))
    assert len(calls) == trusting
