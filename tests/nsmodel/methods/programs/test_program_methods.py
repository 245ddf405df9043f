import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, sparse

import nsmodel
from support.hock_schittkowski import PROGRAMS, program
from support.solving import solve, solved

METHODS = [("sqp", {}), ("sqp", {"hessian": "bfgs"}), ("auglag", {})]
every_method = pytest.mark.parametrize(("name", "options"), METHODS)


def ratios(result):
    residuals = np.array([record.residual for record in result.history])
    return residuals[1:] / residuals[:-1]


@pytest.mark.parametrize("number", PROGRAMS)
def test_hock_and_schittkowskis_programs(number):
    *parts, minimum = PROGRAMS[number]
    problem = nsmodel.translate(program(*parts))
    for name, options in METHODS:
        result = nsmodel.solve(problem, name, **options)
        assert result.success, (name, options, result.message)
        assert problem.objective(result.x[: problem.primal_size]) == pytest.approx(minimum, rel=1e-6, abs=1e-5)


@every_method
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_through_the_solver_factory(name, options, sense):
    m = pyo.ConcreteModel()
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    m.x, m.y, m.z, m.w = pyo.Var(), pyo.Var(), pyo.Var(), pyo.Var(bounds=(1, 4))
    m.cost = pyo.Objective(expr=int(sense) * (m.x + m.y + m.z**2 + 3 * m.w), sense=sense)
    m.disc, m.level = pyo.Constraint(expr=m.x**2 + m.y**2 <= 2), pyo.Constraint(expr=m.z == 2)
    results = solved(m, f"nsmodel.{name}", options=options)
    assert results.solver.termination_condition == pyo.TerminationCondition.locallyOptimal
    assert [v.value for v in (m.x, m.y, m.z, m.w)] == pytest.approx([-1, -1, 2, 1], abs=1e-5)
    assert [m.dual[m.disc], m.dual[m.level], m.rc[m.w]] == pytest.approx(int(sense) * np.array([-0.5, 4, 3]), abs=1e-5)


@pytest.mark.parametrize(("options", "rate"), [({}, 1e-3), ({"line_search": False}, 1e-3), ({"hessian": "bfgs"}, 0.05)])
@pytest.mark.parametrize("start", [[0.3, -0.2, 0.2], [-0.2, 0.3, -0.1]])
def test_sqp_is_superlinear_without_strict_complementarity_or_second_derivatives(options, rate, start):
    # At the origin the second constraint has a zero multiplier, and the Hessian jumps and is indefinite.
    def parts(x, y, z):
        kink = pyo.Expr_if(y >= 0, y**2, 0)
        return [pyo.exp(x) - x + pyo.exp(y) - y + kink + z - z**2, z - x**2 / 4 >= 0, x + y - y**2 >= 0]

    result = nsmodel.solve(nsmodel.translate(program(start, None, parts)), "sqp", tol=1e-12, **options)
    assert result.success and result.x == pytest.approx([0, 0, 0, 1, 0], abs=1e-10)
    assert ratios(result)[-2:].min() < rate
    assert [record.step for record in result.history[-3:]] == [1, 1, 1]


def test_sqp_takes_full_steps_along_a_curved_constraint():
    # Powell's example of the Maratos effect: a full step raises both the objective and the violation.
    m = program([math.cos(0.1), math.sin(0.1)], None, lambda x, y: [10 * (x**2 + y**2 - 1) - x, x**2 + y**2 == 1])
    problem = nsmodel.translate(m)
    problem.x0[-1] = 9.5
    result = nsmodel.solve(problem, "sqp", tol=1e-12)
    assert result.success and all(record.step == 1 for record in result.history[1:])


def test_newton_steps_minimise_an_augmented_lagrangian_superlinearly():
    # The multiplier stays at zero, and the minimiser lies on the surface where the Hessian jumps.
    m = program([0.5, 1], None, lambda x, y: [pyo.exp(x) - x + pyo.exp(y) - y, x + y <= 0])
    result = solved(m, "nsmodel.auglag", options={"tol": 1e-12}).result
    assert result.x == pytest.approx([0, 0, 0], abs=1e-11)
    assert ratios(result)[-2:].min() < 1e-3 and all(record.step == 1 for record in result.history[1:])


