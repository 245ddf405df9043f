import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from scipy import sparse

import nsmodel
from nsmodel.problems.kkt import KKT
from nsmodel.problems.program import NLP
from nsmodel.verdict.optimality.second_order import descent_direction, why_not_optimal
from support.hock_schittkowski import program

TOL = 1e-6
SEEDS = 2
PLUS = 0, None

# Each case has the point with its multipliers, the bounds, and a function for the objective and the constraints.
NOT_MINIMA = {
    "maximum": ([0], None, lambda x: [-(x**2)]),
    "nearly constant": ([0.3], [(-1, 1)], lambda x: [-1e-9 * x**2]),
    "maximum of a tiny objective": ([0], None, lambda x: [-1e-12 * x**2]),
    "maximum in a narrow box": ([0], [(-0.01, 0.01)], lambda x: [-(x**6)]),
    "saddle": ([0, 0], None, lambda x, y: [x * y]),
    "badly scaled saddle": ([0, 0], None, lambda x, y: [1e8 * x**2 - 1e-6 * y**2]),
    "weak bound": ([0], [PLUS], lambda x: [-(x**2)]),
    "weak upper bound": ([1], [(None, 1)], lambda x: [-((x - 1) ** 2)]),
    "weak constraint": ([0, 1e-9], None, lambda x: [-(x**2), x >= 0]),
    "two weak bounds": ([0, 0], [PLUS] * 2, lambda x, y: [-x * y]),
    "near two weak bounds": ([1e-7, 3e-7], [PLUS] * 2, lambda x, y: [-x * y]),
    "on a face of the cone": ([0, 0], [PLUS] * 2, lambda x, y: [10 * x * y - x**2 + y**2]),
    "quartic": ([0], None, lambda x: [-(x**4)]),
    "near a quartic": ([0.005], None, lambda x: [-(x**4)]),
    "quartic beside a constant": ([0], None, lambda x: [1e6 - (x / 10) ** 4]),
    "multiplied-out quartic": ([0.1], None, lambda x: [-(x**4) + 0.4 * x**3 - 0.06 * x**2 + 0.004 * x - 0.0001]),
    "cubic": ([0], None, lambda x: [x**3]),
    "right of a cubic": ([5e-4], None, lambda x: [x**3]),
    "left of a cubic": ([-5e-4], None, lambda x: [x**3]),
    "right of a steep cubic": ([5e-7], None, lambda x: [1e6 * x**3]),
    "right of a quintic": ([0.02, 0.005, 4e-7], None, lambda x, y, z: [x**5 + y**4 + z**2]),
    "one flat direction of many": ([0] * 31, None, lambda *x: [sum(v**4 for v in x[1:]) - x[0] ** 4]),
    "between the axes": ([0, 0], None, lambda x, y: [x**4 + y**4 - 2.1 * x**2 * y**2]),
    "product in the orthant": ([0] * 5, [PLUS] * 5, lambda *x: [-np.prod(x)]),
    "Peano's surface": ([0, 0], None, lambda x, y: [(y - x**2) * (y - 2 * x**2)]),
    "kink": ([0], None, lambda x: [pyo.Expr_if(x >= 0, 0, x)]),
    "one-sided": ([0], None, lambda x: [pyo.Expr_if(x <= 0, -(x**2), 0)]),
    "top of a circle": ([0, 1, 0.5], None, lambda x, y: [y, x**2 + y**2 == 1]),
    "curved constraint": ([0, 0, 1], None, lambda x, y: [y, y + x**4 >= 0]),
    "inflected constraint": ([0, 0, 1], None, lambda x, y: [y, y - x**3 == 0]),
    "bound on a tangent": ([0, 1, 0], [(None, None), (None, 1)], lambda x, y: [-(x**2) - y, x**2 + y**2 <= 1]),
    "along a constraint nearby": ([5e-4, 0, 0], None, lambda x, y: [x**3 + 0.1 * y**4, x + y >= 0]),
    "near a point of tangency": (
        [1e-8, 1, 0.25],
        [(None, None), (None, 1)],
        lambda x, y: [-(x**2) - y, x**2 + y**2 <= 1],
    ),
    "flat constraint": ([0, 0, 0], None, lambda x, y: [-((x + y) ** 2), x * y == 0]),
}
MINIMA = {
    "quartic": ([0], None, lambda x: [x**4]),
    "near a quartic": ([0.006], None, lambda x: [x**4]),
    "multiplied-out quartic": ([0.1], None, lambda x: [x**4 - 0.4 * x**3 + 0.06 * x**2 - 0.004 * x + 0.0001]),
    "constant": ([0.3], None, lambda x: [pyo.sin(x) ** 2 + pyo.cos(x) ** 2 - 1]),
    "product": ([0, 0], [PLUS] * 2, lambda x, y: [x * y]),
    "near a product": ([1e-7, 5e-7], [PLUS] * 2, lambda x, y: [x * y]),
    "product with constraints": ([0] * 4, None, lambda x, y: [x * y, x >= 0, y >= 0]),
    "near a triple product": ([9e-4] * 3, [PLUS] * 3, lambda x, y, z: [x * y * z]),
    "cubic at a bound": ([0], [PLUS], lambda x: [x**3]),
    "cubic near a bound": ([5e-4], [PLUS], lambda x: [x**3]),
    "concave at a bound": ([0], [PLUS], lambda x: [1e-4 * x - x**2]),
    "tiny and concave at a bound": ([0], [PLUS], lambda x: [1e-7 * (x - x**2)]),
    "shallow": ([0], None, lambda x: [x**2 - 1000 * x**3]),
    "badly scaled": ([0, 0], None, lambda x, y: [1e10 * x**2 + 1e-10 * y**2]),
    "inside a ring": ([1 - 1e-7, 0], None, lambda x, y: [(x**2 + y**2 - 1) ** 2]),
    "beside a valley": ([2, 0.5 + 1e-7], None, lambda x, y: [(x * y - 1) ** 2]),
    "near crossing valleys": ([0.005, 0.005], None, lambda x, y: [x**2 * y**2]),
    "plateau": ([0], None, lambda x: [pyo.Expr_if(x >= 0.5, -((x - 0.5) ** 2), 0)]),
    "degenerate LP": ([0.5, 0.5, 0.5, 0.25], [PLUS] * 2, lambda x, y: [x + y, x + y >= 1, 2 * x + 2 * y >= 2]),
    "blocked by an equation": ([0, 0, 0, 0], None, lambda x, y: [x**2 - y**2, y == 0, 2 * y == 0]),
    "blocked by inequalities": ([0, 0, 0], None, lambda x: [-(x**2), x >= 0, x <= 0]),
    "whole circle": ([0.6, 0.8, -1], None, lambda x, y: [-(x**2) - y**2, x**2 + y**2 == 1]),
    "multipliers not unique": ([0, 0, 1, 0], None, lambda x, y: [y, y + x**2 >= 0, y - x**2 >= 0]),
    "bound on a tangent": ([0, 1, 0], [(None, None), (None, 1)], lambda x, y: [-(x**2) - 3 * y, x**2 + y**2 <= 1]),
    "beside a line of minima": (
        [0, 0.99877, -4e-7, 0],
        [PLUS, (0, 1), (-1, 1)],
        lambda x, y, z: [5 * x - 3 * x * y + y * z**2, x * y + z >= 0],
    ),
    "fixed by its bounds": ([0], [(0, 0)], lambda x: [-(x**2)]),
}


