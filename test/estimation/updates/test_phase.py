"""The phase EKF, on phases written down from their definition."""

import math
from dataclasses import replace

import numpy as np
import pytest

from radar_loc.core.errors import InputError
from radar_loc.core.geometry import SPEED_OF_LIGHT, Pose, wrap_all
from radar_loc.core.measurements import Odometry, Phases, Radio, Ramps
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.motion.free import free_filter
from radar_loc.estimation.sensors.links import find_link
from radar_loc.estimation.sensors.phase import Aperture, phase_residuals, place_antenna, source_point
from radar_loc.offline.folder import replay_to_folder
from radar_loc.offline.smoothing import SmoothReplay
from radar_loc.pipeline.replay import Replay
from radar_loc.sensing.radar.beamformer import Beamformer
from radar_loc.sensing.radar.calibration_file import ArrayCalibration, save_calibration
from radar_loc.site import Radar, Site, Station
from radar_loc.site.arrays import NAMED_ARRAYS

PLANAR = np.array(NAMED_ARRAYS["planar"])


def make_site(array=PLANAR):
    anchors = {
        str(index): Station(
            Pose((1.6 * math.cos(a), 1.6 * math.sin(a), 2.2), (0.0, 0.65, a - math.pi)), array=tuple(map(tuple, array))
        )
        for index, a in enumerate((0.3, 2.2, 4.4))
    }
    return Site(anchors, {"tag": Station()}, "free", noise={"phase": 0.2})


def helix(t):
    return np.array([0.3 * math.cos(1.1 * t), 0.3 * math.sin(1.1 * t), 0.8 + 0.05 * t])


def heard(site, path=helix, count=60, period=0.05, sigma=0.2, turns=False, built=None):
    rng, rows = np.random.default_rng(1), []
    for step in range(count):
        for index, (name, anchor) in enumerate(site.anchors.items()):
            t = (step + turns * index / 3) * period
            elements = np.array(built.elements if built else anchor.array) @ anchor.pose.rotation.T
            phases = (
                math.tau / site.radar.wavelength * np.linalg.norm(elements + anchor.pose.position - path(t), axis=1)
            )
            if built:
                phases = np.angle(built.coupling @ np.exp(1j * phases))
            rows.append(Phases(t, name, "tag", wrap_all(phases + rng.normal(rng.uniform(0, 7), sigma, len(phases)))))
    return rows


def rmse(estimates, path=helix, since=0.0):
    return math.sqrt(np.mean([math.dist(e.position, path(e.t)) ** 2 for e in estimates if e.t >= since]))


@pytest.mark.parametrize(
    ("scale", "turns", "limit"), [(1, False, 0.025), (1, True, 0.03), (5, True, 0.01), (12, False, 0.003)]
)
def test_cold_start_with_narrow_and_wide_arrays(scale, turns, limit):
    site = make_site(PLANAR * scale)
    run = Replay(heard(site, turns=turns), site, "phase")
    estimates = list(run)
    assert estimates[0].t < 0.3
    assert rmse(estimates) < limit
    assert run.summary()["phase"]["slips"] == 0


def test_smoothing_improves_on_the_filter():
    site = make_site()
    rows = heard(site)
    assert rmse(SmoothReplay(rows, site, "phase")) < 0.8 * rmse(Replay(rows, site, "phase"))


@pytest.mark.parametrize("sigma", [0.1, 0.45])
def test_learns_the_noise_with_elements_missing(sigma):
    site = make_site()
    rows = heard(site, sigma=sigma)
    for index, row in enumerate(rows):
        row.phases[index % 8] = math.nan
    run = Replay(rows, site, "phase")
    assert rmse(run, since=0.5) < 0.12 * sigma
    assert 0.2 * run.summary()["noise_factors"]["phase"] == pytest.approx(sigma, rel=0.15)


def test_relocks_after_a_slip():
    def path(t):
        return helix(t) + (t > 1.5) * np.array([0.3, -0.35, 0.2])

    site = make_site()
    run = Replay(heard(site, path), site, "phase")
    assert rmse(run, path, since=1.9) < 0.025
    assert "cycle slip" in {notice.key for notice in run.take_notices()}


