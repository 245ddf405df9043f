"""Each reduction, and its inverse."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, ComplementarityList, complements

import nsmodel
from nsmodel.translators.pyomo_model.read import conditions
from nsmodel.translators.pyomo_model.read.components import active_components
from nsmodel.translators.pyomo_model.reductions.chain import Chain, Solution
from nsmodel.translators.pyomo_model.reductions.matching import MatchEquations
from nsmodel.translators.pyomo_model.reductions.pairing import ChooseVariables
from nsmodel.translators.pyomo_model.reductions.signs import OrientSigns
from nsmodel.translators.pyomo_model.reductions.slacks import AddSlacks
from support.solving import solved


def read(model):
    return conditions.read_conditions(active_components(model))


def value_of(parts):
    return sum(weight * pyo.value(part) for part, weight in parts)


def mixed():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), initialize=lambda m, i: i + 0.5)
    x = m.x
    x[4].fix()
    m.on_expression = Complementarity(expr=complements(x[0] + x[1] >= 1, x[0] ** 2 >= 3))
    m.optional = Complementarity(expr=complements(x[4] >= 0, x[3] >= 0))
    m.ceiling = Complementarity(expr=complements(x[1] <= 9, 7 * x[1] >= x[2] + 1))
    m.equation = pyo.Constraint([1, 2], rule=lambda m, k: x[2] == k * x[3] + 1)
    return m


def test_inverses_give_back_the_rows_as_they_were_written():
    m = mixed()
    problem = nsmodel.translate(m)
    paired = ChooseVariables().apply(read(m))
    chain = Chain(AddSlacks(), OrientSigns(), MatchEquations())
    chain.apply(paired)
    back = chain.invert(Solution(problem.translation.unknowns, problem.x0, problem.function(problem.x0)))
    assert problem.names == ["x[1]", "x[0]", "x[2]", "x[3]", "on_expression.slack"]
    assert [variable.name for variable in back.variables] == problem.names[:-1]
    assert back.levels.tolist() == [1.5, 0.5, 2.5, 3.5]
    assert [pair.owner.name for pair in paired.pairs] == ["on_expression", "ceiling", "optional"]
    assert back.rows == pytest.approx([*(value_of(pair.row) for pair in paired.pairs[:2]), np.nan], nan_ok=True)
    assert problem.function(problem.x0)[0] == -back.rows[1]


def test_reductions_do_not_modify_their_input():
    system = read(mixed())
    for reduction in (ChooseVariables(), AddSlacks(), OrientSigns(), MatchEquations()):
        before = {name: list(map(id, held)) for name, held in vars(system).items() if isinstance(held, list)}
        reduced = reduction.apply(system)
        assert before == {name: list(map(id, getattr(system, name))) for name in before}
        system = reduced


def test_bounds_that_reverse_a_rows_sign_invalidate_the_cache():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.pair = Complementarity(expr=complements(m.x**2 + 9 >= m.x, m.x))
    first = nsmodel.translate(m)
    m.x.setlb(1)
    assert nsmodel.translate(m).translation is first.translation
    m.x.bounds = None, -2
    assert nsmodel.translate(m).function([-2]) == -first.function([-2])
    solved(m)
    assert m.x.value == -2


def test_fast_path_gives_the_same_pairs_as_the_general_rules(monkeypatch):
    m = pyo.ConcreteModel()
    m.x, m.y, m.fixed = pyo.Var(), pyo.Var(), pyo.Var(initialize=np.inf)
    m.fixed.fix()
    m.infinite = pyo.Param(initialize=np.inf, mutable=True)
    ends = [0, 2.5, np.inf, m.y, m.fixed, m.infinite, m.infinite + 1, m.y**2, m.y + 1]
    rows = [row for end in ends for total in (m.x + m.y, pyo.exp(m.x) + 1) for row in (total >= end, total <= end)]
    m.pair = ComplementarityList()
    for row in [*rows, m.y >= 0]:
        for bound in (m.x >= 0, m.x <= 1, m.fixed >= 0, m.x >= m.infinite):
            m.pair.add(complements(bound, row))
            m.pair.add(complements(row, bound))

    def described():
        return [
            (pair.owner.name, [(str(part), weight) for part, weight in pair.row], *map(str, pair[2:]))
            for pair in read(m).written
        ]

    quick = described()
    monkeypatch.setattr(conditions, "_fast_path_pair", lambda *arguments: None)
    assert quick == described()