def at_kkt_point(z, bounds, parts):
    size = len(z) if parts.__code__.co_argcount == 0 else parts.__code__.co_argcount
    problem, z = nsmodel.translate(program(z[:size], bounds, parts)), np.array(z, dtype=float)
    z[:size] = z[[int(name[2:-1]) for name in problem.names[:size]]]
    assert problem.residual(z) <= TOL
    return problem, z


@pytest.mark.parametrize("name", NOT_MINIMA)
def test_maxima_and_saddles_are_rejected_with_a_descent_direction(name):
    problem, z = at_kkt_point(*NOT_MINIMA[name])
    path = "across a kink in" if name == "kink" else "along a feasible move of"
    assert f"improves {path} x[" in why_not_optimal(problem, z, TOL)
    x = z[: problem.primal_size]
    moved = x + descent_direction(problem, z, TOL)
    assert problem.objective(moved) < problem.objective(x)
    assert (problem.lower[: x.size] <= moved).all() and (moved <= problem.upper[: x.size]).all()
    levels = problem.constraints(moved)
    assert np.where(problem.equalities, np.abs(levels), -levels).max(initial=0) < 1e-8


@pytest.mark.parametrize("name", MINIMA)
def test_minima_pass(name):
    problem, z = at_kkt_point(*MINIMA[name])
    assert why_not_optimal(problem, z, TOL) is None
    assert descent_direction(problem, z, TOL) is None


def in_other_units(z, bounds, parts, random):
    """The program at its point, with the objective, each constraint and each variable in units from 1e-12 to 1e12."""
    given, z = at_kkt_point(z, bounds, parts)
    size = given.primal_size
    objective, factors = 10 ** random.uniform(-12, 12), 10 ** random.uniform(-12, 12, given.size)
    columns = np.r_[factors[:size], objective / factors[size:]]
    rows = objective / columns
    problem = KKT(
        lambda z: rows * given.function(z / columns),
        lambda z: rows[:, None] * given.jacobian(z / columns).toarray() / columns,
        given.lower * columns,
        given.upper * columns,
        z * columns,
    )
    problem.primal_size, problem.is_polyhedral = size, given.is_polyhedral
    problem.objective = lambda x: objective * given.objective(x / columns[:size])
    return problem