@pytest.mark.parametrize("scale", [1, 8])
def test_warns_only_when_a_step_is_ambiguous(scale):
    site = make_site(PLANAR * scale)
    run = Replay(heard(site, count=20, period=0.12), site, "phase")
    run.finish()
    assert any("are ambiguous" in notice.text for notice in run.take_notices()) == (scale > 1)


def test_uses_the_array_calibration(tmp_path):
    rng, site = np.random.default_rng(2), make_site()
    coupling = np.diag(np.exp(1j * rng.uniform(-3, 3, 8))) + 0.1 * np.exp(1j * rng.uniform(-3, 3, (8, 8)))
    built = ArrayCalibration(PLANAR + rng.normal(0, 5e-4, (8, 3)), coupling)
    save_calibration(built, tmp_path / "array.yaml")
    anchors = {name: replace(a, array_calibration=tmp_path / "array.yaml") for name, a in site.anchors.items()}
    assert rmse(Replay(heard(site, built=built), replace(site, anchors=anchors), "phase")) < 0.02


def test_ranges_give_one_array_its_depth():
    site = make_site()
    site = replace(site, anchors={"0": site.anchors["0"]}, noise={"phase": 0.2, "range": 0.02})
    site = replace(site, calibration={"range_offset": (0.0, 0.01)})
    where = site.anchors["0"].pose.position
    rows = [r for p in heard(site) for r in (p, Radio(*p[:3], math.dist(where, helix(p.t))))]
    assert rmse(Replay(rows, site, "phase"), since=1.0) < 0.06


def test_an_array_on_a_floor_robot_gives_its_pose():
    spots = {"a": (4.0, 2.0, 1.0), "b": (5.0, -2.0, 0.5), "c": (3.0, 0.0, 2.0)}
    radios = {"tag": Station(array=NAMED_ARRAYS["planar"])}
    site = Site({name: Station(Pose(spot)) for name, spot in spots.items()}, radios)
    rows = []
    for t in np.arange(50) * 0.05:
        rows.append(Odometry(t, 0.4 * t, 0.0, 0.0))
        for name, spot in spots.items():
            distances = np.linalg.norm(PLANAR + np.array([0.4 * t, 0, 0]) - spot, axis=1)
            rows.append(Phases(t, "tag", name, wrap_all(math.tau / site.radar.wavelength * distances)))
    last = list(Replay(rows, site, "phase"))[-1]
    assert (*last.position[:2], last.rpy[2]) == pytest.approx((0.4 * last.t, 0, 0), abs=0.02)


def test_a_hand_written_recording(tmp_path):
    site = make_site()
    anchors = "".join(
        f"  {name}: {{position: {list(a.pose.position)}, rpy: {list(a.pose.rpy)}, array: {PLANAR.tolist()}}}\n"
        for name, a in site.anchors.items()
    )
    text = f"motion: free\nanchors:\n{anchors}radios:\n  tag: {{position: [0, 0, 0]}}\nnoise: {{phase: 0.2}}\n"
    (tmp_path / "site.yaml").write_text(text)
    lines = [",".join(["t", "observer", "target", *(f"phase_{i}" for i in range(8))])]
    lines += [",".join(map(str, (*row[:3], *row.phases))) for row in heard(site)]
    (tmp_path / "phases.csv").write_text("\n".join(lines) + "\n")
    summary = replay_to_folder(tmp_path, tmp_path / "site.yaml", tmp_path / "out", "phase")
    t, *position = np.loadtxt(tmp_path / "out" / "trajectory.tum")[-1, :4]
    assert summary["status"] == "tracking"
    assert math.dist(position, helix(t)) < 0.04


def test_a_row_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="5 channels"):
        Replay([Phases(0.0, "0", "tag", np.zeros(5))], make_site(), "phase").finish()


