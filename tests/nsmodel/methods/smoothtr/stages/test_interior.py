"""The interior stage alone, so that no other stage can hide a failure."""

from itertools import islice

import numpy as np
import pytest
from scipy import sparse

import nsmodel
from nsmodel import LCP, MCP, models
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.options import SmoothTROptions
from nsmodel.methods.smoothtr.scaling import Scale
from nsmodel.methods.smoothtr.stages.interior import follow_path
from nsmodel.methods.smoothtr.stages.interior.units import natural_units
from nsmodel.problems.linearization import Linearizer
from support.monotone import KINDS, monotone

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def context_of(problem):
    return Context(problem, SmoothTROptions(), Linearizer(problem), Scale(np.empty(0), np.ones(problem.size)))


def points(problem):
    return follow_path(context_of(problem), Iterate(problem.x0, problem.function(problem.x0)), "interior")


def iterations(problem, error=None, tolerance=1e-8):
    errors = ((error or problem.residual)(point.x) for point in points(problem))
    return next((count for count, left in enumerate(errors, 1) if left <= tolerance), np.inf)


def second_differences(size):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))


def transport(size, extra=0.0, start=None):
    """Return a linear program in shipments and then prices at both ends. Its integer costs give it many solutions."""
    random, ones, same = np.random.default_rng(0), np.ones((1, size)), sparse.eye_array(size)
    rows = sparse.vstack([-sparse.kron(same, ones), sparse.kron(ones, same)])
    costs, demand = random.integers(1, 9, size**2), random.uniform(1e3, 2e3, size)
    demand[0] += extra
    return LCP(sparse.block_array([[None, -rows.T], [rows, None]]), np.r_[costs, np.full(size, 2e3), -demand], x0=start)


@pytest.mark.parametrize("kind", KINDS)
def test_monotone_problems_take_tens_of_iterations_in_any_units(kind):
    assert max(iterations(*monotone(kind, seed)) for seed in range(6)) <= 60


@pytest.mark.parametrize("kind", ["linear program", "skew", "logarithms"])
def test_sparse_monotone_problems_take_tens_of_iterations(kind):
    assert iterations(*monotone(kind, 0, size=260)) <= 60


def test_the_iteration_count_does_not_depend_on_the_units():
    counts = [iterations(*monotone("skew", 1, decades=decades)) for decades in (0, 4, 12)]
    assert max(counts) - min(counts) <= 2


def test_a_vanishing_slope_does_not_decide_the_units():
    matrix = np.array([[1.0, 1.0, 0.0], [1.0, 2.0, 1.0], [0.0, 1.0, 3.0]])
    quartic = MCP(
        lambda x: matrix @ x + [x[2] ** 4, 0, 0], lambda x: matrix + 4 * x[2] ** 3 * np.eye(3, k=2), x0=[1, 1, 1e-12]
    )
    rows, columns = natural_units(context_of(quartic), Iterate(quartic.x0, quartic.function(quartic.x0)))
    assert (rows[:, None] * matrix * columns)[matrix > 0].min() > 0.1


def test_a_solution_far_beyond_the_first_estimate():
    size = 3000
    assert iterations(LCP(size**2 * second_differences(size), -10 * np.sin(np.linspace(0, 7, size))), None, 1e-6) <= 40


@pytest.mark.parametrize("aversion", [1, 3])
def test_utilities_that_flatten_by_many_orders(aversion):
    random, goods, limits = np.random.default_rng(0), 12, 4
    uses = 1.0 * (random.integers(limits, size=goods) == np.arange(limits)[:, None])
    weights, stock = random.uniform(1, 100, goods), np.geomspace(1, 1e4, limits)
    problem = MCP(
        lambda v: np.r_[uses.T @ v[goods:] - weights * v[:goods] ** -aversion, stock - uses @ v[:goods]],
        lambda v: np.block(
            [[np.diag(aversion * weights / v[:goods] ** (aversion + 1)), uses.T], [-uses, np.zeros((limits, limits))]]
        ),
        x0=np.r_[np.full(goods, 0.01), np.zeros(limits)],
    )
    shares = uses * weights ** (1 / aversion)
    right = stock / shares.sum(axis=1) @ shares
    assert iterations(problem, lambda v: np.abs(v[:goods] / right - 1).max(), 1e-6) <= 80


@pytest.mark.parametrize("far", [1e9, 1e20])
def test_far_bounds_cost_nothing(far):
    problem, error = monotone("linear program", 0, decades=0)
    boxed = MCP(problem.function, problem.jacobian, *np.clip([problem.lower, problem.upper], -far, far), problem.x0)
    assert iterations(boxed, error) <= iterations(problem, error) + 3


def test_the_stage_ends_when_rounding_prevents_progress():
    flat = MCP(lambda x: np.tanh(x) - 1, lambda x: np.diag(1 - np.tanh(x) ** 2), x0=[1.0])
    for problem in flat, monotone("quadratic program", 0).problem:
        assert len(list(islice(points(problem), 150))) < 150


def test_a_degenerate_program_is_solved_again_in_a_few_steps_after_a_small_change():
    first = nsmodel.solve(transport(20))
    again = nsmodel.solve(transport(20, extra=1.0, start=first.x))
    assert first.success and first.factorisations <= 25
    assert again.success and again.iterations <= 3


