"""The backward pass against one dense Gaussian over every noise of a random linear system."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from radar_loc.estimation.filter.kalman import Kalman, OutputStep
from radar_loc.estimation.filter.smoother import smooth_backward

SOURCES = 6
NOISES = 100


class System:
    """A filter, and beside it each state and measurement as a linear function of independent unit noises."""

    def __init__(self, seed, log_levels=(0.0,) * SOURCES):
        self.rng, self.levels = np.random.default_rng(seed), np.exp(log_levels)
        self.fresh = iter(np.eye(NOISES))
        self.kalman, self.states = Kalman(np.zeros(3), np.ones(3)), self.noises(3)
        self.measured, self.values, self.marks = [], [], []
        for k in range(8):
            self.move()
            self.mark()
            if k in (2, 5, 7):
                self.states = np.vstack([self.states, np.zeros(NOISES)])
                self.fade(self.kalman.add_state(), 0.0)
            self.fade(2, 0.0 if k == 4 else 0.8)
            if k < 7:
                self.measure(1 + k % 3)
            self.mark()
        self.measured, self.values = np.vstack(self.measured), np.concatenate(self.values)
        self.hindsight = smooth_backward(self.kalman.steps, len(self.kalman.x))

    def noises(self, count):
        return np.array([next(self.fresh) for _ in range(count)])

    def move(self):
        jacobian = self.rng.normal(0, 0.6, (2, len(self.states)))
        noise = self.rng.normal(size=(2, 2)) * np.sqrt(self.levels[1:3])
        self.kalman.predict(jacobian @ self.kalman.x, jacobian, noise, (1, 2))
        self.states[:2] = jacobian @ self.states + noise @ self.noises(2)

    def fade(self, state, keep):
        variance = 0.4 * self.levels[3]
        self.kalman.decay(state, keep, variance, 3)
        self.states[state] = keep * self.states[state] + np.sqrt(variance) * next(self.fresh)

    def measure(self, size):
        h, values, kalman = self.rng.normal(size=(size, len(self.states))), self.rng.normal(size=size), self.kalman
        parts = [[(4, 0.2 * self.levels[4]), (5, 0.1 * row * self.levels[5])] for row in range(size)]
        r = np.diag([sum(variance for _, variance in row) for row in parts])
        kalman.correct(h, h @ kalman.P, np.linalg.inv(h @ kalman.P @ h.T + r), values - h @ kalman.x, parts)
        self.measured.append(h @ self.states + np.sqrt(r) @ self.noises(size))
        self.values.append(values)

    def mark(self):
        output, kalman = self.rng.normal(size=(2, len(self.states))), self.kalman
        kalman.steps.append(OutputStep(output @ kalman.P))
        self.marks.append((output @ kalman.x, output @ kalman.P @ output.T, output @ self.states))

    def log_likelihood(self):
        return multivariate_normal.logpdf(self.values, cov=self.measured @ self.measured.T)


@pytest.mark.parametrize("seed", range(4))
def test_smoothed_outputs_match_the_batch_solution(seed):
    system = System(seed)
    solve = np.linalg.pinv(system.measured)
    noises, left = solve @ system.values, np.eye(NOISES) - solve @ system.measured
    for (mean, covariance, exact), (shift, shrink) in zip(system.marks, system.hindsight.corrections, strict=True):
        assert_allclose(mean + shift, exact @ noises, atol=1e-8)
        assert_allclose(covariance - shrink, exact @ left @ exact.T, atol=1e-8)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("source", range(1, SOURCES))
def test_seen_and_expected_give_the_gradient_of_the_log_likelihood(seed, source):
    step, hindsight = 1e-5 * np.eye(SOURCES)[source], System(seed).hindsight
    slope = (System(seed, step).log_likelihood() - System(seed, -step).log_likelihood()) / 2e-5
    assert (hindsight.seen[source] - hindsight.expected[source]) / 2 == pytest.approx(slope, abs=1e-6)


def test_an_empty_tape_says_nothing():
    assert smooth_backward([], 3) == ({}, {}, [])
