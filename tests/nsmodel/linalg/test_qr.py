import numpy as np
import pytest

from nsmodel.linalg.qr import UpdatedQR


@pytest.mark.parametrize("size", [1, 2, 30])
def test_updated_factors_equal_fresh_ones(size):
    random = np.random.default_rng(size)
    matrix = random.normal(size=(size, size))
    factors = UpdatedQR(matrix)
    for u, v in random.normal(size=(50, 2, size)):
        factors.update(u, v)
        matrix = matrix + np.outer(u, v)
    fresh = UpdatedQR(matrix)
    signs = np.sign(fresh.r.diagonal() * factors.r.diagonal())
    assert factors.q * signs == pytest.approx(fresh.q, abs=1e-10)
    assert signs[:, None] * factors.r == pytest.approx(fresh.r, abs=1e-10)
    assert matrix @ factors.solve(u) == pytest.approx(u)


def test_the_arguments_are_left_alone():
    matrix, u, v = np.asfortranarray([[1.0, 2], [3, 4]]), np.array([1.0, 2]), np.array([3.0, 5])
    UpdatedQR(matrix).update(u, v)
    assert (matrix.tolist(), u.tolist(), v.tolist()) == ([[1, 2], [3, 4]], [1, 2], [3, 5])


def test_a_singular_matrix_gives_nan_until_an_update_makes_it_nonsingular():
    factors = UpdatedQR(np.array([[1.0, 0], [2, 0]]))
    assert np.isnan(factors.solve(np.ones(2))).all()
    factors.update(np.array([0, 1e-30]), np.array([0, 1.0]))
    assert factors.solve(np.array([0, 1.0])) == pytest.approx([0, 1e30])
