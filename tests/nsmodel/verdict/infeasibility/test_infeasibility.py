"""Conflicts among linear rows and bounds are found in any units, are true and small, and need an infeasible model."""

import pickle
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from scipy import sparse

import nsmodel
from nsmodel import models
from nsmodel.core.budget import Budget, spending
from nsmodel.core.result import Record
from nsmodel.verdict.infeasibility import detector, signed_rows
from nsmodel.verdict.infeasibility.detector import InfeasibilityDetector, describe
from nsmodel.verdict.infeasibility.farkas import Conditions, Undecided
from support.solving import solve, solved


def conflict_of(subject):
    problem = subject if isinstance(subject, nsmodel.MCP) else nsmodel.translate(subject)
    return InfeasibilityDetector(problem, 1e-6).conflict(problem.x0)


def rationing(need, plants=2):
    """Plants of size 10 with rising costs must meet a need."""
    m, members = pyo.ConcreteModel(), range(plants)
    m.need = pyo.Param(initialize=need, mutable=True)
    m.output, m.rent, m.price = pyo.Var(members), pyo.Var(members), pyo.Var()
    m.cost = Complementarity(
        members, rule=lambda m, i: complements(m.output[i] >= 0, 1 + m.output[i] ** 2 + m.rent[i] >= m.price)
    )
    m.size = Complementarity(members, rule=lambda m, i: complements(m.rent[i] >= 0, m.output[i] <= 10))
    m.balance = Complementarity(expr=complements(m.price >= 0, sum(m.output.values()) >= m.need))
    return m


def program(objective, *constraints):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None), initialize=1), pyo.Var(bounds=(0, None), initialize=1)
    m.cost, m.c = pyo.Objective(expr=objective(m.x, m.y)), pyo.ConstraintList()
    for constraint in constraints:
        m.c.add(constraint(m.x, m.y))
    return m


def test_an_infeasible_model_is_reported_early_and_keeps_its_status():
    results = solve(rationing(21))
    result = results.result
    assert (result.status, results.solver.termination_condition) == ("stalled", "noSolution")
    assert result.iterations < 200
    assert result.conflict == nsmodel.Conflict("infeasible", ("balance", "size[0]", "size[1]"), (1, 1, 1), ())
    assert "infeasible: balance, size[0], size[1] cannot all hold." in result.message
    assert [finding.kind for finding in nsmodel.diagnose(rationing(21)).findings][0] == "infeasible"


@pytest.mark.parametrize("need", [19, 20, 20 + 1e-9])
def test_no_conflict_is_claimed_of_rows_that_hold_within_the_tolerance(need):
    assert conflict_of(rationing(need)) is None


def test_a_result_stored_without_the_field_has_no_conflict():
    result = solved(rationing(5)).result
    del result.__dict__["conflict"]
    assert pickle.loads(pickle.dumps(result)).conflict is None


def test_every_component_of_a_long_conflict_is_named():
    assert describe(conflict_of(rationing(501, 50))).endswith(
        "balance, size[0], size[1], size[2] and 47 more cannot all hold."
    )