@every_method
@pytest.mark.parametrize(
    ("start", "bounds", "parts", "minimum"),
    [
        ([0], [(-1, 1)], lambda x: [-(x**2)], -1),
        ([0], [(-2, 2)], lambda x: [-(x**4)], -16),
        ([0] * 40, [(-1, 1)] * 40, lambda *x: [-sum(v**2 for v in x)], -40),
        ([1], [(-2, 2)], lambda x: [x**3], -8),
        ([0, 0], [(0, 1)] * 2, lambda x, y: [-x * y], -1),
        ([1, 1], None, lambda x, y: [x + y, x**2 + y**2 == 2], -2),
        ([0, 0], None, lambda x, y: [x**2 + 2 * y**2, x**2 + y**2 == 1], 1),
    ],
)
def test_the_run_continues_past_a_maximum_or_a_flat_constraint(name, options, start, bounds, parts, minimum):
    m = program(start, bounds, parts)
    solved(m, f"nsmodel.{name}", options=options | {"max_iterations": 50})
    assert pyo.value(m.cost) == pytest.approx(minimum, abs=1e-5)


@pytest.mark.parametrize("name", ["sqp", "auglag", "smoothtr", "projection", "normal_map", "safeguarded"])
@pytest.mark.parametrize("objective", [lambda x: [-(x**2)], lambda x: [-(x**4)], lambda x: [x**3]])
def test_the_maximum_of_a_minimisation_is_never_optimal(name, objective):
    results = solve(program([0], None, objective), f"nsmodel.{name}", options={"max_iterations": 100})
    assert not pyo.check_optimal_termination(results)
    assert "not a local optimum" in results.solver.message


@pytest.mark.parametrize("name", ["sqp", "auglag"])
def test_infeasible_and_unbounded_programs_say_so(name):
    infeasible = program([1, 1], None, lambda x, y: [x + y, x**2 + y**2 <= 1, x >= 2])
    assert "may be infeasible" in solve(infeasible, f"nsmodel.{name}").solver.message
    unbounded = program([1, 1], None, lambda x, y: [-x - y, x - y <= 1])
    assert "may be unbounded" in solve(unbounded, f"nsmodel.{name}").solver.message


@every_method
@pytest.mark.parametrize("seed", range(4))
def test_random_linear_programs_with_dependent_rows(name, options, seed):
    random = np.random.default_rng(seed)
    cost, inner, rows = random.normal(size=10), random.random(10), random.normal(size=(12, 10))
    A_ub, A_eq = rows[[*range(9), 0]], rows[[9, 10, 11, 9]]
    limits = {"A_ub": A_ub, "b_ub": A_ub @ inner + 0.1, "A_eq": A_eq, "b_eq": A_eq @ inner}
    result = nsmodel.solve(nsmodel.NLP(lambda x: cost @ x, lambda x: cost, lower=0, upper=2, **limits), name, **options)
    assert result.success, result.message
    assert cost @ result.x == pytest.approx(optimize.linprog(cost, bounds=(0, 2), **limits).fun, abs=1e-5)


