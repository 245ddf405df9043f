import numpy as np
import pytest
from scipy import sparse

from nsmodel.core import budget
from nsmodel.linalg.compressed import Pattern, SparseOperator
from nsmodel.linalg.dense import DenseOperator
from nsmodel.linalg.entrywise import MAX_DENSE_ORDER, dense
from nsmodel.linalg.pairing import Pairing, pair_rows


def control_problem(periods=30):
    """Return the KKT matrix of bounded controls, free states and multipliers, and a mask of its equations."""
    same = sparse.eye_array(periods)
    motion = sparse.hstack([-same, same - 0.9 * sparse.eye_array(periods, k=-1)])
    costs = sparse.diags_array(np.r_[np.zeros(periods), np.linspace(1, 2, periods)])
    matrix = sparse.block_array([[costs, -motion.T], [motion, None]], format="csr")
    matrix.eliminate_zeros()
    return matrix, np.arange(3 * periods) >= periods


def shuffled(matrix, movable, seed):
    """Permute and negate the movable rows at random. Return the matrix, and each row's origin and sign."""
    random, order, signs = np.random.default_rng(seed), np.arange(movable.size), np.ones(movable.size)
    order[movable], signs[movable] = random.permutation(order[movable]), random.choice([-1, 1], movable.sum())
    return sparse.csr_array(sparse.diags_array(signs) @ matrix[order]), order, signs


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("periods", [30, MAX_DENSE_ORDER])
@pytest.mark.parametrize("stored", [dense, sparse.csr_array])
def test_the_order_and_signs_of_optimality_conditions_are_recovered(seed, periods, stored):
    matrix, movable = control_problem(periods)
    mixed, order, signs = shuffled(matrix, movable, seed)
    pairing = Pairing(stored(mixed), movable)
    assert pairing.columns.tolist() == order.tolist()
    assert pairing.signs.tolist() == signs.tolist()


@pytest.mark.parametrize("side", [12, 20])
def test_the_equations_of_a_grid_find_their_points_with_no_pair_to_start_from(side):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    every = np.ones(side**2, dtype=bool)
    mixed, order, _ = shuffled(sparse.csr_array(sparse.kronsum(line, line)), every, 0)
    assert pair_rows(mixed, every).tolist() == order.tolist()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("size", [40, 2 * MAX_DENSE_ORDER])
def test_any_pattern_gets_a_permutation_of_its_movable_rows_that_is_no_less_symmetric(seed, size):
    random = np.random.default_rng(seed)
    matrix, movable = 1.0 * (random.random((size, size)) < 2.4 / size), random.random(size) < 0.6
    columns = pair_rows(matrix, movable)
    paired = matrix[np.argsort(columns)]
    assert sorted(columns) == list(range(size)) and (columns == np.arange(size))[~movable].all()
    assert (paired * paired.T).sum() >= (matrix * matrix.T).sum()


@pytest.mark.parametrize("is_sparse", [False, True])
def test_shuffled_equations_are_regularised_as_if_in_order_and_solved_with_one_factorisation(is_sparse):
    matrix, movable = control_problem()
    mixed, order, signs = shuffled(matrix, movable, 0)
    pattern = Pattern(mixed, 90, movable)
    operator = (
        SparseOperator(pattern, pattern.spread(mixed.data))
        if is_sparse
        else DenseOperator(mixed.toarray(), Pairing(mixed, movable))
    )
    vector = np.random.default_rng(1).normal(size=90)
    expected = signs * (matrix @ vector + 0.5 * vector)[order]
    assert operator.regularised(np.full(90, 0.5)).dot(vector) == pytest.approx(expected)
    # An interior-point method adds a diagonal for the bounded variables, and a proximal method for all of them.
    for diagonal in 1.0 * ~movable, np.full(90, 0.3):
        with budget.spending(spent := budget.Budget()):
            shifted = operator.scaled(None, None, diagonal)
            inverse = shifted.inverse()
            assert shifted.dot(inverse.solve(vector)) == pytest.approx(vector)
            assert shifted.dot_transposed(inverse.solve_transposed(vector)) == pytest.approx(vector)
        assert spent.factorisations == 1