@pytest.mark.parametrize("is_feasible", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_planted_conflict_is_found_in_any_units(seed, is_feasible):
    """Four rows add up to 0 >= 1, or to 0 >= -1. The others hold with room to spare."""
    random, size = np.random.default_rng(seed), 12
    matrix = random.integers(-4, 5, (size, size)) * (random.random((size, size)) < 0.5) + 9.0 * np.eye(size)
    matrix[3] = -matrix[:3].sum(axis=0)
    offset = -matrix @ random.uniform(1, 2, size) + np.r_[np.full(4, 0.25 if is_feasible else -0.25), np.full(8, 50.0)]
    rows, columns = 10 ** random.uniform(-9, 9, (2, size))
    conflict = conflict_of(nsmodel.LCP(rows[:, None] * matrix / columns, rows * offset))
    if is_feasible:
        assert conflict is None
    else:
        assert (conflict.rows, conflict.bounds) == (("F[0]", "F[1]", "F[2]", "F[3]"), ())
        assert conflict.weights * rows[:4] == pytest.approx(conflict.weights[0] * rows[0])


def test_bounds_are_named_and_huge_ones_do_no_harm():
    m = program(lambda x, y: x + y, lambda x, y: x - y >= 3e-9, lambda x, y: x + y <= 1)
    m.x.setub(2e-9)
    m.y.setub(1e20)
    assert describe(conflict_of(m)).endswith("c[1] cannot hold with y >= 0, x <= 2e-09.")


def test_rows_that_meet_only_far_away_are_no_conflict():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.one, m.other = pyo.Constraint(expr=m.x + m.y == 1), pyo.Constraint(expr=m.x + (1 + 1e-11) * m.y == 2)
    assert conflict_of(m) is None


def test_a_rounding_error_in_a_constant_is_no_conflict():
    assert conflict_of(program(lambda x, y: x + y, lambda x, y: x + y <= 0.3 - 0.1 - 0.2)) is None
    assert conflict_of(program(lambda x, y: x + y, lambda x, y: x - x <= 0.3 - 0.1 - 0.2)) is None
    m = program(lambda x, y: x + y)
    m.share = pyo.Param([1, 2], initialize={1: 0.1, 2: 0.2}, mutable=True)
    m.c.add(2**20 * (m.x - m.x + m.share[1] + m.share[2] - 0.3) <= 0)
    assert conflict_of(m) is None


def test_a_row_that_only_looks_linear_is_not_used():
    assert conflict_of(program(lambda x, y: x, lambda x, y: 1 + x <= 1e-30 * x**2)) is None
    assert conflict_of(nsmodel.MCP(lambda x: np.minimum(x - 1, -1 + 1e-9 * np.maximum(x - 1e6, 0)), x0=[0])) is None


def test_a_row_whose_variable_has_two_bounds_may_have_any_sign():
    assert conflict_of(nsmodel.LCP([[0.0]], [-1], upper=1)) is None
    assert conflict_of(nsmodel.LCP([[0.0]], [-1])).rows == ("F[0]",)


def test_false_weights_are_refused():
    conditions = Conditions(sparse.csr_array([[1.0], [-1], [1]]), np.array([-2.0, 1, 0]), *np.zeros((2, 3), dtype=bool))
    assert conditions.is_refuted_by(np.array([1.0, 1, 0]))
    for weights in ([1, 1 - 1e-9, 0], [1, 0, -1], [0, 1, 1], [0, 0, 0]):
        assert not conditions.is_refuted_by(np.array(weights, dtype=float))


@pytest.mark.parametrize(
    ("objective", "constraints", "kind"),
    [
        (lambda x, y: -x, [lambda x, y: x - y <= 1], "unbounded"),
        (lambda x, y: (y - 1) ** 4 - 1e-9 * x, [], "unbounded"),
        (lambda x, y: -x, [lambda x, y: y <= -1], "infeasible"),
        (lambda x, y: x**4, [lambda x, y: x + y == 1, lambda x, y: x + y >= 2, lambda x, y: x * y <= 3], "infeasible"),
        (lambda x, y: -x, [lambda x, y: y**2 <= -1], "infeasible"),
        (lambda x, y: -x, [lambda x, y: y**2 <= 1], "infeasible_or_unbounded"),
    ],
)
def test_programs_without_an_optimum(objective, constraints, kind):
    result = solve(program(objective, *constraints)).result
    assert not result.success and result.conflict.kind == kind
    assert result.iterations < 200


@pytest.mark.parametrize(
    ("objective", "constraint"),
    [
        pytest.param(lambda x, y: -x, lambda x, y: pyo.sin(y) + pyo.cos(y) >= 1.5, id="no feasible point"),
        pytest.param(lambda x, y: -x + pyo.log(y - 5), lambda x, y: y <= 1, id="undefined where feasible"),
    ],
)
def test_a_ray_alone_does_not_prove_a_program_unbounded(objective, constraint):
    assert conflict_of(program(objective, constraint)).kind == "infeasible_or_unbounded"


def test_a_linear_conflict_is_kept_when_the_relaxation_is_undecided(monkeypatch):
    monkeypatch.setattr(detector, "relaxed_conflict", Mock(side_effect=Undecided))
    assert conflict_of(program(lambda x, y: -x, lambda x, y: y**2 <= 1)).kind == "infeasible_or_unbounded"


def test_an_undefined_row_does_not_hide_a_conflict_among_the_others():
    m = rationing(21)
    m.zero, m.other = pyo.Param(initialize=0, mutable=True), pyo.Var(initialize=1)
    m.undefined = pyo.Constraint(expr=m.other == 1 / m.zero)
    assert conflict_of(m).rows == ("balance", "size[0]", "size[1]")


def test_constraints_given_as_arrays():
    problem = nsmodel.NLP(lambda x: x @ x, lower=0, A_ub=[[1, 0], [1, 1]], b_ub=[5, 1], A_eq=[[0, 1]], b_eq=[2])
    conflict = nsmodel.solve(problem, "sqp").conflict
    assert (conflict.rows, conflict.bounds) == (("A_ub[1]", "A_eq[0]"), ("x[0] >= 0",))


def test_an_inequality_that_is_only_checked():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.level, m.floor = pyo.Constraint(expr=m.x == 1), pyo.Constraint(expr=m.x >= 3)
    result = solve(m).result
    assert (result.status, result.conflict.rows) == ("violated", ("level", "floor"))


def test_a_conflict_through_a_sum_that_many_rows_share():
    m, firms = pyo.ConcreteModel(), range(500)
    m.q = pyo.Var(firms, bounds=(1, None))
    m.total = pyo.Expression(expr=5 + sum(m.q.values()))
    m.entry = Complementarity(firms, rule=lambda m, i: complements(m.q[i] >= 1, m.total + m.q[i] >= 9))
    m.tax = pyo.Var()
    m.quota = Complementarity(expr=complements(m.tax >= 0, m.total <= 504))
    conflict = conflict_of(m)
    assert conflict.rows == ("quota",) and len(conflict.bounds) == 500


def test_a_large_model_is_searched_as_soon_as_a_stage_has_diverged():
    problem = nsmodel.translate(rationing(3001, 300))
    search, history = (
        InfeasibilityDetector(problem, 1e-6),
        [Record(0, 1.0, 0.0, "start"), Record(1, 1e9, 1.0, "interior")],
    )
    assert not search.is_proved_infeasible(problem.x0, problem.x0, history, restarts=0)
    assert search.is_proved_infeasible(
        problem.x0, problem.x0, [*history, Record(2, 1.0, 1.0, "trust region")], restarts=1
    )


def test_a_large_model_is_searched_at_once_when_its_iterates_diverge():
    problem = nsmodel.translate(rationing(1e5, plants=600))
    history = [Record(0, 1e5, 0.0, "start"), Record(1, 1.0, 1.0, "interior")]
    assert not InfeasibilityDetector(problem, 1e-6).is_proved_infeasible(
        problem.x0, problem.x0 + 1e9, history, restarts=0
    )
    assert InfeasibilityDetector(problem, 1e-6).is_proved_infeasible(problem.x0, problem.x0 + 1e20, history, restarts=0)


def test_a_search_that_ran_out_of_time_is_repeated_when_the_run_has_doubled(monkeypatch):
    problem, clock = nsmodel.translate(rationing(1e5)), SimpleNamespace(perf_counter=lambda: now)
    monkeypatch.setattr(detector, "time", clock)
    now, history = 0.0, [Record(0, 1.0, 0.0, "start"), Record(100, 1.0, 1.0, "interior")]
    search, verdicts = InfeasibilityDetector(problem, 1e-6), []
    for now in (10.0, 19.0, 21.0):
        with monkeypatch.context() as patch:
            if now == 10:
                patch.setattr(signed_rows, "refutation", Mock(side_effect=Undecided))
            verdicts.append(search.is_proved_infeasible(problem.x0, problem.x0, history, restarts=0))
    assert verdicts == [False, False, True]


def test_a_coefficient_too_small_for_the_linear_program_spoils_no_proof():
    m = models.build("power", zones=10, hours=24, elasticity=0)  # the sunshine at dusk is 1e-16
    for variable in (m.capacity, m.hydro, m.sent):
        variable.setub(10)
    conflict = conflict_of(m)
    assert conflict.kind == "infeasible" and any(row.startswith("market") for row in conflict.rows)


def test_no_search_begins_once_time_is_up():
    problem = nsmodel.translate(rationing(21))
    with spending(Budget(deadline=0)):
        assert conflict_of(problem) is None
