import numpy as np
import pytest
from scipy import sparse

from nsmodel.linalg.dense import DenseOperator
from nsmodel.linalg.scaling import CurtisReidFit, Entries, dominance_levels, equilibrate, reciprocal, row_factors

NO_ANCHORS = np.empty(0)


def badly_scaled(height, width, seed=0):
    """Return a connected matrix with both signs, some zeros, and entries that span twelve orders of magnitude."""
    random = np.random.default_rng(seed)
    pattern = (random.random((height, width)) < 0.5) | np.eye(height, width, dtype=bool)
    pattern[0] = pattern[:, 0] = True
    return pattern * random.choice([-1, 1], pattern.shape) * 10 ** random.uniform(-6, 6, pattern.shape)


def fitted_factors(matrix, values=NO_ANCHORS, levels=NO_ANCHORS):
    logs = CurtisReidFit(Entries.of(matrix), values, levels).solver()(tolerance=1e-10)
    return np.split(np.exp(logs), [len(matrix)])


def test_entries_leave_out_stored_zeros():
    entries = Entries.of(sparse.csr_array(([0.0, -3.0, 2.0], ([0, 1, 1], [0, 0, 2])), shape=(2, 3)))
    assert entries.values.tolist() == [-3, 2]
    assert (entries.row_maxima().tolist(), entries.column_maxima().tolist()) == ([0, 3], [3, 0, 2])


def test_the_fit_solves_the_weighted_least_squares_problem():
    matrix, values, levels = badly_scaled(4, 6), np.array([0, -20.0, 0, 1e3]), np.array([1e-2, 0, 0, -7.0])
    rows, columns = np.nonzero(matrix)
    unit = np.eye(10)
    system = np.r_[unit[rows] + unit[4 + columns], unit[[1, 3]], -unit[[4, 7]]]
    sizes = np.log(np.abs(np.r_[matrix[rows, columns], 20, 1e3, 1e-2, 7]))
    weights = np.r_[np.random.default_rng(0).uniform(0.1, 3, rows.size), np.full(4, 0.3)]
    expected = np.linalg.lstsq(np.sqrt(weights)[:, None] * system, -np.sqrt(weights) * sizes, rcond=None)[0]
    fit = CurtisReidFit(Entries.of(matrix), values, levels)
    logs = fit.solver(weights)(tolerance=1e-10)
    assert logs == pytest.approx(expected, abs=1e-7)
    assert np.r_[fit.log_entries(logs), fit.log_anchors(logs)] == pytest.approx(sizes + system @ logs)


def test_the_weights_are_in_the_order_of_the_equations():
    fit = CurtisReidFit(Entries.of(np.eye(2)), np.array([0.0, 5.0]), np.array([1.0, 2.0]))
    assert fit.weights(0.5, 0.25).tolist() == [1, 1, 0.5, 0.25, 0.25]


def test_the_fitted_problem_does_not_depend_on_the_units():
    random, matrix = np.random.default_rng(1), badly_scaled(5, 5)
    (f, x), (of_rows, of_columns) = random.normal(size=(2, 5)), 10 ** random.uniform(-9, 9, (2, 5))
    rows, columns = fitted_factors(matrix, f, x)
    other_rows, other_columns = fitted_factors(of_rows[:, None] * matrix * of_columns, of_rows * f, x / of_columns)
    assert np.r_[other_rows * of_rows / rows, other_columns * of_columns / columns] == pytest.approx(1, rel=1e-6)


def test_a_matrix_of_rank_one_is_scaled_to_ones_without_anchors():
    matrix = np.outer([1e-8, 3.0, 1e5], [2.0, 1e12])
    rows, columns = fitted_factors(matrix)
    assert rows[:, None] * matrix * columns == pytest.approx(1, rel=1e-6)


def test_each_component_follows_its_own_anchors_and_an_empty_line_keeps_its_unit():
    rows, columns = fitted_factors(np.diag([4.0, 10.0, 0.0]), np.array([8.0]), np.array([0, 100.0]))
    assert (rows, columns) == (pytest.approx([1 / 8, 1e-3, 1]), pytest.approx([2, 100, 1]))


def test_one_anchor_sets_the_units_of_a_long_chain_in_a_single_iteration():
    size = 500
    chain = Entries.of(sparse.eye_array(size) - sparse.eye_array(size, k=1))
    logs = CurtisReidFit(chain, NO_ANCHORS, np.array([1e6])).solver()(max_iterations=1)
    assert np.exp(logs[size:]) == pytest.approx(1e6)


def test_the_largest_anchor_of_each_component_can_be_made_one():
    fit = CurtisReidFit(Entries.of(np.diag([2.0, 3.0, 5.0])), np.array([10.0, 1e-3]), np.array([100.0, 1e-4]))
    logs = fit.with_largest_anchor_one(np.zeros(6))
    assert np.exp(fit.log_anchors(logs)) == pytest.approx([0.1, 1, 1, 0.1])
    assert np.exp(fit.log_entries(logs)) == pytest.approx([2, 3, 5])


@pytest.mark.parametrize("form", [DenseOperator, Entries.of])
@pytest.mark.parametrize("passes", [1, 3, 8])
def test_each_pass_of_equilibration_halves_the_logarithms_of_the_maxima(form, passes):
    matrix = badly_scaled(7, 7)
    scaled, rows, columns = equilibrate(form(matrix), 7, passes=passes)
    sizes, maxima = np.abs(rows[:, None] * matrix * columns), np.r_[scaled.row_maxima(), scaled.column_maxima()]
    assert maxima == pytest.approx(np.r_[sizes.max(axis=1), sizes.max(axis=0)])
    assert 1e-12 ** (0.5**passes) <= maxima.min() and maxima.max() == pytest.approx(1)


def test_equilibration_keeps_symmetry_and_respects_the_limit_on_the_factors():
    matrix = np.array([[4.0, 1e-3, 0, 0], [1e-3, 1e-2, 0, 0], [0, 0, 1e-20, 0], [0, 0, 0, 0]])
    _, rows, columns = equilibrate(Entries.of(matrix), 4, max_factor=1e3)
    assert (rows, columns) == (pytest.approx([0.5, 10, 1e3, 1]),) * 2


def test_row_factors_make_the_largest_entry_of_each_row_one():
    matrix = DenseOperator(np.array([[2.0, -3.0], [0.0, 0.0]]))
    assert row_factors(matrix, np.array([1.0, 2.0]), 7.0) == pytest.approx([1 / 6, 7])


def test_dominance_levels_ignore_rows_without_a_size():
    matrix = DenseOperator(np.array([[2.0, 1.0, 0.0], [-10.0, 1.0, 0.0], [1e9, 1e9, 1.0]]))
    assert dominance_levels(matrix, np.array([4.0, 10.0, 0.0]), -1.0) == pytest.approx([1, 4, -1])


@pytest.mark.filterwarnings("error")
def test_sizes_without_a_usable_reciprocal_get_the_fallback():
    sizes = np.array([4.0, 0.0, 1e-250, 1e250, np.inf, np.nan])
    assert reciprocal(sizes, np.arange(6.0)).tolist() == [0.25, 1, 2, 3, 4, 5]
