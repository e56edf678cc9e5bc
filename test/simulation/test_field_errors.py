import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.measurements import Odometry, Radio
from radar_loc.simulation.blockages import Blockages
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.site_errors import SiteErrors
from simulated import record


def load(tmp_path, text):
    (tmp_path / "s.yaml").write_text(f"extends: ranges\nduration: 10\n{text}\n")
    return load_scenario(str(tmp_path / "s.yaml"))


def test_mistakes_are_in_the_site_file_and_not_in_the_readings(tmp_path):
    true, readings, _ = record(load(tmp_path, ""))
    text = "site_errors: {misplaced: {'1': [1, -2, 0.5]}, swapped: ['2', '3'], floor_height: 7}"
    stated, same, _ = record(load(tmp_path, text))
    assert same == readings
    for name, source, shift in (("1", "1", (1, -2, 7.5)), ("2", "3", (0, 0, 7)), ("3", "2", (0, 0, 7))):
        assert stated.anchors[name].pose.position == pytest.approx(np.add(true.anchors[source].pose.position, shift))


def test_survey_and_mount_errors_have_their_sigmas():
    site, errors = load_scenario("ranges").site, SiteErrors(survey=0.03, survey_angle=0.014, mount=0.015)
    stated, radio = [errors.stated_site(site, seed) for seed in range(200)], next(iter(site.radios))
    anchors = np.array([other.anchors["1"].pose for other in stated]) - np.array(site.anchors["1"].pose)
    assert np.sqrt((anchors**2).mean(axis=(0, 2))) == pytest.approx([0.03, 0.014], rel=0.12)
    assert np.std([other.radios[radio].pose.position for other in stated], axis=0) == pytest.approx(0.015, rel=0.2)


def test_blockages_have_their_share_length_and_excess():
    extra = Blockages(0.2, 2.0, 0.3).extra_range(np.arange(0, 8000, 0.1), 1, "a")
    spells = np.count_nonzero(np.diff((extra > 0).astype(int)) == 1)
    found = np.mean(extra > 0), np.count_nonzero(extra) * 0.1 / spells, extra[extra > 0].mean()
    assert found == pytest.approx((0.2, 2.0, 0.3), rel=0.1)


def test_a_frozen_link_repeats_with_fresh_stamps(tmp_path):
    _, readings, _ = record(
        load(tmp_path, "radio: {anchor_measures: [], faults: [{anchor: '2', start: 4, frozen: true}]}")
    )
    late = [r for r in readings if isinstance(r, Radio) and r.t > 4]
    assert len({r.range for r in late if r.target == "2"}) == 1 < len({r.t for r in late if r.target == "2"})
    assert len({r.range for r in late if r.target == "1"}) > 20


def test_stalled_wheels_stand_and_mirrored_ones_turn_the_other_way(tmp_path):
    def poses(text):
        return [r for r in record(replace(load(tmp_path, text), duration=30))[1] if isinstance(r, Odometry)]

    stalled = [p for p in poses("odometry: {slips: [{start: 2, end: 5, scale: 0}]}") if 2 < p.t < 5]
    assert math.dist(stalled[0][1:3], stalled[-1][1:3]) < 0.1
    plain, mirrored = poses("odometry: {}")[-1], poses("odometry: {mirrored: true}")[-1]
    assert abs(plain.y) > 1 and (mirrored.x, -mirrored.y) == pytest.approx((plain.x, plain.y), abs=1.0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("site_errors: {swapped: ['1']}", "names two anchors"),
        ("site_errors: {misplaced: {x: [1, 0, 0]}}", "'x' is no anchor"),
        ("radio: {late_stamps: [0.08, 0.02]}", "the least and the most"),
    ],
)
def test_bad_keys_are_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)
