import io
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from nsmodel import Agent, VariationalInequality, maximizes, minimizes, priced
from support.solving import solve, solved


def duopoly(choice=None):
    m = pyo.ConcreteModel()
    m.q = pyo.Var([1, 2], bounds=(0, None))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.price = pyo.Expression(expr=10 - m.q[1] - m.q[2])
    m.limit = pyo.Constraint(expr=m.q[1] + m.q[2] <= 4)
    m.limit.deactivate()
    m.firm = Agent([1, 2], rule=choice or cournot)
    return m


def profit(m, i):
    return (m.price - i) * m.q[i]


def cournot(m, i):
    return maximizes(profit(m, i), over=m.q[i], subject_to=m.limit)


def outputs(m):
    solved(m)
    return pytest.approx((m.q[1].value, m.q[2].value), abs=1e-5)


def test_nash_equilibrium():
    assert outputs(duopoly()) == (10 / 3, 7 / 3)


def test_price_taker_beside_a_strategic_player():
    m = duopoly(lambda m, i: maximizes(profit(m, i), over=m.q[i], taking=m.price if i == 2 else ()))
    assert outputs(m) == (1, 7)


def test_shared_constraint_gives_the_variational_equilibrium():
    m = duopoly()
    m.limit.activate()
    assert outputs(m) == (2.5, 1.5)
    assert m.dual[m.limit] == pytest.approx(2.5, abs=1e-5)


def test_shared_constraint_with_a_multiplier_for_each_agent():
    m = duopoly()
    m.limit.activate()
    m.rent = pyo.Var([1, 2])
    for i in (1, 2):
        m.firm[i] = maximizes(profit(m, i), over=m.q[i], subject_to=priced(m.limit, by=m.rent[i]))
    solved(m)
    assert m.q[1].value + m.q[2].value == pytest.approx(4)
    for i in (1, 2):
        loss = m.rent[i].value - (6 - i - m.q[i].value)
        assert min(loss, m.q[i].value) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    "relation", [lambda supply, demand: supply >= demand, lambda supply, demand: supply - demand == 0]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_multiplier_as_a_price_elsewhere(relation, sign):
    m = pyo.ConcreteModel()
    m.supply, m.demand, m.price = (pyo.Var(["day", "night"]) for _ in range(3))
    m.met = pyo.Constraint(["day", "night"], rule=lambda m, t: relation(m.supply[t], m.demand[t]))
    cost = sum(s**2 for s in m.supply.values())
    m.planner = Agent(expr=(minimizes if sign > 0 else maximizes)(sign * cost, m.supply, priced(m.met, m.price)))
    paid = sign if m.met["day"].equality else 1
    worth = {"day": 12, "night": 6}
    m.buyer = Complementarity(
        list(worth), rule=lambda m, t: complements(m.demand[t] >= 0, paid * m.price[t] + m.demand[t] >= worth[t])
    )
    solved(m)
    assert m.price.get_values() == pytest.approx({"day": 8 * paid, "night": 4 * paid})


def test_market_clearing_pair_sets_the_price_that_agents_take():
    m = pyo.ConcreteModel()
    m.q, m.p = pyo.Var([1, 2], bounds=(0, None)), pyo.Var(initialize=1)

    @m.Agent([1, 2, 3])
    def firm(m, i):
        return Agent.Skip if i == 3 else maximizes(m.p * m.q[i] - i * m.q[i] ** 2 / 2, over=[m.q[i]])

    m.market = Complementarity(expr=complements(m.p >= 0, sum(m.q.values()) >= 6 / m.p))
    assert outputs(m) == (2, 1)


def test_deactivated_agent_leaves_a_fixed_quantity():
    m = duopoly()
    m.firm[2].deactivate()
    with pytest.raises(nsmodel.StructureError, match=r"No agent or pair determines q\[2\]"):
        solve(m)
    m.q[2].fix(1)
    assert outputs(m) == (4, 1)


def test_agent_at_its_worst_point_is_no_equilibrium():
    m = duopoly()
    m.q[2].setlb(None)
    m.firm[2] = minimizes(profit(m, 2), over=m.q[2])
    results = solve(m)
    assert not pyo.check_optimal_termination(results)
    assert "firm[2]" in results.solver.message


