"""Taxes that leave no positive price are named, and are not refused."""

import pickle

import pyomo.environ as pyo
import pytest

import nsmodel
from nsmodel import Commodity, Consumer, MarketWarning, Sector, ces, flow
from support.solving import solve, solved

pytestmark = pytest.mark.filterwarnings("error::nsmodel.MarketWarning")
SHORT = {"max_iterations": 20}


def economy(rate, sale=lambda m: [], purchase=lambda m: [], demand=lambda m: [], elasticity=0):
    def taxes(rates):
        return [(m.home, each) for each in rates(m)]

    m = pyo.ConcreteModel()
    m.rate = pyo.Param(initialize=rate, mutable=True)
    m.tea, m.work, m.land, m.home = Commodity(), Commodity(), Commodity(), Consumer()
    m.home.declare(
        owns={m.work: 50, m.land: 30}, wants=ces(0.8, flow(m.tea, 50, taxes=taxes(demand)), {m.work: 10, m.land: 20})
    )
    m.estate = Sector(
        makes=flow(m.tea, 50, taxes=taxes(sale)),
        uses=ces(elasticity, flow(m.work, 40, taxes=taxes(purchase)), {m.land: 10}),
    )
    m.work.fix(1)
    return m


@pytest.mark.parametrize(
    ("rate", "taxes", "words"),
    [
        (
            15,
            {"sale": lambda m: [m.rate]},
            r"estate sells tea at a tax rate of 15 \(rate = 15\), and so keeps -14 times",
        ),
        (0, {"sale": lambda m: [1]}, "estate sells tea at a tax rate of 1, and so keeps nothing"),
        (0.7, {"sale": lambda m: [m.rate, 0.6]}, r"total tax rate of 1.3 \(rate = 0.7, 0.6\)"),
        (0, {"sale": lambda m: [0.7, 0.2, 0.1]}, "keeps nothing"),
        (-3, {"purchase": lambda m: [m.rate]}, "estate buys work at a tax rate of -3 .* pays -2 times"),
    ],
)
def test_a_rate_is_named_in_a_warning_a_failure_and_a_diagnosis(rate, taxes, words):
    m = economy(rate, **taxes)
    with pytest.warns(MarketWarning, match=words) as caught:
        problem = nsmodel.translate(m)
    sentence = str(caught[0].message)
    assert sentence in nsmodel.solve(problem, max_iterations=1).message
    assert sentence in nsmodel.solve(problem, time_limit=0).message
    assert ("tax", sentence, False) in nsmodel.diagnose(problem).findings


@pytest.mark.parametrize("where", ["purchase", "demand"])
def test_a_subsidy_that_makes_a_nest_undefined_is_named_in_the_error(where):
    m = economy(-1.5, elasticity=0.5, **{where: lambda m: [m.rate]})
    with pytest.warns(MarketWarning), pytest.raises(nsmodel.UndefinedError, match=r"buys .* \(rate = -1.5\)"):
        solve(m)
    with pytest.raises(nsmodel.ModelError, match="leave no positive price: their rate is -1.5"):
        solve(economy(0, elasticity=0.5, **{where: lambda m: [-1.5]}))


def test_large_taxes_on_purchases_and_subsidies_on_sales_are_sound():
    solved(economy(3, sale=lambda m: [-m.rate, 1.5], purchase=lambda m: [m.rate], demand=lambda m: [m.rate]))


def test_a_rate_is_checked_at_each_solve_and_an_idle_sector_still_solves():
    m = economy(0.9)
    m.garden = Sector(makes=flow(m.tea, 1, taxes={m.home: m.rate}), uses={m.work: 1}, initialize=0)
    solved(m)
    m = pickle.loads(pickle.dumps(m))
    m.rate = 2
    with pytest.warns(MarketWarning, match="garden sells tea"):
        solved(m)
    assert m.garden.value == 0
    m.garden.fix(0)
    solved(m)


def test_an_endogenous_rate_is_judged_at_the_point():
    m = economy(0)
    m.duty = pyo.Var(initialize=0)
    m.estate.declare(makes=flow(m.tea, 50, taxes={m.home: m.duty}), uses={m.work: 40, m.land: 10})
    m.closure = pyo.Constraint(expr=m.duty == 1.5)
    problem = nsmodel.translate(m)
    assert "tax" not in str(nsmodel.diagnose(problem))
    at = [1.5 if name == "duty" else level for name, level in zip(problem.names, problem.x0, strict=True)]
    assert "estate sells tea at a tax rate of 1.5 (duty = 1.5)" in str(nsmodel.diagnose(problem, at))
    m.duty.bounds = 1.2, 2
    assert "estate sells tea at a tax rate of 1." in solve(m, options=SHORT).solver.message


def test_a_problem_is_not_blamed_for_a_later_change_of_its_model():
    m = economy(0.5, sale=lambda m: [m.rate])
    problem = nsmodel.translate(m)
    m.rate = 50
    assert "tax" not in str(nsmodel.diagnose(problem))


def test_a_point_that_is_rejected_names_the_tax_too():
    m = economy(2)
    m.garden = Sector(makes=flow(m.tea, 1, taxes={m.home: m.rate}), uses={m.work: 1}, initialize=0)
    m.target = pyo.Constraint(expr=m.garden >= 1)
    with pytest.warns(MarketWarning):
        result = solve(m, options={"max_iterations": 0}).result
    assert result.status == "violated" and "garden sells tea" in result.message
