"""`radar-loc calibrate`, from a recording to the beamformer that loads its file."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_loc.calibration.array_reference import sources_from_table, sources_from_truth
from radar_loc.cli.main import main
from radar_loc.core.measurements import Phases, Ramps, Truth
from radar_loc.recordings.csv_writer import write_csv
from radar_loc.sensing.radar.beamformer import Beamformer
from radar_loc.sensing.radar.calibration_file import load_calibration
from radar_loc.simulation.antennas import Tolerances
from radar_loc.simulation.waveform import synthesize
from radar_loc.site.arrays import NAMED_ARRAYS, boresights
from radar_loc.site.file import load_site

SITE = """
anchors: {a: {position: [1, 2, 3], rpy: [0.1, 0.2, 2.0], array: %s}}
radios: {tag: {position: [0.2, 0, 1], rpy: [0, 0, 0.5], array: planar}}
radar: {sweep_time: 0.256e-3, sample_rate: 4.0e+6}
"""
TURN = Rotation.from_euler("xyz", [0.1, 0.2, 2.0])
COUNT = 100


class Bench:
    """A faulty array at anchor `a`, and a robot that shows its tag from many directions."""

    def __init__(self, folder, array="planar", spread=(0.8, 0.8)):
        self.folder, self.rng = folder, np.random.default_rng(1)
        (folder / "site.yaml").write_text(SITE % array)
        self.site, self.nominal = load_site(folder / "site.yaml"), np.array(NAMED_ARRAYS[array])
        self.errors = Tolerances(1.05, 0.1, 0.42, 1e-3).draw(len(self.nominal), self.rng)
        self.angles = self.rng.uniform(-1, 1, (COUNT, 2)) * spread

    def source(self, azimuth, elevation):
        return Rotation.from_euler("yz", [-elevation, azimuth]).apply([3.0, 0, 0])

    def ramps(self, t, angles):
        options = {"snr_db": 10, "rng": self.rng, "boresights": boresights(self.nominal), "errors": self.errors}
        return Ramps(t, "a", "tag", *synthesize(self.site.radar, self.nominal, tuple(self.source(*angles)), **options))

    def phases(self, t, angles):
        distances = np.linalg.norm(self.source(*angles) - self.nominal - self.errors.displacements, axis=1)
        values = self.errors.coupling @ np.exp(2j * np.pi * distances / self.site.radar.wavelength)
        return Phases(t, "a", "tag", np.angle(values * np.exp(1j * (t + self.rng.normal(0, 0.02, len(values))))))

    def record(self, make, truth=True):
        bases = [TURN.apply(self.source(*pair)) + np.array([1, 1.8, 2]) for pair in self.angles]
        poses = [Truth(float(t), *base, yaw=math.pi / 2) for t, base in enumerate(bases)]
        write_csv(self.folder / "in", [make(float(t), pair) for t, pair in enumerate(self.angles)], poses * truth)

    def table(self, text=None):
        rows = "".join(f"{t},{a},{e},3\n" for t, (a, e) in enumerate(self.angles))
        (self.folder / "table.csv").write_text(text or "t,azimuth,elevation,range\n" + rows)
        return "--directions", self.folder / "table.csv"

    def run(self, *words):
        folder = self.folder
        return main(
            [*map(str, ["calibrate", folder / "in", "--site", folder / "site.yaml", "-o", folder / "out", *words])]
        )


@pytest.mark.parametrize(("array", "kind"), [("planar", "ramps"), ("planar", "phases"), ("ring8", "ramps")])
def test_the_beamformer_loads_the_result_and_points_right(tmp_path, capsys, array, kind):
    bench = Bench(tmp_path, array, (0.8 if array == "planar" else math.pi, 0.8))
    make = getattr(bench, kind)
    bench.record(make, truth=kind == "ramps")
    assert bench.run(*(bench.table() if kind == "phases" else ())) == 0
    assert "held-out" in capsys.readouterr().out
    bound = math.radians(0.3)
    figures = json.loads((tmp_path / "out" / "calibration.json").read_text())
    assert figures["fitted"] + figures["held_out"] == COUNT
    assert figures["after"]["median"] < bound < math.radians(2) < figures["before"]["median"]
    built = bench.nominal + bench.errors.displacements - bench.errors.displacements.mean(axis=0)
    assert load_calibration(tmp_path / "out" / "calibration.yaml").elements == pytest.approx(built, abs=2e-4)
    assert (tmp_path / "out" / "calibration.png").read_bytes().startswith(b"\x89PNG")
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    radio = Beamformer(load_site(moved / "site.yaml")).process(make(0.0, (0.3, -0.2)))
    assert radio.azimuth == pytest.approx(0.3, abs=bound)


def test_a_level_turntable_is_refused_and_leaves_earlier_output(tmp_path, capsys):
    bench = Bench(tmp_path, spread=(0.8, 0.0))
    bench.record(bench.phases)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "calibration.yaml").write_text("earlier")
    assert bench.run() == 2
    assert "station 'a': the directions do not determine the fit" in capsys.readouterr().err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]


def test_a_dead_channel_is_named(tmp_path, capsys):
    bench = Bench(tmp_path)
    bench.errors.coupling[5] = 0
    bench.record(bench.ramps)
    assert bench.run() == 2
    assert "channel 5 is 20 dB below" in capsys.readouterr().err


def test_bad_input_is_named(tmp_path, capsys):
    bench = Bench(tmp_path)
    bench.record(bench.phases, truth=False)

    def refusal(*words):
        assert bench.run(*words) == 2
        return capsys.readouterr().err

    assert "--directions" in refusal()
    assert "did you mean 'tag'" in refusal("--station", "tagg")
    assert "no usable ramps or phases observed by 'tag'" in refusal("--station", "tag")
    assert "is the input" in refusal("-o", tmp_path)
    assert "line 2, column 'azimuth': 45 is outside" in refusal(*bench.table("t,azimuth\n0,45\n"))
    assert "line 3, column 't'" in refusal(*bench.table("t,azimuth\n0,0\n0,1\n"))
    assert "one clock" in refusal(*bench.table("t,azimuth\n1000,0\n"))
    assert not (tmp_path / "out").exists()


def test_a_row_of_the_table_holds_until_the_next(tmp_path):
    path = Bench(tmp_path).table(f"t,azimuth,range\n3,{math.pi / 2},\n1,0,2\n2,,\n")[1]
    sources = sources_from_table(path, np.array([0.5, 1, 1.9, 2.5, 9]), np.full(5, 5.0))
    np.testing.assert_allclose(sources, [[np.nan] * 3, [2, 0, 0], [2, 0, 0], [np.nan] * 3, [0, 5, 0]], atol=1e-9)


def test_the_truth_turns_an_array_on_the_robot(tmp_path):
    truth = [Truth(0.0, 1, -1.3, yaw=math.pi / 2), Truth(1.0, 1, -1.1, yaw=math.pi / 2)]
    sources = sources_from_truth(truth, Bench(tmp_path).site, "tag", ["a", "who", "a"], np.array([0.5, 0.5, 7]))
    np.testing.assert_allclose(sources, [[3 * math.cos(0.5), -3 * math.sin(0.5), 2], [np.nan] * 3, [np.nan] * 3])
