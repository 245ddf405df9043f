"""Each rule of the convergence test, on a point at which that rule alone decides the outcome."""

import numpy as np
import pytest

from nsmodel import MCP, ConvexVI, Equations
from nsmodel.core.budget import Budget, spending
from nsmodel.core.result import Iterate
from nsmodel.verdict.convergence.criteria import ConvergenceTest
from nsmodel.verdict.convergence.inequalities import violated_inequalities
from nsmodel.verdict.convergence.monitor import ConvergenceMonitor


@pytest.fixture(autouse=True)
def quiet_numpy():
    with np.errstate(all="ignore"):
        yield


def iterate_at(problem, x):
    x = np.array(x, dtype=float)
    return Iterate(x, problem.function(x))


def reported(problem, x, tol=1e-6, corrects=False):
    """Return the solution that is reported for the iterate x, as a list, or None."""
    test = ConvergenceTest(problem, iterate_at(problem, problem.x0), tol, takes_jacobians=corrects)
    test.update(np.array(x))
    solution = test.examine(iterate_at(problem, x))
    return solution and solution.point.x.tolist()


def follow(problem, *points):
    """Give a monitor the start and then these points. Return it, and its answer at the last point."""
    start = iterate_at(problem, problem.x0)
    monitor = ConvergenceMonitor(problem, start, 1e-6)
    for iterate in [start, *(iterate_at(problem, x) for x in points)]:
        solution = monitor.solution_at(iterate, problem.residual(iterate.x))
    return monitor, solution


def test_rows_that_hold_in_a_flat_valley_fail_by_newtons_correction():
    """The rows differ by a positive amount everywhere, so there is no solution."""

    def function(point):
        x, y = point
        return [y - x**2, y - x**2 + 5e-8 * (1 + (x - 5) ** 2)]

    def jacobian(point):
        return [[-2 * point[0], 1], [-2 * point[0] + 1e-7 * (point[0] - 5), 1]]

    problem = Equations(function, jacobian, x0=[1, 2])
    assert reported(problem, [2, 4], corrects=False) == [2, 4]
    assert reported(problem, [2, 4], corrects=True) is None


def test_the_correction_of_a_vanishing_variable_need_not_be_small():
    inexact_jacobian = Equations(lambda x: x - [1, 0], lambda x: 2 * np.eye(2), x0=[2, 1])
    assert reported(inexact_jacobian, [1 + 5e-7, 1e-8], corrects=True) == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize("error", [1e-8, 1e-10])
def test_a_small_relative_error_does_not_excuse_a_residual_above_rounding(error):
    assert reported(Equations(lambda x: 1e9 * (x - 1), x0=[2]), [1 + error]) is None


def test_a_row_with_the_wrong_sign_at_a_bound_fails_however_small_it_is():
    assert reported(MCP(lambda x: 1e-9 * (x - 5), x0=[1]), [0]) is None


def test_no_tolerance_asks_for_a_relative_error_below_rounding():
    assert reported(Equations(lambda x: 1e-20 * (x - 1), x0=[2]), [1 + 1e-13], tol=1e-20) is not None


def test_terms_that_cancel_by_chance_in_one_random_move_are_still_measured():
    chain = Equations(lambda x: x - np.r_[x[1:], 1], x0=np.full(500, 2))
    assert reported(chain, 1 + 1e-8 * (np.arange(500) % 2)) is not None


@pytest.mark.parametrize("error", [1e-7, 1e-4])
def test_the_reported_point_is_far_more_accurate_than_the_tolerance(error):
    problem = Equations(lambda x: 1e-3 * (x**2 - 1), lambda x: np.diag(2e-3 * x), x0=[2])
    assert reported(problem, [1 + error], corrects=True) == pytest.approx([1], abs=1e-11)


def test_the_most_accurate_of_the_passing_candidates_is_reported():
    inexact_jacobian = Equations(lambda x: x - 1, lambda x: [[1.3]], x0=[2])
    assert reported(inexact_jacobian, [1 + 4e-7], corrects=True) == pytest.approx([1], abs=1e-7)


def test_a_method_without_jacobians_gets_no_correction():
    assert reported(Equations(lambda x: x - 1, lambda x: [[1]], x0=[2]), [1 + 1e-7]) == [1 + 1e-7]


def test_a_tiny_gap_from_a_degenerate_bound_is_closed():
    assert reported(MCP(lambda x: (x - 1) / 2, lower=1, x0=[2]), [1 + 1e-13]) == [1]


def test_a_variable_goes_to_its_bound_even_if_its_row_is_in_tiny_units():
    assert reported(MCP(lambda x: 1e-12 * (x - 1), lower=2, x0=[3]), [2.001]) == [2]


@pytest.mark.parametrize(
    ("function", "x", "solution"),
    [
        (lambda x: [x[1] - 0.01, x[0] ** 3], [1e-8, 0.01], [0, 0.01]),
        (lambda x: [x[0] ** 3, x[1] - 0.01], [0.004, 0.01], [0, 0.01]),
        (lambda x: [x[0] - x[1], x[1] ** 3], [0.004, 0.004], [0, 0]),
    ],
)
def test_vanishing_variables_become_zero_and_small_ones_stay(function, x, solution):
    assert reported(Equations(function, x0=[1, 1]), x) == solution


def test_a_variable_that_started_at_zero_and_converges_back_becomes_zero():
    problem = Equations(lambda x: [x[0] - 1, x[1] ** 3], lambda x: np.diag([1, 3 * x[1] ** 2]), x0=[2, 0])
    assert reported(problem, [1, 0.004], corrects=True) == [1, 0]


def test_no_zero_is_reported_outside_the_bounds():
    assert reported(MCP(lambda x: x**3, lower=1e-7, x0=[1], equations=True), [2e-7]) is None


