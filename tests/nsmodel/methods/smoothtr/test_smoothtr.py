from decimal import Decimal, localcontext

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import nsmodel
from nsmodel.methods.smoothtr.fischer import Reformulation, psi
from nsmodel.models import build
from support.solving import central_differences, kojima_shindo, planted_mcp, rescaled, solved


@pytest.mark.parametrize("size", [200, 512, 800, 1024])
def test_iterations_of_table_6_1(size):
    matrix = sparse.diags_array([1.0, 4.0, -2.0], offsets=[-1, 0, 1], shape=(size, size))
    result = nsmodel.solve(nsmodel.LCP(matrix, -np.ones(size)), strategy="paper", p=2)
    assert (result.success, result.iterations) == (True, 5)


@pytest.mark.parametrize(("start", "iterations"), [(0, 10), (1, 7), (10, 10), (100, 8), (-100, 8)])
def test_iterations_of_table_6_2(start, iterations):
    result = nsmodel.solve(kojima_shindo(start), strategy="paper", p=2)
    assert (result.success, result.iterations, result.stage) == (True, iterations, "paper")


@pytest.mark.parametrize("p", [1.2, 2, 10, 500])
@pytest.mark.parametrize(
    ("a", "b", "mu"),
    [(1e-9, 1e12, 0), (1e300, 1e300, 1), (-1e200, 3, 0), (1e-200, 2e-200, 1e-201), (0, 0, 0), (2, -3, 5)],
)
def test_psi_neither_cancels_nor_overflows(a, b, mu, p):
    with localcontext(prec=60, Emax=10**9, Emin=-(10**9)):
        exact = Decimal(a) + Decimal(b) - sum(abs(Decimal(v)) ** Decimal(p) for v in (a, b, mu)) ** (1 / Decimal(p))
    assert psi(np.array([a], float), np.array([b], float), mu, p)[0] == pytest.approx(float(exact), rel=1e-12, abs=0)


@pytest.mark.parametrize(("p", "weight"), [(2, 1), (1.5, 0.8), (7, 1)])
def test_slopes_for_every_kind_of_bound(p, weight):
    form = Reformulation(np.array([-np.inf, 0, -np.inf, -1, 2]), np.array([np.inf, np.inf, 1, 1, 2]), p, weight)
    units = np.ones(5)
    for x, f in np.random.default_rng(0).normal(size=(10, 2, 5)):
        _, by_x, by_f = form.slopes(x, f, 0.1, units)
        both = central_differences(lambda z: form.value(z[:5], z[5:], 0.1, units), np.r_[x, f])
        assert np.hstack([np.diag(by_x), np.diag(by_f)]) == pytest.approx(both, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"p": 1.5}, {"p": 8}, {"strategy": "paper"}])
@pytest.mark.parametrize(("seed", "size"), [*((seed, 12) for seed in range(10)), (10, 200), (11, 200)])
def test_planted_solutions_of_monotone_problems(seed, size, options):
    problem, solution = planted_mcp(seed, size)
    result = nsmodel.solve(problem, tol=1e-9, **options)
    assert result.success
    assert result.x == pytest.approx(solution, abs=1e-6)


def test_a_later_stage_escapes_a_local_minimum_and_is_named():
    billups = nsmodel.MCP(lambda x: (x - 1) ** 2 - 1.01, x0=[0])
    assert nsmodel.solve(billups, strategy="paper").status != "solved"
    result = nsmodel.solve(billups)
    assert result.x == pytest.approx([1 + 1.01**0.5])
    assert result.stage == result.history[-1].stage != "trust region"
    assert result.stage in result.message


def test_a_step_that_the_bounds_bend_uphill_gets_a_smaller_radius_and_not_a_tiny_length():
    linear, square, root = np.array([[2, 2], [3, 0]]), np.array([[-2, -1], [0, -3]]), np.array([5, 3])
    problem = nsmodel.MCP(
        lambda x: linear @ (x - root) + square @ (x**2 - root**2),
        lambda x: linear + 2 * square * x,
        x0=[0, 3],
        equations=True,
    )
    result = nsmodel.solve(problem)
    assert result.success and min(record.step for record in result.history[1:]) > 1e-4


def test_infinite_slope_at_the_start():
    problem = nsmodel.MCP(lambda x: np.sqrt(x) - 2, lambda x: np.diag(0.5 / np.sqrt(x)), x0=[0])
    assert nsmodel.solve(problem).x == pytest.approx([4], abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("cge", {"tax": 2}),
        ("market", {}),
        ("electricity", {}),
        ("josephy", {}),
        ("membrane", {"side": 20}),
        ("spatial", {"regions": 20}),
    ],
)
def test_units_do_not_matter(name, arguments, seed):
    problem = nsmodel.translate(build(name, **arguments))
    rows, columns = 10 ** np.random.default_rng(seed).uniform(-6, 6, (2, problem.size))
    assert nsmodel.solve(rescaled(problem, rows, columns)).success