@pytest.mark.parametrize(
    ("is_minimum", "name"), [(cases is MINIMA, name) for cases in (NOT_MINIMA, MINIMA) for name in cases]
)
def test_the_verdict_is_the_same_in_any_units(is_minimum, name):
    cases = MINIMA if is_minimum else NOT_MINIMA
    for seed in range(SEEDS):
        problem = in_other_units(*cases[name], np.random.default_rng([seed, *name.encode()]))
        assert (why_not_optimal(problem, problem.x0, TOL) is None) == is_minimum, seed


# Each of these points would pass as a minimum without one rule of the check, which its name describes.
SMOOTH_NOT_MINIMA = {
    "a multiplier within the residual counts as zero": ([0, 5e-7], None, lambda x: [-(x**4), x >= 0]),
    "a variable is on only one bound of a narrow box": ([1], [(1, 1 + 1e-6)], lambda x: [-((x - 1) ** 2)]),
    "a Hessian that changes is not quadratic": (
        [1, 1, 1],
        None,
        lambda x, y: [x + y - 1e-11 * (x - y) ** 4, x + y >= 2],
    ),
    "the path follows a curved valley": ([1, 1], None, lambda x, y: [(y - x**2) ** 2 - 1e-3 * (x - 1) ** 4]),
    "flat eigenvectors are searched": ([0, 0], None, lambda x, y: [x**2 * y**2 + y**4 - x**6]),
    "nearly parallel constraints count as tangent": (
        [1e-8, 1, 0.25, 0.5],
        None,
        lambda x, y: [-(x**2) - y, x**2 + y**2 <= 1, y <= 1],
    ),
    "the curvature beyond Newton's point is searched": (
        [1 + 1e-5, 1.005, 1.002] + [1] * 13,
        None,
        lambda *x: [(x[0] - 1) ** 3 + sum((v - 1) ** 4 for v in x[1:])],
    ),
}
PIECEWISE_NOT_MINIMA = {
    "kinks are probed with mixed signs": (
        [0, 0],
        None,
        lambda x, y: [pyo.Expr_if(x <= 0, 0, pyo.Expr_if(y >= 0, 0, x * y / (x - y)))],
    ),
    "variables whose derivatives do not jump cross a kink too": (
        [0, 0],
        None,
        lambda x, y: [-MaxExpression((0, MinExpression((x, -y))))],
    ),
    "a gradient that is not affine is not quadratic": (
        [1],
        None,
        lambda x: [pyo.Expr_if(abs(x - 1) <= 0.05, -((x - 1) ** 4), -(0.05**4) - 4 * 0.05**3 * (abs(x - 1) - 0.05))],
    ),
    "Newton's direction is searched": (
        [1 + 1e-7] * 6,
        None,
        lambda *x: [sum((v - 1) ** 2 for v in x) + MinExpression((0, MaxExpression([v - 1 for v in x])))],
    ),
}


@pytest.mark.parametrize("rule", SMOOTH_NOT_MINIMA | PIECEWISE_NOT_MINIMA)
def test_a_point_that_only_one_rule_rejects(rule):
    problem, z = at_kkt_point(*(SMOOTH_NOT_MINIMA | PIECEWISE_NOT_MINIMA)[rule])
    assert "not a local optimum" in why_not_optimal(problem, z, TOL, is_smooth=rule in SMOOTH_NOT_MINIMA)


def test_an_inactive_constraint_with_a_long_normal_and_a_tiny_multiplier_blocks_nothing():
    size = 150
    problem = NLP(
        lambda x: -(x.sum() ** 4),
        lambda x: np.full(size, -4 * x.sum() ** 3),
        lambda x: np.full((size, size), -12 * x.sum() ** 2),
        x0=np.zeros(size),
        A_ub=np.ones(size),
        b_ub=1,
    )
    assert "not a local optimum" in why_not_optimal(problem, np.r_[np.zeros(size), 1e-7], TOL)


def test_a_descent_move_respects_a_distant_constraint():
    problem, z = at_kkt_point([0, 0], [(-5, 5)], lambda x: [-(x**2), x**2 <= 1])
    assert 0.1 < abs(descent_direction(problem, z, TOL)[0]) <= 1


def test_a_descent_move_leaves_a_maximum_in_all_variables_at_once():
    problem, z = at_kkt_point([0] * 3, [(-1, 1)] * 3, lambda x, y, z: [-(x**2) - y**2 - z**2])
    assert np.abs(descent_direction(problem, z, TOL)) == pytest.approx(1)


