"""Runs the estimator on simulated scenarios, for the tests of several folders."""

from dataclasses import replace
from typing import NamedTuple

from radar_loc.core.measurements import Truth
from radar_loc.evaluation.metrics import Trajectory, compare, measure
from radar_loc.pipeline.replay import Replay
from radar_loc.simulation.scenario import load_scenario
from radar_loc.simulation.simulator import Simulator


def scenario(name, radio=None, odometry=None, **changes):
    base = load_scenario(name)
    return replace(
        base, radio=replace(base.radio, **radio or {}), odometry=replace(base.odometry, **odometry or {}), **changes
    )


def record(world, seed=0):
    """The site, the readings and the truth."""
    simulator = Simulator(world, seed)
    events = list(simulator.events())
    site = simulator.site
    return site, [e for e in events if not isinstance(e, Truth)], [e for e in events if isinstance(e, Truth)]


class Run(NamedTuple):
    replay: Replay
    estimates: list
    truth: list

    def metrics(self, since=0.0):
        return measure([estimate for estimate in self.estimates if estimate.t >= since], self.truth)

    def last_error_above(self, limit):
        comparison = compare(Trajectory.of(self.estimates), self.truth)
        return comparison.estimate.t[comparison.error > limit].max(initial=0.0)

    def calibration(self, name):
        return self.replay.summary()["calibration"][name]["value"]

    def said(self):
        return " ".join(notice.text for notice in self.replay.take_notices())


def localize(world, seed=0, keep=lambda reading: True, estimator="ekf", kind=Replay, **site_changes):
    site, readings, truth = record(world, seed)
    replay = kind([reading for reading in readings if keep(reading)], replace(site, **site_changes), estimator)
    return Run(replay, list(replay), truth)
