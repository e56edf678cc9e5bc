"""Both forms of `dense` against plain NumPy. The tests run once with each."""

import numpy as np
import pytest

from radar_loc.core import dense

SEEDS = range(20)


def sparse(rng, *shape):
    """With zeros, and as a view whose entries are neither contiguous nor in row order."""
    array = rng.normal(size=[2 * size for size in reversed(shape)]).T[tuple(slice(None, None, 2) for _ in shape)]
    array[rng.random(shape) < 0.3] = 0.0
    return array if rng.random() < 0.5 else array.copy()


@pytest.mark.parametrize("seed", SEEDS)
def test_products_use_the_leading_rows_and_columns(seed):
    rng = np.random.default_rng(seed)
    rows, inner, spare, columns = rng.integers(1, 7, 4)
    left, tall, wide = (
        sparse(rng, rows, inner),
        sparse(rng, inner + spare, columns),
        sparse(rng, columns, inner + spare),
    )
    assert dense.dot(left, tall) == pytest.approx(left @ tall[:inner])
    assert dense.dot_rows(wide, left) == pytest.approx(wide[:, :inner] @ left.T)
    assert dense.dot(left[0], tall).tolist() == pytest.approx((left[0] @ tall[:inner]).tolist())
    assert dense.dot_rows(wide[0], left).tolist() == pytest.approx((left @ wide[0, :inner]).tolist())


@pytest.mark.parametrize("seed", SEEDS)
def test_sums_change_the_array_in_place(seed):
    rng = np.random.default_rng(seed)
    pairs, rows, columns = rng.integers(2, 7, 3)
    total, left, right = sparse(rng, rows, columns), sparse(rng, pairs, rows), sparse(rng, pairs, columns)
    part, factor = sparse(rng, rows - 1, columns - 1), rng.choice([1.0, -0.7])
    expected = total + factor * (left.T @ right + np.pad(part, (0, 1)))
    dense.add_outer(total, left, right, factor)
    dense.add(total, part, factor)
    assert total == pytest.approx(expected)
    dense.centre(total)
    assert total == pytest.approx(expected - expected.mean(axis=0))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_covariance_follows_a_linear_map_of_its_first_axes(seed):
    rng = np.random.default_rng(seed)
    moved, used = sorted(rng.integers(1, 7, 2))
    root, jacobian, whole = rng.normal(size=(7, 7)), sparse(rng, moved, used), np.eye(7)
    square, whole[:moved, :used] = root @ root.T, jacobian
    whole[used] *= 0.3
    dense.transform(square, jacobian)
    dense.scale_axis(square, used, 0.3)
    assert square == pytest.approx(whole @ root @ root.T @ whole.T)


def test_values_go_in_and_come_out():
    vector, matrix = dense.vector((1, 2.5, 3, 4)), dense.matrix([(1, 2, 3), [4, 5, 6.5]])
    dense.set_head(vector, (7, 8))
    dense.set_item(vector, 3, 9)
    dense.set_entry(matrix, 0, 2, -1)
    assert (dense.head(vector, 3), dense.item(vector, 3)) == ([7, 8, 3], 9)
    assert (dense.lists(matrix), dense.entry(matrix, 1, 0)) == ([[1, 2, -1], [4, 5, 6.5]], 4)
    assert dense.zeros(2, 3).tolist() == [[0, 0, 0]] * 2
    for shape in ((2, 3), (3, 2), (3, 3)):
        assert dense.identity(*shape).tolist() == np.eye(*shape).tolist()


@pytest.mark.parametrize(
    "call",
    [
        lambda a: dense.item(a[0], 3),
        lambda a: dense.entry(a, 2, 0),
        lambda a: dense.set_entry(a, 0, 3, 1.0),
        lambda a: dense.set_head(a[0], (1, 2, 3, 4)),
        lambda a: dense.set_item(np.broadcast_to(1.0, 3), 0, 2.0),
        lambda a: dense.matrix([(1, 2), (3,)]),
        lambda a: dense.dot(a, a),
        lambda a: dense.dot_rows(a.T, a),
        lambda a: dense.add(a, np.ones((3, 3)), 1.0),
        lambda a: dense.add_outer(a, a, a, 1.0),
        lambda a: dense.transform(np.eye(2), a),
        lambda a: dense.scale_axis(np.eye(2), 2, 1.0),
    ],
)
def test_what_does_not_fit_is_an_error_and_never_a_stray_write(call):
    with pytest.raises((IndexError, ValueError)):
        call(np.ones((2, 3)))


def test_operands_may_be_integers_or_single_precision():
    square, jacobian = np.diag([1.0, 2.0]), np.array([[1, 3], [0, 1]])
    dense.transform(square, jacobian)
    dense.add(square, dense.dot_rows(jacobian, jacobian.astype(np.float32)), 1.0)
    assert square.tolist() == [[29, 9], [9, 3]]
