"""Commodities, sectors and consumers as Pyomo components, and their reports."""

import io
import math
import pickle

import pyomo.environ as pyo
import pytest

import nsmodel
from nsmodel import Commodity, Consumer, ModelError, Sector, ces, cet, flow
from support.economies import two_by_two
from support.solving import solved

HIRED = {"food": (75, 25), "cloth": (25, 75), "ships": (0, 0)}


def good(m, name):
    return 1 if any(HIRED[name]) else Commodity.Skip


def industry(m, name):
    if name not in m.good:
        return Sector.Skip
    labour, capital = HIRED[name]
    machines = flow(m.capital, capital, taxes={m.household: m.tax} if name == "cloth" else {})
    return {"makes": {m.good[name]: 100}, "uses": ces(0.5 if name == "cloth" else 1, {m.labour: labour}, machines)}


def household(m):
    return {"owns": {m.labour: 100, m.capital: 100}, "wants": ces(1, dict.fromkeys(m.good.values(), 100))}


def indexed(kind=pyo.ConcreteModel):
    m = kind()
    m.names, m.tax = pyo.Set(initialize=list(HIRED)), pyo.Param(initialize=0.5, mutable=True)
    m.good, m.labour, m.capital = Commodity(m.names, rule=good), Commodity(), Commodity()
    m.household, m.industry = Consumer(rule=household), Sector(m.names, rule=industry)
    return m


@pytest.fixture(scope="module")
def cloth():
    solved(m := two_by_two(tax=0.5))
    return m.mill.value


def test_skipped_members_do_not_exist(cloth):
    m = indexed()
    m.never = Sector(rule=lambda m: Sector.Skip)
    solved(m)
    assert list(m.industry) == list(m.good) == ["food", "cloth"] and len(m.never) == 0
    assert m.industry["cloth"].value == pytest.approx(cloth)
    with pytest.raises(KeyError, match="good has no member 'ships'"):
        m.good["ships"]


def test_an_abstract_model(cloth):
    solved(m := indexed(pyo.AbstractModel).create_instance())
    assert m.industry["cloth"].value == pytest.approx(cloth)


def test_keywords_in_an_abstract_model():
    m = pyo.AbstractModel()
    m.hours, m.food, m.labour = pyo.Param(initialize=6), Commodity(), Commodity()
    m.farm = Sector(makes={m.food: 1}, uses=(flow(m.labour, 2) for _ in range(1)))
    m.household = Consumer(owns={m.labour: m.hours}, wants={m.food: 1})
    solved(instance := m.create_instance())
    assert instance.farm.value == pytest.approx(3)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
@pytest.mark.parametrize("is_solved", [False, True])
def test_a_copy_is_independent_of_the_original(copy, is_solved, cloth):
    m = indexed()
    m.tax, m.revenue = 0, pyo.Expression(expr=m.household.tax_revenue())
    if is_solved:
        solved(m)
    other = copy(m)
    other.tax = 0.5
    solved(other)
    assert other.industry["cloth"].value == pytest.approx(cloth) and other.revenue() > 10
    assert (m.industry["cloth"].value, m.revenue()) == (1, 0)


def test_printing_shows_the_declaration():
    indexed().pprint(stream := io.StringIO())
    assert "good[cloth]: 100 : ces(0.5; labour: 25, capital: 75 taxed tax for household)" in stream.getvalue()
    assert "labour: 100, capital: 100 : ces(1; good[food]: 100, good[cloth]: 100)" in stream.getvalue()


def test_they_are_variables():
    m = indexed()
    m.industry.setub(0.95)
    m.good.fix(2)
    assert [each.name for each in m.component_objects(pyo.Var)] == [
        "good",
        "labour",
        "capital",
        "household",
        "industry",
    ]
    assert pyo.value(sum(m.good[:]) + m.household) == 204 and m.industry["food"].bounds == (0, 0.95)


def test_blocks_references_and_deactivation(cloth):
    m = two_by_two(tax=0.5)
    m.extra = pyo.Block()
    m.extra.robots = Sector(makes={m.cloth: 100}, uses={m.capital: 50})
    m.again = pyo.Reference(m.mill)
    solved(m)
    assert m.extra.robots.value > 0.5
    m.extra.deactivate()
    m.mill.value = 1
    solved(m)
    assert m.mill.value == pytest.approx(cloth)


def test_a_new_declaration_reaches_the_next_solve_and_earlier_reports():
    m = two_by_two()
    revenue, demand = m.household.tax_revenue(), m.farm.demand(m.capital)
    solved(m)
    m.farm.declare(makes={m.food: 100}, uses={m.labour: 75})
    m.later = Sector(makes=flow(m.food, 100, taxes={m.household: 0.1}), uses={m.capital: 10})
    solved(m)
    assert pyo.value(demand) == 0
    assert pyo.value(revenue) == pytest.approx(10 * m.food.value * m.later.value) and m.later.value > 1