def exchange_economy(seed, goods, transfer):
    """Return a two-household economy with all its market equations, one of which is redundant by Walras' law."""
    random = np.random.default_rng(seed)
    shares, owned = random.dirichlet(np.full(goods, 3), 2).tolist(), random.uniform(1, 3, (2, goods)).tolist()
    m = pyo.ConcreteModel()
    m.price = pyo.Var(range(goods), bounds=(1e-3, None), initialize=lambda *_: random.uniform(0.5, 2))
    m.bought = pyo.Var(range(2), range(goods), bounds=(1e-3, None), initialize=lambda *_: random.uniform(0.5, 2))
    m.transfer, m.rows = pyo.Var(initialize=0), pyo.ConstraintList()
    m.price[0].fix(1)
    m.transfer.fixed = not transfer
    for h, g in m.bought:
        income = sum(owned[h][k] * m.price[k] for k in m.price) + (1 - 2 * h) * m.transfer
        m.rows.add(m.bought[h, g] == shares[h][g] * income / m.price[g])
    m.markets = pyo.Constraint(
        range(goods), rule=lambda m, g: m.bought[0, g] + m.bought[1, g] == owned[0][g] + owned[1][g]
    )
    m.welfare = pyo.Objective(expr=sum(shares[h][g] * pyo.log(m.bought[h, g]) for h, g in m.bought), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize(("seed", "goods", "transfer"), [(0, 2, False), (1, 3, True), (2, 5, True)])
def test_sqp_with_a_redundant_equation(seed, goods, transfer, hessian):
    whole, without = (exchange_economy(seed, goods, transfer) for _ in range(2))
    without.markets[0].deactivate()
    solved(without, "nsmodel.sqp")
    solved(whole, "nsmodel.sqp", options={"hessian": hessian, "max_iterations": 40})
    assert whole.bought.get_values() == pytest.approx(without.bought.get_values(), abs=1e-4)


def test_sqp_with_linear_equations_that_agree_only_to_nine_digits():
    problem = nsmodel.NLP(lambda x: x @ x, lambda x: 2 * x, A_eq=[[1, 2], [3, 6]], b_eq=[5, 15 + 1e-8])
    result = nsmodel.solve(problem, "sqp")
    assert result.success and result.x == pytest.approx([1, 2], abs=1e-6)


@every_method
@pytest.mark.parametrize(("objective", "row"), [(1e-12, 1), (1e9, 1e-10), (1e-8, 1e9)])
def test_the_functions_units_do_not_matter(name, options, objective, row):
    m = program([2, 2], None, lambda x, y: [objective * (x + 2 * y), row * (x**2 + y**2) <= row * 5])
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solved(m, f"nsmodel.{name}", options=options | {"max_iterations": 60})
    assert [m.x[0].value, m.x[1].value, m.dual[m.c[1]] * row / objective] == pytest.approx([-1, -2, -0.5], abs=1e-5)


@every_method
@pytest.mark.parametrize(("objective", "unit"), [(1e-10, 1e8), (1e9, 1e-8)])
def test_a_maximum_is_left_once_in_any_units(name, options, objective, unit):
    m = program([0], [(-2 * unit, 2 * unit)], lambda x: [objective * ((x / unit) ** 2 - 1) ** 2])
    solved(m, f"nsmodel.{name}", options=options | {"max_iterations": 60})
    assert abs(m.x[0].value) / unit == pytest.approx(1, abs=1e-5)


@every_method
def test_a_start_at_which_the_objective_is_undefined(name, options):
    m = program([0, 0, 0], [(0, None)] * 3, lambda *x: [sum(v * pyo.log(v) for v in x), sum(x) == 1])
    solved(m, f"nsmodel.{name}", options=options)
    assert [x.value for x in m.x.values()] == pytest.approx([1 / 3] * 3, abs=1e-5)


@pytest.mark.parametrize("name", ["sqp", "auglag"])
def test_a_large_sparse_program_with_an_indefinite_hessian(name):
    # Each pair (u, v) minimises -uv - u - v on a disc, so u = v = radius / √2.
    radii = np.linspace(1, 2, 1000)
    pairs = sparse.kron(sparse.eye_array(1000), np.array([[0.0, 1], [1, 0]]), format="csr")
    sums = sparse.kron(sparse.eye_array(1000), np.ones((1, 2)), format="csr")
    problem = nsmodel.NLP(
        lambda x: -x @ (pairs @ x) / 2 - x.sum(),
        lambda x: -(pairs @ x) - 1,
        lambda x: -pairs,
        lower=0,
        x0=np.tile([1.0, 0.5], 1000),
        inequalities=lambda x: sums @ x**2 - radii**2,
        inequality_jacobian=lambda x: sums * (2 * x),
        inequality_hessian=lambda x, weights: sparse.diags_array(2 * sums.T @ weights),
    )
    result = nsmodel.solve(problem, name)
    assert result.success and np.abs(result.x - np.repeat(radii, 2) / math.sqrt(2)).max() < 1e-5


@pytest.mark.parametrize("name", ["sqp", "auglag"])
def test_a_problem_without_an_objective_is_refused(name):
    for problem in (nsmodel.MCP(lambda x: x, x0=[1]), nsmodel.VI(lambda x: x, x0=[1])):
        with pytest.raises(nsmodel.UnsupportedError, match="Use: smoothtr"):
            nsmodel.solve(problem, name)
