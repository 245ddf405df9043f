import numpy as np
import pytest
from scipy import sparse

from nsmodel.linalg.symmetry import is_symmetrisable


def symmetric_in_random_units(seed, order=40):
    """The graph has cycles, long paths and several components."""
    random = np.random.default_rng(seed)
    half = random.normal(size=(order, order)) * (random.random((order, order)) < 1 / order)
    half[[0, 1, 2], [1, 2, 0]] = 1.0
    rows, columns = 10 ** random.uniform(-12, 12, (2, order))
    return rows[:, None] * (half + half.T) * columns


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_units_do_not_hide_symmetry(seed, form):
    assert is_symmetrisable(form(symmetric_in_random_units(seed)))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("factor", [1.01, -1, 0])
def test_one_changed_entry_on_a_cycle_breaks_symmetry(seed, factor):
    matrix = symmetric_in_random_units(seed)
    matrix[0, 1] *= factor
    assert not is_symmetrisable(matrix)


def test_any_positive_ratios_along_a_path_can_be_scaled_away():
    assert is_symmetrisable(sparse.diags_array([np.arange(1.0, 100), np.ones(99)], offsets=[1, -1]))