@pytest.mark.parametrize(("rows", "columns"), [(8, 15), (40, 90), (160, 400)])
@pytest.mark.parametrize("seed", range(3))
def test_degenerate_linear_programs_with_redundant_equations(rows, columns, seed):
    random = np.random.default_rng(seed)
    matrix = (random.random((rows, columns)) < 7 / columns) * random.integers(-3, 4, (rows, columns))
    matrix = sparse.csr_array(np.r_[matrix, matrix[: rows // 4] + matrix[-(rows // 4) :]] * 1.0)
    x = random.integers(3, size=columns) * (random.random(columns) < 0.3)
    cost = matrix.T @ random.integers(-2, 3, matrix.shape[0]) + (x == 0) * random.integers(2, size=columns)
    lower = np.r_[np.zeros(columns), np.full(matrix.shape[0], -np.inf)]
    result = nsmodel.solve(
        nsmodel.LCP(sparse.block_array([[None, -matrix.T], [matrix, None]]), np.r_[cost, -matrix @ x], lower)
    )
    assert result.success
    assert cost @ result.x[:columns] == pytest.approx(cost @ x, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("regions", [1, 3])
def test_economies_without_a_numeraire(seed, regions):
    anchored, loose, random = build("cge", tax=1), pyo.ConcreteModel(), np.random.default_rng(seed)
    copies = [build("cge", tax=1) for _ in range(regions)]
    for number, region in enumerate(copies):
        region.price.unfix()
        loose.add_component(f"region{number}", region)
    for variable in loose.component_data_objects(pyo.Var):
        variable.value *= 10 ** random.uniform(-1, 1)
    solved(anchored)
    solved(loose)
    for region in copies:
        assert region.level.get_values() == pytest.approx(anchored.level.get_values(), abs=1e-4)


def test_independent_regions_solve_whenever_each_does():
    m, random = pyo.ConcreteModel(), np.random.default_rng(0)
    for region in range(40):
        m.add_component(f"region{region}", build(("billups", "kanzow", "kojima_shindo", "cge")[region % 4]))
    for variable in m.component_data_objects(pyo.Var):
        variable.value = variable.value if variable.fixed else random.uniform(0, 3)
    assert "blocks" in {record.stage for record in solved(m).result.history}


def test_a_part_is_the_same_function_on_fewer_variables():
    m = pyo.ConcreteModel()
    m.first, m.second = build("cge", tax=1), build("cge", tax=2)
    problem = nsmodel.translate(m)
    x = problem.x0 * np.random.default_rng(0).uniform(0.5, 2, problem.size)
    # The part includes one row of the other economy, whose remaining variables become constants.
    own = np.flatnonzero([name.startswith("second") or name == "first.income" for name in problem.names])
    for whole in (problem, nsmodel.MCP(problem.function, problem.jacobian, x0=x)):
        part = whole.part(own, x)
        assert part.function(x[own]) == pytest.approx(problem.function(x)[own])
        assert sparse.csr_array(part.jacobian(x[own])).toarray() == pytest.approx(
            problem.jacobian(x).toarray()[np.ix_(own, own)]
        )


def test_many_bounds_select_the_interior_stage_unless_the_start_is_near():
    m = build("membrane", side=40)
    cold = solved(m).result
    assert cold.iterations < 20
    assert "interior" in {record.stage for record in cold.history}
    for variable in m.component_data_objects(pyo.Var):
        variable.value += 1e-6
    assert {record.stage for record in solved(m).result.history} == {"start", "trust region"}


@pytest.mark.parametrize("regions", [6, 25])
@pytest.mark.parametrize("far", [1e6, 1e20])
def test_far_bound_is_as_good_as_none(regions, far):
    m = build("spatial", regions=regions)
    m.flow.setub(far)
    assert solved(m).solver.iterations < 60


@pytest.mark.parametrize("start", [0.5, 1, 2, 3, 5, 8])
def test_the_solution_is_more_accurate_than_the_tolerance(start):
    problem = nsmodel.MCP(lambda x: x**3 - 2, lambda x: 3 * x**2, x0=[start])
    assert nsmodel.solve(problem).x == pytest.approx([2 ** (1 / 3)], abs=1e-9)