def test_a_descent_move_on_an_unbounded_objective_is_of_moderate_length():
    problem, z = at_kkt_point([0], None, lambda x: [-(x**2)])
    assert 0.1 <= abs(descent_direction(problem, z, TOL)[0]) <= 1


def test_a_point_with_too_many_directions_to_search_is_not_passed(monkeypatch):
    monkeypatch.setattr("nsmodel.verdict.optimality.second_order.MAX_PATHS", 0)
    problem, z = at_kkt_point(*MINIMA["multipliers not unique"])
    assert "could not be confirmed" in why_not_optimal(problem, z, TOL)


def test_only_the_variables_that_move_are_named():
    problem, z = at_kkt_point([0] * 3, None, lambda x, y, z: [x**2 + y**2 - z**2])
    assert why_not_optimal(problem, z, TOL).endswith("move of x[2]")


def quadratic(matrix, **constraints):
    size = matrix.shape[0]
    return NLP(lambda x: x @ (matrix @ x) / 2, lambda x: matrix @ x, lambda x: matrix, x0=np.zeros(size), **constraints)


def is_copositive(matrix):
    """Kaplan's test: no principal submatrix has a positive eigenvector with a negative eigenvalue."""
    size = len(matrix)
    for chosen in (c for count in range(1, size + 1) for c in itertools.combinations(range(size), count)):
        values, vectors = np.linalg.eigh(matrix[np.ix_(chosen, chosen)])
        if any(value < 0 and abs(np.sign(v).sum()) == len(v) for value, v in zip(values, vectors.T, strict=True)):
            return False
    return True


def test_random_quadratics_on_cones_agree_with_copositivity():
    random, verdicts = np.random.default_rng(0), []
    for trial in range(60):
        matrix, turn = random.normal(size=(2, 5, 5))
        matrix = matrix + matrix.T + 0.5 + 2.5 * np.eye(5)
        problem = quadratic(turn.T @ matrix @ turn, A_ub=-turn, b_ub=0) if trial % 2 else quadratic(matrix, lower=0)
        verdicts.append(why_not_optimal(problem, problem.x0, TOL) is None)
        assert verdicts[-1] == is_copositive(matrix), trial
    assert 10 < sum(verdicts) < 50


def test_a_cone_too_large_to_search_is_not_passed(monkeypatch):
    horn = np.array([np.roll([1.0, -1, 1, 1, -1], shift) for shift in range(5)])
    problem = quadratic(horn, lower=0)
    assert why_not_optimal(problem, problem.x0, TOL) is None
    monkeypatch.setattr("nsmodel.linalg.cone.MAX_FACES", 2)
    assert "could not be confirmed" in why_not_optimal(problem, problem.x0, TOL)


SIZE = 20_000  # a dense matrix of this order would take gigabytes
CHAIN = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(SIZE - 1, SIZE), format="csr")
ONE_NEGATIVE = sparse.diags_array(np.where(np.arange(SIZE) == 777, -1.0, 1.0), format="csr")
PAIRS = sparse.kron(sparse.eye_array(SIZE // 2), np.array([[0.0, 1], [1, 0]]), format="csr")


@pytest.mark.parametrize(
    ("matrix", "constraints", "passes"),
    [
        (sparse.csr_array((SIZE, SIZE)), {"lower": 0, "A_ub": CHAIN, "b_ub": 0}, True),
        ((CHAIN[1:, 1:] @ CHAIN).T @ (CHAIN[1:, 1:] @ CHAIN), {"A_eq": np.ones(SIZE), "b_eq": 0}, True),
        (PAIRS, {"lower": 0}, True),
        (-PAIRS, {"lower": 0}, False),
        (ONE_NEGATIVE, {"A_eq": CHAIN, "b_eq": 0}, True),
        (ONE_NEGATIVE, {"A_eq": np.ones(SIZE), "b_eq": 0}, False),
        (ONE_NEGATIVE, {"lower": 0, "A_ub": -np.ones(SIZE), "b_ub": 0}, False),
    ],
)
def test_large_sparse_programs(matrix, constraints, passes):
    problem = quadratic(matrix, **constraints)
    assert (why_not_optimal(problem, problem.x0, TOL) is None) == passes


@pytest.mark.parametrize("sign", [1, -1])
def test_one_flat_direction_among_thousands(sign):
    weights = np.where(np.arange(3000) == 777, sign, 1.0)
    problem = NLP(
        lambda x: weights @ x**4,
        lambda x: 4 * weights * x**3,
        lambda x: sparse.diags_array(12 * weights * x**2),
        x0=np.zeros(3000),
    )
    found = why_not_optimal(problem, problem.x0, TOL)
    assert found is None if sign > 0 else found.endswith("move of x[777]")