def heat_equation(steps, points, diffusion):
    """Return the matrix of implicit time steps. The entries that link the steps are smaller than those within one."""
    within = sparse.eye_array(points) + diffusion * second_differences(points)
    return sparse.kron(sparse.eye_array(steps), within) - sparse.eye_array(steps * points, k=-points)


def test_units_do_not_compound_from_one_time_step_to_the_next():
    steps, points = 40, 30
    sources = np.r_[100 * np.exp(-(np.linspace(-5, 5, points) ** 2)), np.zeros((steps - 1) * points)]
    assert iterations(LCP(sparse.csr_array(heat_equation(steps, points, 5.0)), 0.2 - sources)) <= 30


def heating_plan(steps, points, diffusion, decades=0):
    """Heat one end of a rod so that its last temperatures are near a target, and none ever exceeds 0.6."""
    states, random = steps * points, np.random.default_rng(0)
    heater = sparse.kron(sparse.eye_array(steps), -diffusion * np.eye(points, 1))
    insulated = sparse.kron(sparse.eye_array(steps), sparse.diags_array(np.eye(points)[-1]))
    rows = sparse.hstack([heat_equation(steps, points, diffusion) - diffusion * insulated, heater])
    weights = np.r_[np.zeros(states - points), np.full(points, 1 / points), np.full(steps, 1e-3 / steps)]
    target = np.r_[np.zeros(states - points), np.linspace(0, 0.5, points), np.zeros(steps)]
    matrix = sparse.block_array([[sparse.diags_array(weights), -rows.T], [rows, None]], format="csr")
    sizes, constant = [states, steps, states], np.r_[-weights * target, np.zeros(states)]
    lower, upper = np.repeat([-np.inf, -1, -np.inf], sizes), np.repeat([0.6, 1, np.inf], sizes)
    of_rows, of_columns = 10 ** (decades * random.uniform(-0.5, 0.5, (2, constant.size)))
    scaled = sparse.csr_array(sparse.diags_array(of_rows) @ matrix @ sparse.diags_array(1 / of_columns))
    problem = MCP(lambda x: scaled @ x + of_rows * constant, lambda x: scaled, lower * of_columns, upper * of_columns)
    return problem, lambda x: np.abs(np.clip(matrix @ (y := x / of_columns) + constant, y - upper, y - lower)).max()


def test_units_do_not_compound_in_the_conditions_of_a_control_problem():
    assert iterations(*heating_plan(60, 30, 15.0), tolerance=1e-10) <= 30


def test_units_follow_a_discount_factor():
    years, income = 300, np.random.default_rng(0).uniform(300, 2000, 300)
    discount, same = 0.94 ** np.arange(years), sparse.eye_array(years)
    budgets = sparse.hstack([same, same - 1.03 * sparse.eye_array(years, k=-1)])
    linear = sparse.block_array([[None, budgets.T], [-budgets, None]])
    problem = MCP(
        lambda v: linear @ v + np.r_[-discount / v[:years] ** 2, np.zeros(years), income],
        lambda v: linear + sparse.diags_array(np.r_[2 * discount / v[:years] ** 3, np.zeros(2 * years)]),
        np.repeat([1e-3, 0, -np.inf], years),
        x0=np.repeat([1e3, 0, 0], years),
    )
    rows, _ = natural_units(context_of(problem), Iterate(problem.x0, problem.function(problem.x0)))
    assert np.ptp(np.log10(rows[:years] * discount)) < 2


def test_equations_too_ill_conditioned_for_the_shift():
    assert iterations(*heating_plan(20, 40, 3e3, decades=6), tolerance=1e-10) <= 60


def fair_shares(seed, flows=150, links=50, aversion=6):
    """Flows that use two links each. Their marginal utilities end up some twenty orders apart."""
    random = np.random.default_rng(seed)
    uses = 1.0 * (random.random((links, flows)).argsort(axis=0) < 2)
    weights, capacity = random.uniform(1, 10, flows), 10 ** random.uniform(1, 5, links)
    problem = MCP(
        lambda v: np.r_[uses.T @ v[flows:] - weights * v[:flows] ** -aversion, capacity - uses @ v[:flows]],
        lambda v: np.block(
            [[np.diag(aversion * weights / v[:flows] ** (aversion + 1)), uses.T], [-uses, np.zeros((links, links))]]
        ),
        x0=np.r_[np.ones(flows), np.zeros(links)],
    )

    def error(v):
        marginal = np.abs(uses.T @ v[flows:] * v[:flows] ** aversion / weights - 1).max()
        return max(marginal, problem.residual(v))

    return problem, error


def test_a_path_is_begun_again_in_new_units_when_slopes_have_flattened():
    assert np.median([iterations(*fair_shares(seed), tolerance=1e-6) for seed in (0, 1, 3, 7, 9)]) <= 200


def test_a_path_from_a_distant_start_is_not_widened():
    problem = nsmodel.translate(models.build("traffic", rings=4, zones=6))
    far = np.random.default_rng(0).uniform(0, 1e5, problem.size)
    assert iterations(MCP(problem.function, problem.jacobian, problem.lower, problem.upper, far), None, 1e-6) <= 55