@pytest.mark.parametrize("arrays", [1, 3])
def test_one_update_equals_filterpy_on_the_differences(arrays):
    kalman = pytest.importorskip("filterpy.kalman")
    site = make_site()
    rows = heard(site, count=1)[:arrays]
    antennas = [place_antenna(site, row.observer, None, False) for row in rows]
    ours, link = free_filter(site, ProbabilityGate(1.0)), find_link(site, "0", "tag")
    ours.motion.place(0.0, [*(helix(0) + 0.02), 0, 0, 0], np.eye(6) * 1e-3)
    ours.motion.advance(0.01)

    peer = kalman.ExtendedKalmanFilter(12, 7 * arrays)
    pairs = np.kron(np.eye(arrays), np.diff(np.eye(8), axis=0))
    peer.x, peer.P, peer.R = ours.kalman.x.copy(), ours.kalman.P.copy(), 0.2**2 * pairs @ pairs.T
    elements, phases = np.vstack([a.elements for a in antennas]), np.concatenate([row.phases for row in rows])

    def predict(x):
        return math.tau / site.radar.wavelength * pairs @ np.linalg.norm(x[:3] - elements, axis=1)

    def slopes(x):
        return np.column_stack([(predict(x + step) - predict(x - step)) / 2e-5 for step in np.eye(12) * 1e-5])

    peer.update(pairs @ phases, slopes, predict, residual=lambda a, b: wrap_all(a - b))
    frame = ours.motion.frame(0.01)
    point, arm = source_point(link, frame)
    sums = Aperture(antennas, np.ones(8 * arrays, bool)).sums(np.array(point), phases)
    ours.fuse(phase_residuals(sums, link, frame, arm, (0, 1.0))[0])
    np.testing.assert_allclose(ours.kalman.x, peer.x, atol=1e-7)
    np.testing.assert_allclose(ours.kalman.P, peer.P, atol=1e-7)


def test_phases_from_ramps_with_the_calibration_applied_once(tmp_path):
    rng, radar, site = np.random.default_rng(3), Radar(bandwidth=1e9, sweep_time=256e-6), make_site()
    coupling = np.diag(np.exp(1j * rng.uniform(-3, 3, 8)))
    save_calibration(ArrayCalibration(PLANAR, coupling), tmp_path / "array.yaml")
    anchors = {name: replace(a, array_calibration=tmp_path / "array.yaml") for name, a in site.anchors.items()}
    site, times = replace(site, anchors=anchors, radar=radar), np.arange(2048) / radar.sample_rate
    rows = []
    for t in np.arange(8) * 0.05:
        for name, anchor in anchors.items():
            source = (helix(t) - anchor.pose.position) @ anchor.pose.rotation
            delay = (np.linalg.norm(source) + np.linalg.norm(source - PLANAR, axis=1))[:, None] / SPEED_OF_LIGHT
            beat, start = radar.bandwidth / radar.sweep_time * delay, radar.start_frequency
            up, down = (1e6 + beat) * times + start * delay, (1e6 - beat) * times + (start + radar.bandwidth) * delay
            waves = [(coupling @ np.exp(1j * math.tau * (cycles + rng.random()))).real for cycles in (up, down)]
            rows.append(Ramps(t, name, "tag", *(wave + rng.normal(0, 0.01, wave.shape) for wave in waves)))
    phases = Beamformer(site).phases(rows[-1])
    left = phases.phases - math.tau / radar.centre_wavelength * np.linalg.norm(source - PLANAR, axis=1)
    assert np.abs(wrap_all(left - left[0])).max() < 0.01
    run = Replay(rows, site, "phase")
    assert rmse(run) < 0.01
    assert run.summary()["anchors"]["0"]["accepted"] <= 2 * 8  # a range and a row of phases, and no angles again


def test_a_moved_array_is_isolated_and_the_others_carry_on():
    site = make_site()
    pose = site.anchors["1"].pose
    turned = replace(site.anchors["1"], pose=Pose(pose.position, (0.0, 0.65, pose.rpy[2] + 0.3)))
    rows = heard(site)[:60] + heard(replace(site, anchors={**site.anchors, "1": turned}))[60:]
    run = Replay(rows, site, "phase")
    assert rmse(run) < 0.04
    assert [anchor["isolated"] for anchor in run.summary()["anchors"].values()] == [False, True, False]


def test_random_phases_give_no_pose():
    site = make_site()
    assert not [e for e in Replay(heard(site, count=8, sigma=10), site, "phase") if e.status == "tracking"]
