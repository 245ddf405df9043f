"""The error for a model that is not square names the likeliest culprit first."""

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import Commodity, Consumer, Sector, ces, flow

GOODS = range(12)


def complaint(m):
    with pytest.raises(nsmodel.StructureError) as error:
        nsmodel.translate(m)
    return str(error.value)


def declared():
    m = pyo.ConcreteModel()
    m.p, m.work, m.home = Commodity(GOODS), Commodity(), Consumer()
    m.duty, m.levy = pyo.Var(initialize=0), pyo.Var(initialize=0)
    m.home.declare(owns={m.work: 12}, wants=ces(1, [flow(m.p[g], 1, taxes={m.home: m.levy}) for g in GOODS]))
    m.firm = Sector(GOODS, rule=lambda m, g: {"makes": flow(m.p[g], 1, taxes={m.home: m.duty}), "uses": {m.work: 1}})
    m.work.fix(1)
    return m


def markets():
    """Pairs for prices and outputs, and equations that define the buyers' prices and the revenue."""
    m = pyo.ConcreteModel()
    m.p, m.q, m.paid = (pyo.Var(GOODS, initialize=1) for _ in range(3))
    m.revenue, m.tax = pyo.Var(initialize=1), pyo.Var(initialize=0)
    m.supply = Complementarity(GOODS, rule=lambda m, g: complements(m.q[g] >= 0, m.q[g] >= m.p[g]))
    m.market = Complementarity(
        GOODS, rule=lambda m, g: complements(m.p[g] >= 0, m.q[g] >= 9 - m.paid[g] + m.revenue / 99)
    )
    m.wedge = pyo.Constraint(GOODS, rule=lambda m, g: m.paid[g] == m.p[g] * (1 + m.tax))
    m.budget = pyo.Constraint(expr=sum(m.tax * m.p[g] * m.q[g] for g in GOODS) == m.revenue)
    return m


def test_forgotten_closures_of_a_declared_economy():
    m = declared()
    assert "No pair or equation is left for duty, levy:" in complaint(m)
    m.closure = pyo.Constraint(expr=m.duty**3 == 0.001)
    assert "No pair or equation is left for levy:" in complaint(m)
    assert "Under-determined: levy, " in complaint(m)


def test_a_closure_that_contains_neither_instrument_leaves_both_in_doubt():
    m = declared()
    m.closure = pyo.Constraint(expr=m.p[0] == 2)
    assert "the likeliest first: duty, levy." in complaint(m)


def test_a_variable_that_an_equation_defines_comes_last():
    assert "the likeliest first: tax, revenue, paid[" in complaint(markets())


def test_a_variable_in_no_equation_comes_before_one_in_some():
    m = declared()
    m.share = pyo.Var(initialize=1)
    m.closure = pyo.Constraint(expr=m.duty * m.share == 0.1)
    assert "the likeliest first: levy, " in complaint(m)


def test_a_component_of_the_missing_size_comes_first():
    m = pyo.ConcreteModel()
    m.x, m.level, m.rate = pyo.Var(GOODS), pyo.Var(), pyo.Var([0, 1])
    m.rows = pyo.Constraint(GOODS, rule=lambda m, g: m.x[g] * m.level + m.rate[g % 2] == g)
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 1)
    assert "the likeliest first: rate[0], rate[1], level, x[" in complaint(m)


def test_the_closure_of_a_fixed_instrument_is_surplus():
    m = declared()
    m.first = pyo.Constraint(expr=m.p[0] == 2)
    m.second = pyo.Constraint(expr=m.levy == 0.1)
    m.duty.fix(0.1)
    assert "No unpaired variable is left for first. Over-determined: first, " in complaint(m)


def test_the_last_single_equation_is_the_likeliest_surplus():
    m = markets()
    m.target, m.given = pyo.Constraint(expr=m.revenue == 5), pyo.Constraint(expr=m.tax == 0.5)
    m.gap = pyo.Var(GOODS)
    m.later = pyo.Constraint(GOODS, rule=lambda m, g: m.gap[g] == m.paid[g] - m.p[g])
    assert "Over-determined: given, target, budget, " in complaint(m)