def test_reports():
    m = two_by_two()
    m.state = Consumer(wants={m.food: 1})
    skilled = flow(m.labour, 20, taxes=[(m.state, 0.1), (m.state, 0.2), (m.household, 0.05)])
    m.mill.declare(makes=flow(m.cloth, 100, taxes={m.state: 0.1}), uses=[skilled, {m.labour: 5, m.capital: 75}])
    m.mill.value, m.labour.value, m.food.value, m.household.value = 2, 3, 4, 600
    reports = {
        "all labour": (m.mill.demand(m.labour), 50),
        "one flow": (m.mill.demand(skilled), 40),
        "not used": (m.mill.demand(m.food), 0),
        "output": (m.mill.supply(m.cloth), 200),
        "endowment": (m.household.supply(m.labour), 100),
        "purchase": (m.household.demand(m.food), 75),
        "revenue": (m.state.tax_revenue(), 0.3 * 3 * 40 + 20),
        "on labour": (m.state.tax_revenue(on=m.labour), 36),
        "from the farm": (m.state.tax_revenue(paid_by=m.farm), 0),
        "the other's": (m.household.tax_revenue(paid_by=m.mill), 6),
        "prices": (m.household.price_index(), 2),
        "welfare": (m.household.welfare(), 1.5),
        "gain": (m.household.equivalent_variation(), 100),
    }
    assert {name: pyo.value(report) for name, (report, _) in reports.items()} == pytest.approx(
        {name: expected for name, (_, expected) in reports.items()}
    )
    accounts = nsmodel.social_accounts(m)
    cells = [("labour", "mill"), ("mill", "cloth"), ("state", "mill"), ("household", "labour"), ("mill", "labour")]
    assert [accounts[cell] for cell in cells] == pytest.approx([150, 200, 56, 300, 0])


def test_the_benchmark_check_names_each_account_in_value_terms():
    m = pyo.ConcreteModel()
    m.food, m.labour = Commodity(), Commodity(initialize=2)
    m.household = Consumer(owns={m.labour: 55}, wants={m.food: 100})
    m.farm = Sector(makes={m.food: 50}, uses=flow(m.labour, 24, price=2), initialize=2)
    assert list(map(tuple, nsmodel.imbalances(m).rows)) == [
        ("labour", "market", 96, 110, -14),
        ("household", "consumer", 110, 100, 10),
        ("farm", "sector", 100, 96, 4),
    ]
    assert nsmodel.imbalances(m, tol=0.1)["account"] == ["labour"]


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda m: Sector(makes=m.food), r"In new: food is not a flow; write \{commodity: quantity\}"),
        (lambda m: Sector(makes={"food": 1}), "In new: 'food' is not a Commodity"),
        (lambda m: Sector(makes=flow(m.plain, 1)), "plain is not a Commodity"),
        (lambda m: Sector(makes=flow(m.many, 1)), "many is indexed; name one of its members"),
        (lambda m: Sector(makes={m.food: math.nan}), "quantity of food must be a finite number"),
        (lambda m: Sector(makes={m.food: "1"}), "quantity of food must be a finite number"),
        (lambda m: Sector(makes=ces(1, {m.food: 1})), r"makes= takes cet\(...\), not ces"),
        (lambda m: Sector(uses=ces(1, cet(1, {m.food: 1}))), r"ces\(...\) cannot hold cet"),
        (lambda m: Sector(uses=ces({m.food: 1})), "the elasticity, must be a finite number .* not a dict"),
        (lambda m: Sector(uses=ces(math.inf, {m.food: 1})), "the elasticity, must be a finite number"),
        (lambda m: Sector(uses=flow(m.food, 1, taxes=0.1)), "taxes on food are given as"),
        (lambda m: Sector(uses=flow(m.food, 1, taxes={m.farm: 0.1})), "farm is not a Consumer"),
        (lambda m: Sector([1], makes={m.food: 1}), "An indexed Sector, or one with a rule, takes no makes"),
        (lambda m: Sector([1], rule=lambda m, i: None), r"In new\[1\]: the rule returns dict\(makes=..., uses=...\)"),
        (lambda m: Sector([1], rule=lambda m, i: {"make": {}}), "declared by makes and uses, not by make"),
        (lambda m: Consumer(wants={m.food: 1, m.cloth: 1}), "wants= needs an elasticity"),
        (lambda m: Consumer(owns=ces(1, {m.food: 1})), "owns= takes no nests"),
        (lambda m: Consumer(owns=flow(m.food, 1, price=2)), "endowment of food takes neither a price nor taxes"),
        (lambda m: m.farm.demand(m.mill), "In farm: mill is not a Commodity"),
        (lambda m: m.household.tax_revenue(paid_by=m.food), "food is not a Sector or Consumer"),
        (lambda m: nsmodel.imbalances(pyo.ConcreteModel()), "has no Sector and no Consumer"),
    ],
)
def test_bad_declarations(declare, words):
    m = two_by_two()
    m.plain, m.many = pyo.Var(), Commodity([1, 2])
    with pytest.raises(ModelError, match=words):
        m.new = declare(m)


def test_a_refused_declaration_leaves_the_earlier_one():
    m = two_by_two()
    with pytest.raises(ModelError):
        m.farm.declare(makes={m.food: 1}, uses=m.labour)
    assert not nsmodel.imbalances(m)
