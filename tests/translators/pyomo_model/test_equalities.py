"""The message for an equality that is paired with a bounded variable, as is usual in GAMS."""

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from support.solving import solve, solved


def market(margin, costs=(10, 30), bounds=(0, 40), slope=0, top=100):
    m = pyo.ConcreteModel()
    m.q, m.price = pyo.Var([0, 1], bounds=bounds), pyo.Var()
    m.margin = Complementarity([0, 1], rule=lambda m, i: margin(costs[i] + slope * m.q[i], m.price, m.q[i]))
    m.demand = pyo.Constraint(expr=m.q[0] + m.q[1] == top - m.price)
    return m


def gams_style(cost, price, q):
    return complements(cost - price == 0, q)


def failure(model):
    results = solve(model, options={"max_iterations": 30})
    assert not pyo.check_optimal_termination(results)
    return results.solver.message


@pytest.mark.parametrize("slope", [0, 0.1])
def test_message_names_the_pair_and_a_remedy_that_works(slope):
    message = failure(market(gams_style, slope=slope))
    assert "An equality is paired with a bounded variable: margin[0] with q[0]." in message
    assert "complements(inequality(lower, variable, upper), row)" in message
    m = market(lambda cost, price, q: complements(pyo.inequality(0, q, 40), cost - price), slope=slope)
    solved(m)
    assert m.q[0].value == pytest.approx(40)


def test_equality_that_is_written_the_other_way_round():
    m = market(lambda cost, price, q: complements(price - cost == 0, q), bounds=(0, None), costs=(-10, 30))
    assert "An equality is paired with a bounded variable" in failure(m)


def test_equality_that_drives_its_variable_past_the_pairs_limit():
    m = market(lambda cost, price, q: complements(cost == price, q >= 0), bounds=None, costs=(10, 90), slope=1)
    expected = "margin[1] fails by 23.3 (its equality drives its variable past a limit; to let the row be nonzero"
    assert expected in failure(m)


def test_no_such_message_for_a_valid_model_or_an_unrelated_fault():
    valid = market(gams_style, costs=(10, 12), slope=1)
    assert "equality" not in str(nsmodel.diagnose(valid))
    assert "equality" not in solved(valid).solver.message
    broken = market(gams_style, costs=(10, 12), slope=1)
    broken.demand.set_value(broken.q[0] + broken.q[1] == 200)
    assert "equality" not in failure(broken)
