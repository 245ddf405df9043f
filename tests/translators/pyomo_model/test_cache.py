import gc
import weakref

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from support.solving import solve, solved


def build():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z, m.w = (pyo.Var(initialize=1) for _ in range(4))
    m.a, m.floor = pyo.Param(initialize=8, mutable=True), pyo.Param(initialize=0, mutable=True)
    m.z.fix(1)
    m.target = pyo.Expression(expr=m.a * m.z)
    m.pair = Complementarity(rule=lambda _: complements(m.x >= m.floor, m.x**3 >= m.target))
    m.numeraire = Complementarity(expr=complements(m.z >= 0, m.z - 8 >= 0))
    m.link = pyo.Constraint(expr=m.y == 2 * m.x)
    m.spare = pyo.Constraint(expr=m.y == 3 * m.x)
    m.spare.deactivate()
    m.weight = pyo.Expression(expr=m.w)
    m.agent = nsmodel.Agent(expr=nsmodel.minimizes(m.w**2 - 2 * m.weight, over=m.w))
    return m


DATA_CHANGES = [
    lambda m: m.a.set_value(27),
    lambda m: m.floor.set_value(5),
    lambda m: m.z.set_value(27),
    lambda m: m.x.setlb(4),
    lambda m: setattr(m.w, "domain", pyo.NonPositiveReals),
]
STRUCTURAL_CHANGES = [
    lambda m: m.z.unfix(),
    lambda m: m.x.fix(7),
    lambda m: m.w.fix(7),
    lambda m: m.target.set_value(125),
    lambda m: m.weight.set_value(3 * m.w),
    lambda m: m.link.set_value(m.y == 5 * m.x),
    lambda m: m.pair.set_value(complements(m.x >= 0, 2 * m.x >= 1)),
    lambda m: (m.link.deactivate(), m.spare.activate()),
    lambda m: m.agent.set_value(nsmodel.minimizes((m.w - 4) ** 2, over=m.w)),
    lambda m: (m.del_component(m.link), m.add_component("link", pyo.Constraint(expr=m.y == 9))),
]


@pytest.mark.parametrize("change", DATA_CHANGES + STRUCTURAL_CHANGES)
def test_second_solve_equals_a_fresh_one(change):
    m, fresh = build(), build()
    solved(m)
    before, translation = [v.value for v in m.component_data_objects(pyo.Var)], nsmodel.translate(m).translation
    for model in (m, fresh):
        change(model)
        solved(model)
    after, expected = ([v.value for v in model.component_data_objects(pyo.Var)] for model in (m, fresh))
    assert after == pytest.approx(expected, abs=1e-5)
    assert after != pytest.approx(before, abs=1e-2)
    assert (nsmodel.translate(m).translation is translation) == (change in DATA_CHANGES)


def test_second_solve_starts_from_the_last_solution_with_its_multipliers():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost, m.cap = pyo.Objective(expr=(m.x - 3) ** 2), pyo.Constraint(expr=m.x <= 1)
    assert solved(m).solver.iterations > 0
    assert solved(m).solver.iterations == 0
    m.cost.sense = pyo.maximize
    assert not pyo.check_optimal_termination(solve(m, options={"max_iterations": 0}))


def test_faults_added_after_a_solve_are_detected():
    m = build()
    solved(m)
    m.x.domain = pyo.Integers
    with pytest.raises(nsmodel.UnsupportedError, match="x in Integers"):
        solve(m)
    m.x.domain = pyo.Reals
    m.late = pyo.Constraint(expr=m.x <= 1)
    assert "late fails" in solve(m).solver.message


def test_problem_keeps_its_own_numbers():
    m = build()
    problem = nsmodel.translate(m)
    value = problem.function(problem.x0)
    m.a = 1000
    solved(m)
    assert problem.function(problem.x0).tolist() == value.tolist()


def test_clone_has_its_own_translation_and_the_model_can_be_freed():
    m = build()
    solved(m)
    clone = m.clone()
    clone.a = 27
    solved(clone)
    assert (m.x.value, clone.x.value) == pytest.approx((2, 3))
    alive = weakref.ref(m)
    del m, clone
    gc.collect()
    assert alive() is None


def test_unfixing_the_limit_of_a_dropped_pair():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.x.fix(2)
    m.y.fix(1)
    m.pair = Complementarity(expr=complements(m.x >= m.y, m.x + 1 >= 0))
    solved(m)
    m.x.unfix()
    solved(m)
    assert m.x.value == 1
