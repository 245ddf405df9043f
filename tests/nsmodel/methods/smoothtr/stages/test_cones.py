"""The interior stage on the optimality conditions of cone programs, which are not monotone."""

from itertools import islice

import numpy as np
import pytest

import nsmodel
from nsmodel import MCP
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr import schedule
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.options import SmoothTROptions
from nsmodel.methods.smoothtr.scaling import Scale
from nsmodel.methods.smoothtr.stages import interior
from nsmodel.methods.smoothtr.stages.interior import follow_path
from nsmodel.methods.smoothtr.stages.interior.barrier import Barrier, State
from nsmodel.methods.smoothtr.stages.interior.curvature import convexified
from nsmodel.problems.linearization import Linearizer


@pytest.fixture(autouse=True)
def interior_stage_alone(monkeypatch):
    monkeypatch.setattr(schedule, "stages_for", lambda traits: [schedule.Stage("interior", follow_path)])


def portfolio(seed, size):
    """Maximise the return less t / 2, where t² ≥ the variance. The unknowns are the holdings, t and two multipliers."""
    random = np.random.default_rng(seed)
    returns, variances = random.uniform(0.02, 0.15, size), random.uniform(0.05, 0.3, size) ** 2

    def conditions(unknowns):
        x, (t, cone, budget) = unknowns[:size], unknowns[size:]
        return np.r_[
            2 * cone * variances * x - returns - budget, 0.5 - 2 * cone * t, t**2 - variances @ x**2, x.sum() - 1
        ]

    return MCP(conditions, lower=np.r_[np.zeros(size + 2), -np.inf], x0=np.r_[np.full(size, 1 / size), 1, 0, 0])


def location(seed, size, sign=1, shift=0):
    """Minimise the sum of the distances t from a site to some towns, with t² ≥ ‖site - town‖² and rows for t ≥ 0.

    The stationarity equations are multiplied by `sign`, and their order is rotated by `shift`.
    """
    towns = 5 * np.random.default_rng(seed).normal(size=(size, 2))

    def conditions(unknowns):
        site, (t, cone, floor) = unknowns[:2], unknowns[2:].reshape(3, size)
        stationarity = np.r_[2 * cone @ (site - towns), 1 - 2 * cone * t - floor]
        return np.r_[sign * np.roll(stationarity, shift), t**2 - ((site - towns) ** 2).sum(axis=1), t]

    lower = np.r_[np.full(2 + size, -np.inf), np.zeros(2 * size)]
    return MCP(conditions, lower=lower, x0=np.r_[0, 0, np.ones(size), np.zeros(2 * size)])


def is_solved_by_the_path(problem):
    result = nsmodel.solve(problem, max_iterations=100)
    return result.success and result.stage in ("interior", "active set")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [5, 30])
def test_a_portfolio_with_a_cone_of_risk(size, seed):
    assert is_solved_by_the_path(portfolio(seed, size))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("sign", "shift"), [(1, 0), (-1, 0), (1, 3)])
def test_curvature_is_found_in_equations_of_either_sign_and_in_any_order(sign, shift, seed):
    assert is_solved_by_the_path(location(seed, 12, sign, shift))


def path_of(problem):
    context = Context(problem, SmoothTROptions(), Linearizer(problem), Scale(np.empty(0), np.ones(problem.size)))
    return follow_path(context, Iterate(problem.x0, problem.function(problem.x0)), "interior")


def test_a_path_that_fails_begins_again_nearer_the_bounds(monkeypatch):
    distances, centred_start = [], interior.centred_start

    def recording(context, barrier, start, distance):
        distances.append(distance)
        return centred_start(context, barrier, start, distance)

    monkeypatch.setattr(interior, "centred_start", recording)
    monkeypatch.setattr(interior, "MAX_ITERATIONS", 1)
    list(path_of(portfolio(0, 5)))
    assert np.array(distances) / distances[0] == pytest.approx([1, 0.1, 0.01])


def test_with_a_cone_no_step_takes_a_bounded_variable_below_a_tenth():
    points = islice(path_of(portfolio(0, 5)), 5)
    levels = np.array([point.x[:-1] for point in points])
    assert (levels[1:] / levels[:-1]).min() == pytest.approx(0.1)


def test_a_slope_that_no_multiplier_causes_is_left_alone():
    """The row flow - route defines a flow. Where the route's cost falls with the flow, its 1 resembles a curvature."""
    problem = MCP(lambda v: [v[0] - v[1], 1 + v[0] ** 4], lower=[-np.inf, 0], x0=[-1, 1])
    scale = Scale(np.ones(2), np.ones(2))
    context = Context(problem, SmoothTROptions(), Linearizer(problem), scale)
    state = State(Iterate(problem.x0, problem.function(problem.x0)), np.ones(1), np.ones(1))
    jacobian = Linearizer.wrap(np.array([[1.0, -1.0], [-4.0, 0.0]]), 2)
    assert convexified(context, jacobian, Barrier(problem, scale), state).matrix == pytest.approx(jacobian.matrix)
