"""Switches off each mechanism of the filter in turn, through the site alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scoring import Case, geometric_mean, path_of, print_header, print_row, score

from radar_loc.core.geometry import Array
from radar_loc.pipeline.replay import replay
from radar_loc.site.tuning import PRIORS


class Switch(NamedTuple):
    terms: Sequence[str]  # calibration terms held at zero
    tuning: dict[str, float]


SETTINGS: tuple[dict[str, float], ...] = (
    {"multipath": 0},
    {"noise_memory": 0},
    {"long_range_tail": 1000},
    {"radio_lag_share": 0},
)
UNUSED = (
    "elevation",
    "range_elevation",
    "anchor_tdoa",
    "gyro",
    "accel",
    "imu",
    "compass",
    "wall_scale",
)  # by these recordings


def switches() -> Iterator[tuple[str, Switch]]:
    for tuning in SETTINGS:
        yield ", ".join(f"`{name}: {value}`" for name, value in tuning.items()), Switch((), tuning)
    for term in PRIORS:
        if not term.startswith(UNUSED):
            yield f"`{term}`", Switch((term,), {})


def run(cases: Sequence[Case], switch: Switch) -> tuple[Array, Array]:
    """The RMSE ratio and the NEES of each case."""
    scores = []
    for case in cases:
        calibration = {**case.site.calibration, **dict.fromkeys(switch.terms, (0.0, 0.0))}
        site = replace(case.site, tuning=replace(case.site.tuning, **switch.tuning), calibration=calibration)
        scores.append(score(case, path_of(replay(case.readings, site))))
    _, ratios, nees = np.transpose(scores)
    return ratios, nees


def print_ablation(cases: Sequence[Case]) -> None:
    whole, whole_nees = run(cases, Switch((), {}))

    def report(label: str, ratios: Array, nees: Array) -> None:
        change = ratios / whole - 1
        hit = int(change.argmax())
        print_row(
            label,
            f"{geometric_mean(ratios):.3f}",
            f"{geometric_mean(ratios / whole) - 1:+.1%}",
            f"{cases[hit].name} {change[hit]:+.1%}" if change[hit] > 0 else "none",
            f"{np.median(nees):.1f}",
            f"{nees.max():.1f}",
        )

    print_header("Switched off", "Geometric mean", "Change", "Worst hit", "Median NEES", "Worst NEES")
    report("nothing", whole, whole_nees)
    for label, switch in switches():
        report(label, *run(cases, switch))
