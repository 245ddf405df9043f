"""Models that one of Pyomo's mpec transformations has been applied to."""

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import nsmodel
from support.solving import solve, solved

TRANSFORMATIONS = ["mpec.nl", "mpec.standard_form", "mpec.simple_nonlinear", "mpec.simple_disjunction"]


def rewritten(*transformations):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2])
    m.pair = Complementarity([1, 2], rule=lambda m, i: complements(m.x[i] >= 0, 2 * m.x[i] >= 2 * i - 3))
    for transformation in transformations:
        pyo.TransformationFactory(transformation).apply_to(m)
    return m


@pytest.mark.parametrize("transformation", TRANSFORMATIONS)
def test_error_names_the_transformation_and_the_remedy(transformation):
    with pytest.raises(nsmodel.UnsupportedError, match=f"pair was rewritten .* by {transformation},.*create_using"):
        solve(rewritten(transformation))


@pytest.mark.parametrize("transformation", TRANSFORMATIONS)
def test_the_remedy_works(transformation):
    m = rewritten()
    pyo.TransformationFactory(transformation).create_using(m)
    solved(m)
    assert m.x.get_values() == pytest.approx({1: 0, 2: 0.5})


def test_disjunction_reformulated_with_big_m_is_rejected():
    m = rewritten("mpec.simple_disjunction")
    pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=10)
    with pytest.raises(nsmodel.UnsupportedError, match="mpec.simple_disjunction"):
        solve(m)


@pytest.mark.parametrize("transformation", TRANSFORMATIONS)
def test_pairs_that_another_solver_restored_are_read_as_written(transformation):
    m = rewritten(transformation)
    m.reclassify_component_type(m.pair, Complementarity)
    assert nsmodel.translate(m).names == ["x[1]", "x[2]"]
    solved(m)
    assert m.x.get_values() == pytest.approx({1: 0, 2: 0.5})


def test_relaxation_with_an_objective_is_a_program():
    m = rewritten("mpec.simple_nonlinear")
    m.mpec_bound = 1
    m.goal = pyo.Objective(expr=m.x[1] + m.x[2], sense=pyo.maximize)
    solved(m)
    assert m.x.get_values() == pytest.approx({1: 0.5, 2: 1}, abs=1e-5)


def test_failure_of_such_a_program_names_the_transformation():
    m = rewritten("mpec.simple_nonlinear")
    m.mpec_bound = -1
    m.nothing = pyo.Objective(expr=0)
    assert "by mpec.simple_nonlinear" in solve(m, options={"max_iterations": 10}).solver.message