def test_a_row_may_be_as_large_as_its_own_fluctuation():
    """A gradient by finite differences behaves like this."""

    def jittery(size):
        return Equations(lambda x: x - 1e-5 + 1e-10 + size * np.sin(1e18 * x), x0=[1])

    assert reported(jittery(5e-11), [1e-5]) == [1e-5]
    assert reported(jittery(0), [1e-5]) is None


def test_a_trace_level_is_kept_while_another_variable_is_moved_inside_its_bounds():
    problem = MCP(lambda x: [1e9 * (x[0] - 1e-13), x[1] + 1], x0=[1, 1])
    assert reported(problem, [1.00000001e-13, -1e-12]) == [1.00000001e-13, 0]


def test_a_residual_is_not_put_down_to_rounding_in_levels_that_nothing_determines():
    problem = Equations(lambda x: [x[0] - x[1], x[0] - x[1] + np.tanh(x[0] - 1)], x0=[1, 1])
    assert reported(problem, [1e17, 1e17]) is None


def test_the_curvature_of_a_smooth_row_is_not_noise():
    assert reported(MCP(lambda x: x**2 - 1e-24, lower=1e-14, x0=[1], equations=True), [1e-13]) is None


def test_a_row_that_already_held_at_the_start_may_hold_at_any_scale():
    problem = Equations(lambda x: [x[0] - x[1], 2 * (x[0] - x[1])], x0=[1, 1 + 1e-12])
    assert reported(problem, [1e4, 1e4]) == [1e4, 1e4]


def test_a_variable_near_its_active_bound_is_not_named_as_a_failure():
    problem = MCP(lambda x: [x[0] + 1, 1e-9 * (x[1] - 5)], x0=[1, 1])
    message = follow(problem)[0].why_not_converged(iterate_at(problem, [1e-12, 1]), 4e-9)
    assert "F[1]" in message and "F[0]" not in message


def test_a_checked_inequality_may_fail_by_rounding():
    problem = Equations(lambda x: [x[0] - 1, x[0] + x[1] - 1], x0=[0, 0])

    def slacks(x):
        return np.array([1e15 * (1 - x[0]), -x[1]])

    assert not violated_inequalities(problem, slacks, np.array([1 + 1e-14, 1e-17]), 1e-6).any()
    assert violated_inequalities(problem, slacks, np.array([1 + 1e-9, 1e-4]), 1e-6).all()


def test_on_a_convex_set_a_vanishing_variable_becomes_zero():
    assert reported(ConvexVI(lambda x: x**3, lambda x: x.clip(-2, 2), [1]), [0.004]) == [0]


def test_on_a_convex_set_a_residual_may_be_rounding():
    problem = ConvexVI(lambda x: x - 2.0**40, lambda x: x.clip(0), [1])
    assert reported(problem, [2.0**40 + 2.0**-12]) is not None
    assert reported(problem, [2.0**40 + 1]) is None


def test_a_gap_that_is_large_only_in_its_own_units_is_tested():
    assert follow(MCP(lambda x: x + 1e12, x0=[1e12]), [1e-3])[1].point.x.tolist() == [0]


def test_rows_at_the_rounding_level_are_tested_beside_one_that_vanishes():
    problem = Equations(lambda x: np.r_[1e13 * (x[:2] - 1) + 1e-3, 1e21 * x[2] ** 3], x0=[2, 2, 1])
    assert follow(problem, [1, 1, 1e-8])[1].point.x.tolist() == [1, 1, 0]


def at_the_rounding_level_at_one(start):
    return Equations(lambda x: 1e13 * (x - 1) + 1e-3, x0=[start])


def test_an_iterate_that_has_stopped_moving_is_tested():
    assert follow(at_the_rounding_level_at_one(1 + 1e-8), [1])[1].rounded_rows == [0]


def test_the_last_iterate_is_tested_when_the_method_gives_up():
    monitor, solution = follow(at_the_rounding_level_at_one(1 + 5e-7), [1])
    assert solution is None and monitor.final_solution().rounded_rows == [0]


def test_corrections_become_rare_after_many_failed_tests():
    no_solution, budget = Equations(lambda x: 1e-9 * (2 + np.sin(x)), x0=[1]), Budget()
    with spending(budget):
        follow(no_solution, *[[1]] * 200)
    assert 8 <= budget.factorisations < 100


def test_growth_from_zero_to_an_ordinary_level_is_not_divergence():
    path = [[8.0**power] for power in range(-12, 1)]
    assert follow(Equations(lambda x: 2 + x**2, x0=[0]), *path)[0].describe_divergence() == []
    assert follow(Equations(lambda x: 2 + x**2, x0=[8.0**-13]), *path)[0].describe_divergence()


def test_a_row_that_is_still_resolved_may_contain_a_term_that_has_decayed():
    problem = Equations(lambda z: [1e9 * np.exp(-z[0]) + z[1] - 1, z[0] - 80], x0=[0, 1])
    assert reported(problem, [80, 1]) == [80, 1]


def test_a_trace_is_not_reported_as_zero_because_its_row_is_tiny():
    """A solid and its dissolved trace, whose solubility product puts the trace at 1e-12."""

    def function(point):
        solid, trace = point
        return [1e-24 - trace**2, solid + trace - 1e-3]

    problem = Equations(function, lambda point: [[0, -2 * point[1]], [1, 1]], x0=[0, 1e-3])
    assert reported(problem, [1e-3 - 2e-11, 2e-11], corrects=True) is None
    assert reported(problem, [1e-3 - 1e-12, 1e-12], corrects=True) == pytest.approx([1e-3, 1e-12], rel=1e-6, abs=0)
