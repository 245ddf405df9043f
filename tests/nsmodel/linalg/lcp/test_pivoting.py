import numpy as np
import pytest
from scipy import sparse

from nsmodel.core import budget
from nsmodel.linalg.lcp import starts
from nsmodel.linalg.lcp.path import Ending, follow
from nsmodel.linalg.lcp.problem import BoxLCP
from nsmodel.linalg.lcp.solver import lemke
from nsmodel.linalg.lcp.tableau import Tableau
from nsmodel.linalg.lcp.units import balancing_units
from support import lcps


def from_its_start(matrix, offset, lower, upper, start):
    """Return the scaled problem for the move from the start, and a function that converts a move to a point."""
    matrix, start = sparse.csr_array(matrix, dtype=float), np.clip(start, lower, upper)
    matrix.eliminate_zeros()
    problem = BoxLCP(matrix, matrix @ start + offset, lower - start, upper - start)
    units = balancing_units(matrix, problem.offset, start)
    return problem.rescaled(units), lambda move: start + units.columns * move


def residual(x, matrix, offset, lower, upper, start):
    return np.abs(x - np.clip(x - (matrix @ x + offset), lower, upper)).max()


@pytest.mark.parametrize("family", lcps.FAMILIES)
def test_every_family_in_any_units_and_any_order_of_equations(family):
    for seed, size in enumerate([4, 5, 6, 8, 10, 14]):
        random = np.random.default_rng(seed)
        data = family(random, size)
        changed, units = lcps.disguised(random, *data)
        problem, back = from_its_start(*changed)
        assert residual(units * back(lemke(problem, 10_000, 3).x), *data) < 1e-8, seed


@pytest.mark.parametrize("family", [lcps.linear_program, lcps.semidefinite])
@pytest.mark.parametrize("size", [12, 40, 200])
def test_the_first_path_solves_a_monotone_problem(family, size):
    data = family(np.random.default_rng(size), size)
    problem, back = from_its_start(*data)
    outcome = lemke(problem, 10_000, 1)
    assert outcome.ending is Ending.SOLVED and residual(back(outcome.x), *data) < 1e-8


@pytest.mark.parametrize(
    "family", [lcps.game, lcps.degenerate_game, lcps.game_with_inequalities, lcps.over_a_polytope, lcps.over_a_box]
)
def test_the_path_from_any_vertex_of_a_bounded_polyhedron_reaches_a_solution(family):
    for seed in range(10):
        random = np.random.default_rng(seed)
        data = family(random, 7)
        problem, back = from_its_start(*data)
        tableau, uncovered, origins = starts.at_vertex(problem, random, randomise=seed % 2 == 1)
        end = follow(tableau, uncovered, random, 10_000)
        assert end.ending is Ending.SOLVED and residual(back(np.bincount(origins, end.x)), *data) < 1e-8, seed


@pytest.mark.parametrize("seed", range(4))
def test_the_perturbation_leads_through_ties(seed):
    # Doubly stochastic matrices have vertices at which about half of the basic variables are zero.
    random, side = np.random.default_rng(seed), 5
    sums = np.vstack([np.kron(np.eye(side), np.ones(side)), np.kron(np.ones(side), np.eye(side))])
    matrix = np.block([[random.integers(-2, 3, (side**2,) * 2), -sums.T], [sums, np.zeros((2 * side,) * 2)]])
    lower = np.r_[np.zeros(side**2), np.full(2 * side, -np.inf)]
    data = matrix, np.r_[np.zeros(side**2), -np.ones(2 * side)], lower, np.inf, np.zeros(lower.size)
    problem, back = from_its_start(*data)
    tableau, uncovered, origins = starts.at_vertex(problem, random, randomise=False)
    end = follow(tableau, uncovered, random, 10_000)
    assert end.ending is Ending.SOLVED and residual(back(np.bincount(origins, end.x)), *data) < 1e-8


def test_a_start_on_the_right_face_needs_no_pivot():
    matrix, offset, lower, upper, start = lcps.game(np.random.default_rng(1), 12, payoffs=10**6)
    problem, back = from_its_start(matrix, offset, lower, upper, start)
    solution = back(lemke(problem, 10_000, 3).x)
    outcome = lemke(from_its_start(matrix, offset * 1.001, lower, upper, solution)[0], 10_000, 3)
    assert (outcome.ending, outcome.pivots) == (Ending.SOLVED, 0)


def test_the_rescaled_problem_does_not_depend_on_the_units():
    random = np.random.default_rng(0)
    data = lcps.over_a_box(random, 9)
    plain, changed = from_its_start(*data)[0], from_its_start(*lcps.disguised(random, *data)[0])[0]
    assert changed.matrix.toarray() == pytest.approx(plain.matrix.toarray(), rel=1e-3)
    assert changed.offset == pytest.approx(plain.offset, rel=1e-3)


@pytest.mark.parametrize("noise", [1e-17, 1e-60])
@pytest.mark.parametrize("family", [lcps.game, lcps.semidefinite])
def test_entries_that_should_be_zero_do_not_spoil_the_units(family, noise):
    for seed in range(4):
        random = np.random.default_rng(seed)
        matrix, *rest = data = family(random, 12)
        # Noise goes only into nonempty rows and columns. In an empty one it would look like an entry in small units.
        places = np.outer(abs(matrix).sum(axis=1), abs(matrix).sum(axis=0)) * (random.random(matrix.shape) < 0.3) > 0
        noisy = matrix + noise * random.random(matrix.shape) * places
        problem, back = from_its_start(noisy, *rest)
        assert residual(back(lemke(problem, 10_000, 3).x), *data) < 1e-8, seed


@pytest.mark.parametrize("size", [20, 200])
def test_updated_factors_solve_with_the_current_basis(size):
    random = np.random.default_rng(size)
    matrix = sparse.csr_array(
        random.normal(size=(size, size)) * (random.random((size, size)) < 5 / size) + np.eye(size)
    )
    problem = BoxLCP(matrix, np.ones(size), np.zeros(size), np.ones(size))
    tableau, whole = Tableau(problem, size + np.arange(size), np.zeros(size)), np.c_[matrix.toarray(), -np.eye(size)]
    for _ in range(80):
        entering = random.choice(np.flatnonzero(~tableau.is_basic[:-1]))
        tableau.pivot(int(np.abs(tableau.column(entering)).argmax()), entering)
    expected = np.linalg.solve(whole[:, tableau.basic], whole)
    assert tableau.column(3) == pytest.approx(expected[:, 3], abs=1e-8)
    assert tableau.row(5)[:-1] == pytest.approx(expected[5], abs=1e-8)


def test_pivoting_stops_when_time_is_up():
    problem = from_its_start(*lcps.linear_program(np.random.default_rng(0), 12))[0]
    tableau, uncovered, _ = starts.anchored(problem)
    with budget.spending(budget.Budget(deadline=0.0)), pytest.raises(budget.OutOfTime):
        follow(tableau, uncovered, np.random.default_rng(0), 100)
