"""The mixture of errors and the update by it, against numerical integration."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from radar_loc.core.models import Residual
from radar_loc.estimation.filter.error_mixture import ErrorMixture, normal_density
from radar_loc.estimation.filter.gating import ProbabilityGate
from radar_loc.estimation.motion.odometry_buffer import OdometryBuffer
from radar_loc.estimation.motion.planar import planar_filter
from radar_loc.site import Site

SIGMA, SLOW, PRIOR = 0.1, 0.07, 0.05**2


class Line:
    """A filter whose x is measured directly, over one path or none."""

    def __init__(self, quantity="range", has_path=True):
        self.ekf = planar_filter(Site({}, {}), OdometryBuffer(), ProbabilityGate(1.0))
        self.ekf.motion.place(0.0, (0.0, 0.0, 0.0), np.eye(3) * PRIOR)
        self.quantity, self.has_path, self.t = quantity, has_path, 0.0

    def read(self, value, path="a"):
        ekf, self.t = self.ekf, self.t + 0.05
        paths = [(ekf.biases.of_link(path, ekf.noise.source("slow")), SLOW)] * self.has_path
        innovation = value - self.x - sum(ekf.kalman.x[state] * slope for state, slope in paths)
        white = ekf.noise.source("white")
        noise = [(white, SIGMA**2 * ekf.noise.scale[white])]
        residual = Residual(self.quantity, innovation, (1, 0, 0, 0, 0, 0), paths, noise, math.inf, paths=paths)
        return ekf.weigh(self.t, [residual])[0]

    @property
    def x(self):
        return self.ekf.kalman.x[0]


@pytest.mark.parametrize("can_be_blocked", [True, False])
def test_the_densities_integrate_to_their_shares(can_be_blocked):
    mixture = ErrorMixture(SIGMA, can_be_blocked)
    shares = [quad(lambda b, k=k: mixture.densities(b, SIGMA**2)[k], -np.inf, np.inf)[0] for k in range(3)]
    assert sum(shares) == pytest.approx(1) and shares[1] == pytest.approx(mixture.blocked, abs=1e-6)
    assert quad(lambda e: mixture.glitch_density(e, SIGMA**2), -np.inf, np.inf)[0] == pytest.approx(mixture.glitch)


@pytest.mark.parametrize("unit", [0.01, 1.0, 100.0])
def test_the_share_and_size_of_detours_are_learned_in_any_unit(unit):
    mixture, rng, learned = ErrorMixture(SIGMA * unit, True), np.random.default_rng(0), []
    for _ in range(3000):
        error = unit * (SIGMA * rng.normal() + (rng.random() < 0.5) * 2 * abs(rng.standard_cauchy()))
        densities = np.array(mixture.densities(error, (SIGMA * unit) ** 2))
        mixture.learn_spell(1.0, *densities[1:] / densities.sum(), max(abs(error), SIGMA * unit))
        learned.append((mixture.blocked, mixture.excess / unit))
    assert np.median(learned[300:], axis=0) == pytest.approx((0.5, 2), rel=0.25)


@pytest.mark.parametrize("value", [0.05, 0.2, 0.28])
def test_an_update_has_the_moments_of_the_true_posterior(value):
    line, mixture = Line("azimuth", has_path=False), ErrorMixture(SIGMA, False)
    x = np.linspace(-0.5, 0.5, 2001)
    sound = np.array([(1 - mixture.glitch) * normal_density(value - one, SIGMA**2) for one in x])
    posterior = np.exp(-x * x / (2 * PRIOR)) * (sound + mixture.glitch_density(value, PRIOR + SIGMA**2))
    mean = np.average(x, weights=posterior)
    line.read(value)
    assert line.x == pytest.approx(mean, rel=0.04)
    assert line.ekf.kalman.P[0, 0] == pytest.approx(np.average((x - mean) ** 2, weights=posterior), rel=0.02)


def settled(quantity="range"):
    line = Line(quantity)
    for _ in range(40):
        line.read(0.0)
    return line


@pytest.mark.parametrize("value", [-50.0, -1.0, 1.0, 9999.0])
def test_one_wild_reading_moves_nothing_and_leaves_its_path_in_use(value):
    line = settled()
    assert line.read(value).reason
    assert [line.read(0.0).reason for _ in range(3)][1:] == ["", ""] and abs(line.x) < 0.01


@pytest.mark.parametrize(("quantity", "step", "reason"), [("range", 1, "blocked"), ("azimuth", -1, "isolated")])
def test_a_lasting_error_goes_to_its_path_until_that_clears(quantity, step, reason):
    line = settled(quantity)
    outcomes = [line.read(step) for _ in range(20)]
    (path,) = line.ekf.biases.paths()
    assert outcomes[-1].reason == reason and outcomes[-1].is_far
    assert path.error == pytest.approx(step, abs=0.05) and abs(line.x) < 0.03
    assert not [line.read(0.0) for _ in range(5)][-1].reason


def test_the_misfit_is_that_of_most_paths():
    def misfit(*errors):
        line = Line("azimuth")
        for _ in range(10):
            for path, error in enumerate(errors):
                line.read(error, path)
        return line.ekf.weigher.misfit(line.t)

    assert misfit(0, 0, 0, 2, -2) == 1
    assert misfit(0, 0.7, -0.7, 0.7, -0.7) == pytest.approx((0.7 / SLOW) ** 2 / 0.455, rel=0.3)