@pytest.mark.parametrize(
    "second",
    [
        lambda m: Agent(expr=minimizes(m.q[1] ** 2, over=m.q[1])),
        lambda m: Complementarity(expr=complements(m.q[1] >= 0, m.price >= 0)),
        lambda m: VariationalInequality(expr=(m.price, m.q[1])),
    ],
)
def test_variable_owned_twice(second):
    m = duopoly()
    m.rival = second(m)
    with pytest.raises(nsmodel.StructureError, match=r"q\[1\] is owned twice: by firm\[1\] and by rival"):
        solve(m)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (lambda m: m.price, "declared by minimizes"),
        (lambda m: maximizes(m.price, over=m.price), "over takes Var components"),
        (lambda m: maximizes(m.price, over=[]), "no variable"),
        (lambda m: maximizes(m.price, m.q, subject_to=m.q[1] <= 1), "subject_to takes Constraint"),
        (lambda m: maximizes(m.price, m.q, subject_to=priced(m.limit, m.q)), "one variable for each constraint"),
    ],
)
def test_bad_declarations(choice, message):
    m = duopoly()
    with pytest.raises(nsmodel.ModelError, match=rf"In firm\[1\]: .*{message}"):
        m.firm[1] = choice(m)


def test_conditions_are_printed_in_the_models_names():
    m = duopoly()
    m.limit.activate()
    first, _, last = nsmodel.conditions(m).splitlines()
    assert first.startswith("d(firm[1])/d(q[1]): ")
    assert first.endswith(">= 0  ⊥  q[1] >= 0")
    assert "limit.multiplier" in first
    assert last == "limit: 4 - (q[1] + q[2]) >= 0  ⊥  limit.multiplier >= 0"


def projection(constraint):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([3, 4], bounds=(0, None))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.nearest = VariationalInequality([3, 4], rule=pull)
    m.within = pyo.Constraint(expr=constraint(m.x))
    return m


def pull(m, i):
    return m.x[i] - i, m.x[i]


def test_variational_inequality_over_a_ball():
    m = projection(lambda x: x[3] ** 2 + x[4] ** 2 <= 1)
    solved(m)
    assert (m.x[3].value, m.x[4].value, m.dual[m.within]) == pytest.approx((0.6, 0.8, -2), abs=1e-5)


@pytest.mark.parametrize("solver", ["smoothtr", "nsmodel.projection", "nsmodel.normal_map", "nsmodel.safeguarded"])
def test_variational_inequality_over_a_polyhedron(solver):
    m = projection(lambda x: x[3] + x[4] == 3)
    solved(m, solver)
    assert (m.x[3].value, m.x[4].value, m.dual[m.within]) == pytest.approx((1, 2, -2), abs=1e-5)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_components_survive_copying_and_printing(copy):
    m = duopoly()
    m.z, m.w = pyo.Var(), pyo.Var()
    m.single = Agent(expr=minimizes((m.z - m.q[1]) ** 2, over=m.z))
    m.follow = VariationalInequality(expr=(m.w - m.z, m.w))
    twin = copy(m)
    solved(twin)
    assert (twin.w.value, m.w.value) == (pytest.approx(10 / 3), None)
    stream = io.StringIO()
    twin.pprint(stream)
    printed = " ".join(stream.getvalue().split())
    assert "2 Agent Declarations" in printed
    assert "maximize : ((10 - q[1] - q[2]) - 1)*q[1] : q[1] : limit : None : True" in printed
    assert "w - z : w : True" in printed


def test_abstract_model():
    m = pyo.AbstractModel()
    m.I = pyo.Set()
    m.x, m.y = pyo.Var(m.I), pyo.Var()
    m.vi = VariationalInequality(m.I, rule=pull)
    m.one = Agent(rule=lambda m: minimizes((m.y - sum(m.x.values())) ** 2, over=m.y))
    instance = m.create_instance({None: {"I": {None: [1, 2]}}})
    solved(instance)
    assert instance.y.value == pytest.approx(3)


@pytest.mark.parametrize(
    ("cost", "price", "is_equilibrium"), [(-0.5, lambda q: 6 - 2 * q, False), (0.5, lambda q: 2 * q + 2, True)]
)
def test_takers_curvature_leaves_out_the_prices_response(cost, price, is_equilibrium):
    m = pyo.ConcreteModel()
    m.q = pyo.Var(initialize=2)
    m.price = pyo.Expression(expr=price(m.q))
    m.firm = Agent(expr=maximizes((m.price - 4) * m.q - cost * m.q**2, over=m.q, taking=m.price))
    assert pyo.check_optimal_termination(solve(m, options={"max_iterations": 50})) == is_equilibrium
    assert m.q.value == 2


def test_price_of_an_equation_needs_one_sense():
    m = pyo.ConcreteModel()
    m.s, m.d, m.p = pyo.Var(), pyo.Var(), pyo.Var()
    m.trade = pyo.Constraint(expr=m.s - m.d == 0)
    m.seller = Agent(expr=minimizes(m.s**2, m.s, priced(m.trade, m.p)))
    m.buyer = Agent(expr=maximizes(9 * m.d - m.d**2, m.d, priced(m.trade, m.p)))
    with pytest.raises(nsmodel.ModelError, match="p prices the equation trade.*ambiguous"):
        solve(m)
