import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import nsmodel
from nsmodel import methods, models
from nsmodel.linalg.qr import UpdatedQR
from nsmodel.methods.common.inequality import Inequality
from nsmodel.methods.variational.normal_map import BroydenSystem
from support.solving import kojima_shindo, planted_mcp, solved

FIRST_ORDER = [("projection", {"direction": "NPC1"}), ("projection", {}), ("extragradient", {})]
NEWTON = [("normal_map", {}), ("normal_map", {"jacobian": "broyden"}), ("damped_newton", {}), ("safeguarded", {})]
NAMES = ["projection", "extragradient", "normal_map", "damped_newton", "safeguarded"]


def points(problem, name, count, **options):
    method = methods.find(name)
    with np.errstate(all="ignore"):
        return list(itertools.islice(method.iterate(problem, method.options.parse(options)), count))


def planted_vi(seed, size=8, spread=3.0, as_matrix=np.array):
    """Return a strongly monotone VI and its solution. Its constraints are dependent, and some are weakly active."""
    random = np.random.default_rng(seed)
    pattern = random.random((4, size, size)) < 3 / size
    factor, skew, rows, equations = random.normal(size=(4, size, size)) * pattern
    matrix = as_matrix(factor @ factor.T / 3 + skew - skew.T + np.eye(size))
    solution = random.choice([0.0, 1, 1, 1, 1], size) * random.uniform(0.5, 2, size)
    A_ub, A_eq = rows[[*range(size // 2), 0, 1]], equations[[*range(size // 8), 0]]
    slack = np.r_[0, 0, random.choice([0, 1, 1], size // 2 - 2), 0, 0]
    prices = (slack == 0) * random.choice([0, 1, 2], slack.size)
    value = (solution == 0) * random.choice([0, 1], size) - A_ub.T @ prices - A_eq.sum(axis=0)
    problem = nsmodel.VI(
        lambda x: matrix @ (x - solution) + (x**3 - solution**3) / 10 + value,
        lambda x: matrix + sparse.diags_array(0.3 * x**2),
        lower=0,
        x0=solution + spread * random.normal(size=size),
        A_ub=as_matrix(A_ub),
        b_ub=A_ub @ solution + slack,
        A_eq=as_matrix(A_eq),
        b_eq=A_eq @ solution,
    )
    return problem, solution


@pytest.mark.parametrize(("name", "options"), FIRST_ORDER + NEWTON)
def test_josephy_through_the_solver_factory(name, options):
    m = models.build("josephy")
    solved(m, f"nsmodel.{name}", options=options)
    assert [x.value for x in m.x.values()] == pytest.approx([1.5**0.5, 0, 0, 0.5], abs=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_a_pyomo_program_with_linear_constraints_and_its_duals(name):
    m = pyo.ConcreteModel()
    m.x, m.dual = pyo.Var([0, 1], bounds=(0, None)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.cost = pyo.Objective(expr=(m.x[0] - 3) ** 2 + (m.x[1] - 2) ** 2)
    m.limit = pyo.Param(initialize=math.inf, mutable=True)
    m.cap, m.idle = pyo.Constraint(expr=m.x[0] + m.x[1] <= 3), pyo.Constraint(expr=m.x[0] <= m.limit)
    solved(m, f"nsmodel.{name}")
    assert (m.x[0].value, m.x[1].value, m.dual[m.cap]) == pytest.approx((2, 1, -2), abs=1e-5)


@pytest.mark.parametrize(("name", "options"), [*FIRST_ORDER[1:], *NEWTON, ("smoothtr", {})])
@pytest.mark.parametrize("seed", range(6))
def test_random_polyhedra_and_boxes(name, options, seed):
    problem, solution = planted_vi(seed) if seed else planted_mcp(1, 8)
    result = nsmodel.solve(problem, name, **options)
    assert result.success, result.message
    assert result.x == pytest.approx(solution, abs=1e-4)
    assert problem.residual(np.r_[result.x, result.multipliers]) <= 1e-6


@pytest.mark.parametrize(("name", "options"), NEWTON)
@pytest.mark.parametrize("smallest_sparse", [0, 400])
def test_a_sparse_polyhedron(name, options, smallest_sparse, monkeypatch):
    monkeypatch.setattr("nsmodel.linalg.qp.solver.MIN_SPARSE_SIZE", smallest_sparse)
    problem, solution = planted_vi(1, 160, 0.1, sparse.csr_array)
    result = nsmodel.solve(problem, name, **options)
    assert result.success, result.message
    assert result.x == pytest.approx(solution, abs=1e-4)


@pytest.mark.parametrize("direction", ["NPC1", "NPC2"])
@pytest.mark.parametrize(("planted", "improved"), [(planted_mcp, True), (planted_mcp, False), (planted_vi, True)])
@pytest.mark.parametrize("seed", range(3))
def test_the_distance_to_the_solution_never_grows(direction, planted, improved, seed):
    problem, solution = planted(seed, 12)
    path = points(problem, "projection", 30, direction=direction, improved=improved)
    distances = np.array([np.linalg.norm(point.x[:12] - solution) for point in path])
    assert (np.diff(distances) <= 1e-12).all() and distances[-1] < distances[0] / 2


@pytest.mark.parametrize(("name", "options"), FIRST_ORDER)
def test_a_field_that_is_only_pseudomonotone_and_has_no_derivative(name, options):
    def refuse(x):
        raise AssertionError("the Jacobian was asked for")

    def field(x):
        return np.array([x[1] - 1, 1 - x[0]]) * (1 + math.sqrt(abs(x[0] - 1)))

    for problem in (nsmodel.MCP(field, refuse, x0=[3, 2]), nsmodel.VI(field, refuse, x0=[3, 2], A_ub=[1, 1], b_ub=4)):
        assert nsmodel.solve(problem, name, **options).x == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize(("direction", "printed"), [("NPC1", 54), ("NPC2", 58)])
def test_counts_are_near_those_of_suns_first_table(direction, printed):
    result = nsmodel.solve(kojima_shindo(0), "projection", direction=direction, tol=1e-8)
    assert result.success and abs(result.iterations - printed) <= 6


@pytest.mark.parametrize(("name", "options"), FIRST_ORDER[1:])
def test_a_ball_given_by_its_projection(name, options):
    problem = nsmodel.ConvexVI(lambda x: x - [6, 8], lambda x: x / max(1, np.linalg.norm(x)), [-5, 0])
    result = nsmodel.solve(problem, name, **options)
    assert result.success and result.x == pytest.approx([0.6, 0.8], abs=1e-5)


@pytest.mark.parametrize(("name", "options"), NEWTON)
@pytest.mark.parametrize("seed", range(3))
def test_convergence_is_superlinear_with_full_steps(name, options, seed):
    problem, _ = planted_vi(seed, 16, spread=0.3)
    result = nsmodel.solve(problem, name, tol=1e-12, **options)
    residuals = np.array([record.residual for record in result.history])
    assert result.success and (residuals[1:] / residuals[:-1])[-3:].min() < (2e-2 if options else 1e-4)
    assert [record.step for record in result.history[-2:]] == [1, 1]


@pytest.mark.parametrize("planted", [planted_mcp, planted_vi])
def test_updated_factors_equal_fresh_ones(planted):
    random, problem = np.random.default_rng(0), Inequality(planted(2, 16)[0])
    system = BroydenSystem(random.normal(size=(16, 16)), problem.face(np.zeros(16)))
    changes = 0
    for point, move, change in 2 * random.normal(size=(10, 3, 16)):
        face = problem.face(point)
        changes += face.differences(system.face)
        system.update(move, change, face)
        projector = np.array([face.along(unit) for unit in np.eye(16)])
        whole = system.matrix @ projector + np.eye(16) - projector
        assert system.matrix @ move == pytest.approx(change)
        assert system.factors.q @ system.factors.r == pytest.approx(whole, abs=1e-10)
        assert np.abs(system.factors.r) == pytest.approx(np.abs(UpdatedQR(whole).r), abs=1e-9)
    assert changes > 20


@pytest.mark.parametrize(("model", "start"), [("josephy", 2), ("braess", None)])
def test_a_damped_step_breaks_a_cycle_of_the_normal_map(model, start):
    problem = nsmodel.translate(models.build(model, start=start))
    assert not nsmodel.solve(problem, "normal_map", line_search=False, max_iterations=50).success
    result = nsmodel.solve(problem, "normal_map")
    assert result.success and "damped" in {record.stage for record in result.history}


def test_broydens_form_takes_one_jacobian():
    problem, calls = planted_mcp(1, 8)[0], []
    counted = nsmodel.MCP(
        problem.function, lambda x: calls.append(x) or problem.jacobian(x), problem.lower, problem.upper, problem.x0
    )
    assert nsmodel.solve(counted, "normal_map", jacobian="broyden").success and len(calls) == 1


@pytest.mark.parametrize(
    ("field", "slope", "stages"),
    [
        (np.arctan, lambda x: 1 / (1 + x**2), {"newton"}),
        # Semismooth, and flat at the start.
        (lambda x: np.clip(x + x**3, -1, 1), lambda x: (abs(x + x**3) < 1) * (1 + 3 * x**2), {"newton", "projection"}),
    ],
)
def test_safeguarded_solves_what_plain_newton_cannot(field, slope, stages):
    problem = nsmodel.MCP(field, lambda x: np.diag(slope(x)), lower=None, x0=[3.0, -4.0])
    assert not nsmodel.solve(problem, "newton", line_search=False).success
    result = nsmodel.solve(problem, "safeguarded", tol=1e-12)
    assert result.success and result.x == pytest.approx([0, 0], abs=1e-11)
    assert {record.stage for record in result.history[1:]} == stages
    assert (result.history[-1].stage, result.history[-1].step) == ("newton", 1)


def test_damped_newton_searches_along_the_step_on_a_polyhedron():
    problem = nsmodel.VI(np.arctan, lambda x: np.diag(1 / (1 + x**2)), x0=[5, -5], A_eq=[1, 1], b_eq=0)
    result = nsmodel.solve(problem, "damped_newton")
    assert result.success and result.x == pytest.approx([0, 0], abs=1e-6)
    assert result.history[1].step < 1 == result.history[-1].step
    assert (np.diff([record.residual for record in result.history]) < 0).all()


def test_damped_newton_reverses_an_ascent_direction():
    # The Jacobian given at the kink has the wrong sign.
    problem = nsmodel.MCP(
        lambda x: np.where(x < 0, 1 - x, 1 - x / 2), lambda x: np.where(x == 0, 1, -0.5), None, x0=[0]
    )
    assert points(problem, "damped_newton", 2)[1].x > 0


@pytest.mark.parametrize(
    ("field", "slope", "reason"),
    [
        (lambda x: np.clip(x, -1, 1), lambda x: 1.0 * (abs(x) < 1), "singular"),
        (lambda x: abs(x - 3) + 1, np.sign, "nor"),
    ],
)
def test_damped_newton_has_no_safeguard(field, slope, reason):
    result = nsmodel.solve(nsmodel.MCP(field, slope, lower=None, x0=[3.0]), "damped_newton")
    assert (result.status, result.iterations) == ("stalled", 0) and reason in result.message


@pytest.mark.parametrize("name", NAMES)
def test_a_start_outside_the_domain_of_f(name):
    result = nsmodel.solve(nsmodel.VI(np.log, lower=0, x0=[0, 5, -1], A_eq=[1, 1, 1], b_eq=1.5), name)
    assert result.success and np.r_[result.x, result.multipliers] == pytest.approx([0.5] * 3 + [math.log(2)], abs=1e-5)


@pytest.mark.parametrize("name", [*NAMES, "sqp"])
def test_an_empty_set_is_reported(name):
    problem = nsmodel.NLP(lambda x: x @ x, lower=[1, 1], A_ub=[[1, -1], [1, 1]], b_ub=[5, 1], names=["a", "b"])
    result = nsmodel.solve(problem, name)
    assert result.status == "stalled"
    assert "is empty, as these cannot all hold: A_ub[1], the bounds of a, the bounds of b." in result.message


@pytest.mark.parametrize("name", NAMES)
def test_a_problem_without_a_solution_is_not_solved(name):
    for problem in (nsmodel.MCP(lambda x: -1 - x, x0=[1]), nsmodel.VI(lambda x: -1 - x**2, A_ub=[1, -1], b_ub=0)):
        assert not nsmodel.solve(problem, name, max_iterations=200).success


@pytest.mark.parametrize("name", NAMES)
def test_nonlinear_constraints_are_refused(name):
    with pytest.raises(nsmodel.UnsupportedError, match="Use: smoothtr.*sqp, auglag"):
        nsmodel.solve(nsmodel.NLP(sum, x0=[1, 1], inequalities=lambda x: x @ x - 1), name)


@pytest.mark.parametrize("name", ["normal_map", "safeguarded", "smoothtr"])
def test_a_set_known_only_by_its_projection_is_refused(name):
    with pytest.raises(nsmodel.UnsupportedError, match=r"Use: projection, extragradient\."):
        nsmodel.solve(nsmodel.ConvexVI(lambda x: x, lambda x: x, [1]), name)
