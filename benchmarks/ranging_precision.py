"""Simulated errors of the radar, on a bench and in a corridor: ./run python benchmarks/ranging_precision.py"""

import argparse
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from radar_loc.core.geometry import Array, Pose, wrap_all
from radar_loc.sensing.radar.beamformer import Beamformer
from radar_loc.sensing.radar.ranging import Reply
from radar_loc.simulation.floor import draw_floor
from radar_loc.simulation.route import Route, Waypoint
from radar_loc.simulation.scenario import Scenario, load_scenario
from radar_loc.simulation.simulator import Simulator
from radar_loc.simulation.synchronization import Oscillator
from radar_loc.simulation.waveform import Reflection, synthesize
from radar_loc.site import Radar
from radar_loc.site.arrays import NAMED_ARRAYS

RADAR, PLANAR = Radar(), NAMED_ARRAYS["planar"]
OSCILLATORS = {
    "phase noise and PLL step": Oscillator(),
    "phase noise alone": Oscillator(pll_step=0),
    "PLL step alone": Oscillator(phase_noise=-300),
    "thermal noise alone": None,
}


def bench(oscillator: Oscillator | None, trials: int) -> Array:
    """Range errors at 1.5 m and 20 dB per sample, with no multipath."""
    rng = np.random.default_rng(0)
    pairs = (synthesize(RADAR, PLANAR, (1.5, 0, 0), snr_db=20, rng=rng, oscillator=oscillator) for _ in range(trials))
    return np.array([Reply(RADAR, *pair).range() for pair in pairs]) - 1.5


def corridor(reflectivity: float | None) -> Scenario:
    """2.1 x 32 m, with an anchor at one end. The robot drives along it at 1 m/s."""
    raw = load_scenario("building_raw")
    anchor = replace(raw.site.anchors["west"], pose=Pose((0.2, 1.0, 2.3)))
    surfaces = raw.radio.surfaces if reflectivity is None else replace(raw.radio.surfaces, reflectivity=reflectivity)
    return replace(
        raw,
        site=replace(raw.site, anchors={"west": anchor}),
        floor=draw_floor([(0, 0, 32, 2.1)]),
        route=Route((Waypoint(3, 0.7), Waypoint(26, 0.7)), speed=1),
        radio=replace(raw.radio, surfaces=surfaces),
    )


def corridor_errors(scenario: Scenario, trials: int) -> Array:
    """Rows of the true range and the anchor's errors in range, azimuth and elevation; NaN where it gives none."""
    simulator = Simulator(scenario)
    beamformer, rows = Beamformer(simulator.site), []
    for t in np.linspace(0.01, 22, trials).tolist():
        x, y, z = 3 + t, -0.3, -1.2
        truth = np.array([math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y))])
        radio = beamformer.process(simulator.exchange(t, "robot", "west", True)[1])
        error = np.array(radio[3:6] if radio else [None] * 3, float) - truth
        rows.append([truth[0], error[0], *np.degrees(wrap_all(error[1:]))])
    return np.array(rows)


def fastest(work: Callable[[], object]) -> float:
    """The least processor time of several rounds, in ms."""
    rounds = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(20):
            work()
        rounds.append((time.process_time() - start) * 1e3 / 20)
    return min(rounds)


def speed(scenario: Scenario) -> None:
    rng, simulator = np.random.default_rng(0), Simulator(scenario)
    echoes = [Reflection((8, side, 1), 0.3) for side in range(1, 10)]
    options = {"reflections": echoes, "oscillator": Oscillator(), "errors": simulator.array_errors("west")}
    ours = fastest(lambda: synthesize(RADAR, PLANAR, (8, 0, 0), snr_db=10, rng=rng, **options))
    whole = fastest(lambda: simulator.exchange(8, "robot", "west", False))
    phases = rng.random((2, 8, 10, 1)) * np.arange(8192)
    plain = fastest(lambda: np.cos(phases).sum(axis=2) + rng.normal(size=(2, 8, 8192)))
    print(f"2 x 8 x 8192 samples of 10 paths: {ours:.2f} ms, {plain / ours:.1f} times as fast as plain cosines")
    print(f"with the path search in the corridor: {whole:.2f} ms")


def plot(errors: Array, rows: Array, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 7), layout="constrained")
    first, *others = figure.subplots(2, 2).ravel()
    first.hist(errors * 1e3, 30)
    first.set(title="Simulated bench at 1.5 m", xlabel="range error (mm)", ylabel="measurements")
    labels = "range error (m)", "azimuth error (°)", "elevation error (°)"
    for axes, column, label in zip(others, rows.T[1:], labels, strict=True):
        axes.plot(rows[:, 0], column, ".", markersize=3)
        axes.set(title="Simulated corridor", xlabel="range (m)", ylabel=label)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--reflectivity", type=float, help="of the corridor (default: the simulator's)")
    parser.add_argument("--plot", type=Path, metavar="PNG")
    args = parser.parse_args()
    errors = [bench(oscillator, args.trials) for oscillator in OSCILLATORS.values()]
    for name, error in zip(OSCILLATORS, errors, strict=True):
        print(f"{name}: range sigma {error.std() * 1e3:.2f} mm, mean {error.mean() * 1e3:+.2f} mm")
    scenario = corridor(args.reflectivity)
    rows = corridor_errors(scenario, args.trials)
    print(f"corridor, 3 to 25 m: range sigma {np.nanstd(rows[:, 1]):.3f} m, mean {np.nanmean(rows[:, 1]):+.3f} m")
    for name, part in (("within 10 m", rows[rows[:, 0] < 10, 2:]), ("beyond 10 m", rows[rows[:, 0] >= 10, 2:])):
        rms, worst = np.sqrt(np.nanmean(part**2, axis=0)).round(2), np.nanmax(np.abs(part), axis=0).round(1)
        missing = np.isnan(part[:, 0]).sum()
        print(f"{name}: azimuth and elevation RMSE {rms} degrees, worst {worst}; {missing} of {len(part)} with none")
        print(f"{name}: median absolute errors {np.nanmedian(np.abs(part), axis=0).round(2)} degrees")
    speed(scenario)
    if args.plot:
        plot(errors[0], rows, args.plot)


if __name__ == "__main__":
    main()
