import numpy as np
import pytest
from numpy.testing import assert_allclose

from radar_loc.estimation.filter.kalman import DecayStep, Kalman, invert


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def spread(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + np.eye(size)


@pytest.fixture
def kalman(rng):
    kalman = Kalman(rng.normal(size=6), np.ones(6))
    kalman.P = spread(rng, 6)
    return kalman


@pytest.mark.parametrize(("moved", "used"), [(3, 3), (3, 5), (6, 6)])
def test_move(kalman, rng, moved, used):
    mean, jacobian, noise = rng.normal(size=moved), rng.normal(size=(moved, used)), rng.normal(size=(moved, 2))
    f, g = np.eye(6), np.zeros((6, 2))
    f[:moved, :used], g[:moved] = jacobian, noise
    x, p = [*mean, *kalman.x[moved:]], f @ kalman.P @ f.T + g @ g.T
    kalman.predict(mean, jacobian, noise, (1, 2))
    assert_allclose(kalman.x, x)
    assert_allclose(kalman.P, p)


@pytest.mark.parametrize("keep", [0.0, 0.7, 1.0])
def test_fade(kalman, keep):
    f, unit = np.diag([1, 1, keep, 1, 1, 1]), np.eye(6)[2]
    x, p = f @ kalman.x + (1 - keep) * 5 * unit, f @ kalman.P @ f.T + 0.3 * np.diag(unit)
    kalman.decay(2, keep, 0.3, toward=5.0)
    assert_allclose(kalman.x, x)
    assert_allclose(kalman.P, p)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_correct_matches_the_information_form(kalman, rng, size):
    h, r, innovation = rng.normal(size=(size, 6)), spread(rng, size), rng.normal(size=size)
    p = np.linalg.inv(np.linalg.inv(kalman.P) + h.T @ np.linalg.solve(r, h))
    x = kalman.x + p @ h.T @ np.linalg.solve(r, innovation)
    kalman.correct(h, h @ kalman.P, np.linalg.inv(h @ kalman.P @ h.T + r), innovation, [()] * size)
    assert_allclose(kalman.x, x)
    assert_allclose(kalman.P, p)


def test_a_new_state_is_zero_certain_and_independent():
    kalman = Kalman([1, 2], [3, 4])
    assert kalman.add_state() == 2
    assert_allclose(kalman.x, [1, 2, 0])
    assert_allclose(kalman.P, np.diag([3, 4, 0]))


def test_cutting_the_tape_hands_it_over_and_restores_symmetry(kalman):
    kalman.decay(1, 0.5, 0.2, source=3)
    kalman.P[0, 1] += 1e-9
    assert kalman.take_steps() == [DecayStep(1, 0.5, 3, 0.2)]
    assert kalman.steps == []
    assert (kalman.P == kalman.P.T).all()


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_invert(rng, size):
    matrix = spread(rng, size)
    assert_allclose(invert(matrix.tolist()) @ matrix, np.eye(size), atol=1e-12)
